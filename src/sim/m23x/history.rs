//! The load profile, and the energy and maxima of past periods.

use super::measurements::{counter, energies};
use crate::sim::device::{Device, Firmware};
use crate::sim::{bcd_each, bcd_time, units, year_in_century};
use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};

const SLOTS: u32 = 8192;

pub(in crate::sim) struct Profile {
    /// The periods of the main and the second profile.
    pub(in crate::sim) minutes: [u8; 2],
    /// The slot that the newest record had when the meter was made.
    pub(in crate::sim) first_head: u32,
    /// The most records that one relative read is answered for.
    pub(in crate::sim) batch: u8,
    /// The pointer of `08 13` counts bytes, without the 17th bit; otherwise records.
    pub(in crate::sim) points_at_bytes: bool,
}

pub(super) fn answer(device: &Device, body: &[u8]) -> Option<Vec<u8>> {
    let modern = device.m23x.is_modern();
    match *body {
        [0x05, array @ (0x10..=0x5F | 0x90..=0xDF), tariff] => {
            energies(device, period(device, array)?, tariff)
        }
        [0x05, 0x00, 0x05] if device.m23x.losses => Some(vec![0; 16]),
        [0x15, array, tariff @ 0..=4] if modern => {
            quadrants(device, period(device, array)?, tariff)
        }
        [0x18, array @ 0..=3, day, month, year, tariff @ 0..=4] if modern => {
            let counters = device.counters_at(bcd_time([year, month, day, 0, 0, 0])?)?;
            if array < 2 {
                energies(device, counters, tariff)
            } else {
                quadrants(device, counters, tariff)
            }
        }
        [0x08, 0x0D, 1..=12] => Some(
            [1256u16, 1500, 0xFFFF, 0xFFFF, 310, 380, 0, 0]
                .into_iter()
                .flat_map(u16::to_le_bytes)
                .collect(),
        ),
        // At 17:00 on the 11th.
        [0x17, 0x31..=0x3C, 0..=4] if modern => Some(
            [0x5C40u16, 1500, 0x0800, 0, 0x5C40, 380, 0x0800, 0]
                .into_iter()
                .flat_map(u16::to_le_bytes)
                .collect(),
        ),
        [0x08, code @ (0x13 | 0x15)] => {
            let head = head(device);
            let [_, _, high, low] = if device.m23x.profile.points_at_bytes {
                head * 16
            } else {
                head
            }
            .to_be_bytes();
            Some(
                [high, low]
                    .into_iter()
                    .chain(record(device, code == 0x15, 0)?.into_iter().take(7))
                    .collect(),
            )
        }
        [0x16, memory @ (3 | 5), high, low, count @ 1..=17]
            if device.m23x.firmware > Firmware::Basic =>
        {
            let newest = u32::from(u16::from_be_bytes([high, low]));
            let records = (newest..newest + u32::from(count))
                .rev()
                .map(|age| record(device, memory == 5, age % SLOTS));
            records
                .collect::<Option<Vec<_>>>()
                .map(|records| records.concat())
        }
        [0x06, bank @ (0x03 | 0x83), high, low, 0x0F] => {
            let slot = u32::from_be_bytes([0, bank >> 7, high, low]) / 16;
            record(device, false, (head(device) + SLOTS - slot) % SLOTS)
        }
        _ => None,
    }
}

/// The four tariffs of an array of table 5.5.
fn period(device: &Device, array: u8) -> Option<[[f64; 4]; 4]> {
    let today = device.clock().date();
    let month =
        |number: i8| Date::new(today.year() - i16::from(number > today.month()), number, 1).ok();
    let (start, end) = match (array >> 4) & 7 {
        0 => return Some(device.energy),
        1 => (today.first_of_year(), None),
        2 => (
            today.first_of_year().yesterday().ok()?.first_of_year(),
            Some(today.first_of_year()),
        ),
        3 => month((array & 0x0F).cast_signed()).map(|first| {
            (
                first,
                first
                    .last_of_month()
                    .tomorrow()
                    .ok()
                    .filter(|next| *next <= today),
            )
        })?,
        4 => (today, None),
        5 => (today.yesterday().ok()?, Some(today)),
        _ => return None,
    };
    let at = |date: Date| device.counters_at(date.into());
    let Some(first) = at(start) else {
        return Some([[0.0; 4]; 4]);
    };
    let mut last = end.map_or(Some(device.energy), at)?;
    last.as_flattened_mut()
        .iter_mut()
        .zip(first.as_flattened())
        .for_each(|(last, first)| *last -= first);
    Some(if array & 0x80 == 0 { last } else { first })
}

fn quadrants(device: &Device, counters: [[f64; 4]; 4], tariff: u8) -> Option<Vec<u8>> {
    let all = energies(device, counters, tariff)?;
    Some(
        [
            all.get(8..12)?,
            &counter(0.0),
            &counter(0.0),
            all.get(12..)?,
        ]
        .concat(),
    )
}

fn newest_time(device: &Device, minutes: u8) -> Option<DateTime> {
    let now = device.clock();
    let since_midnight = i64::from(now.hour()) * 60 + i64::from(now.minute());
    now.start_of_day()
        .checked_add(SignedDuration::from_mins(
            since_midnight - since_midnight % i64::from(minutes),
        ))
        .ok()
}

fn head(device: &Device) -> u32 {
    let minutes = device.m23x.profile.minutes[0];
    let passed = newest_time(device, minutes)
        .map_or(0, |newest| newest.duration_since(device.made).as_secs());
    let periods = (passed + i64::from(minutes) * 60 - 1).div_euclid(i64::from(minutes) * 60);
    (device.m23x.profile.first_head + u32::try_from(periods).unwrap_or(0)) % SLOTS
}

/// The slot so many before the newest. The ring moves on during an outage, so those slots keep
/// what the lap before left there.
fn record(device: &Device, second: bool, age: u32) -> Option<Vec<u8>> {
    let minutes = *device.m23x.profile.minutes.get(usize::from(second))?;
    let back = |periods: u32| {
        newest_time(device, minutes)?
            .checked_sub(SignedDuration::from_mins(
                i64::from(periods) * i64::from(minutes),
            ))
            .ok()
    };
    if !device.remembers(back(age)?) {
        return Some(vec![0; 15]);
    }
    let time = if device.was_off(back(age)?) {
        back(age + SLOTS)?
    } else {
        back(age)?
    };
    let status = 0x08
        | u8::from(second) << 4
        | u8::from(!device.was_off(back(age)?) && device.was_off(back(age + 1)?)) << 1;
    let stamp = bcd_each(&[
        time.hour(),
        time.minute(),
        time.day(),
        time.month(),
        year_in_century(time),
    ]);
    // Half-pulses of a meter with 250 pulses a kWh.
    let count = |watts: f64| {
        units(watts * f64::from(minutes) / 120.0, 1.0)
            .min(0xFFFE)
            .to_le_bytes()
            .into_iter()
            .take(2)
    };
    let watts = device.mean_power(time);
    let export = if device.m23x.is_modern() {
        count(0.0).collect()
    } else {
        vec![0xFF; 2]
    };
    Some(
        [
            vec![status],
            stamp,
            vec![minutes],
            count(watts).collect(),
            export,
            count(watts / 4.0).collect(),
            count(0.0).collect(),
        ]
        .concat(),
    )
}
