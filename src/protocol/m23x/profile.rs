//! The load profile (6.18, 7 and 8), and the maxima that are counted in its units.

use super::energy::TARIFFS;
use crate::point::{LocalTime, MONTHS, Value};
use crate::protocol::calendar::hour_and_minute;
use crate::protocol::field::Expected;
use crate::protocol::layout::{bcd_time, to_bcd};
use crate::protocol::{Codec, Context, Interval, Layout, POWERS, Read, Write};
use jiff::civil::DateTime;

/// The bytes of a record in a reply. In memory it takes 16.
pub(crate) const RECORD: usize = 15;
/// The bytes of the reply to [`newest_request`].
pub(crate) const NEWEST_LENGTH: usize = 9;

/// An M23x can keep two load profiles, each with a period of its own.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Profile {
    Main,
    Second,
}

/// Reads figure 7.2, or as much of it as the reply to `08 13` has after its pointer.
pub(crate) fn interval(record: &[u8], context: &Context) -> Option<Interval> {
    let &[
        status,
        hour,
        minute,
        day,
        month,
        year,
        minutes @ 1..=60,
        ref counts @ ..,
    ] = record
    else {
        return None;
    };
    let time = LocalTime::recorded(
        bcd_time([year, month, day, hour, minute, 0])?,
        context.zone,
        Some(status & 0x08 != 0),
    )?;
    let mut powers = counts.as_chunks().0.iter().map(|count| {
        context
            .capabilities
            .mean_power(u16::from_le_bytes(*count), minutes)
    });
    Some(Interval {
        time,
        minutes,
        incomplete: status & 0x02 != 0,
        powers: std::array::from_fn(|_| powers.next().flatten()),
    })
}

/// Asks for the pointer and the time of the newest record.
pub(crate) fn newest_request(profile: Profile) -> [u8; 2] {
    match profile {
        Profile::Main => [0x08, 0x13],
        Profile::Second => [0x08, 0x15],
    }
}

/// Asks for `count` records, the newest of them `offset` before the last (8).
pub(crate) fn relative_request(profile: Profile, offset: u16, count: u8) -> Vec<u8> {
    let [high, low] = offset.to_be_bytes();
    let memory = match profile {
        Profile::Main => 3,
        Profile::Second => 5,
    };
    vec![0x16, memory, high, low, count]
}

/// Asks for one record of the main profile by its slot. Any other byte count could raise E-07.
pub(crate) fn slot_request(slot: u16) -> Vec<u8> {
    let [_, bank, high, low] = (u32::from(slot) * 16).to_be_bytes();
    vec![0x06, bank << 7 | 0x03, high, low, 0x0F]
}

/// The slots that a pointer can mean. Sources disagree on whether it counts records or bytes,
/// and in bytes it lacks the 17th bit.
pub(crate) fn pointed_slots(pointer: u16, slots: u16) -> Vec<u16> {
    let in_bytes = [pointer / 16, pointer / 16 + 4096]
        .into_iter()
        .filter(|_| pointer.is_multiple_of(16));
    [pointer]
        .into_iter()
        .chain(in_bytes)
        .filter(|slot| *slot < slots)
        .collect()
}

const MEAN: Codec = Codec::DecodeOnly(2, |bytes, context| {
    let count = u16::try_from(Layout::LittleEndian(2).integer(bytes)?).ok()?;
    context
        .capabilities
        .mean_power(count, context.capabilities.profile_minutes?)
        .map(Value::Number)
});
const HOURS: Codec = Codec::ReadWrite(8, peak_hours, peak_hours_bytes);

pub(super) fn rows() -> Vec<Read> {
    let mut rows = Vec::new();
    for (profile, prefix) in [(Profile::Main, ""), (Profile::Second, "second_")] {
        let time = Codec::DecodeOnly(7, |bytes, context| {
            interval(bytes, context).map(|interval| Value::Time(interval.time))
        });
        let read = Read::new(&newest_request(profile), &[NEWEST_LENGTH]).field(
            &format!("{prefix}profile_time"),
            2,
            time,
        );
        rows.push(read.field(&format!("{prefix}profile_period"), 8, Codec::byte(1..=60)));
    }
    for ((month, ..), number) in MONTHS.into_iter().zip(1u8..) {
        rows.push(Read::new(&[0x08, 0x0C, number], &[8]).field(
            &format!("{month}_peak_hours"),
            0,
            HOURS,
        ));
        let peaks = POWERS.into_iter().flat_map(|power| {
            ["morning", "evening"].map(|part| format!("{month}_{part}_max_{power}"))
        });
        rows.push(Read {
            needs_period: true,
            ..Read::new(&[0x08, 0x0D, number], &[16]).run(peaks, 0, &MEAN)
        });
        for (tariff, code) in TARIFFS.into_iter().zip(0..) {
            let read = Read {
                needs_period: true,
                ..Read::new(&[0x17, 0x30 | number, code], &[16])
            };
            rows.push(
                POWERS
                    .into_iter()
                    .zip((0..).step_by(4))
                    .fold(read, |read, (power, at)| {
                        let name = format!("{month}_max_{power}{tariff}");
                        read.field(
                            &format!("{name}_time"),
                            at,
                            Codec::InMonth(2, number.cast_signed(), maximum_time),
                        )
                        .field(&name, at + 2, MEAN)
                    }),
            );
        }
    }
    rows
}

pub(super) fn writes() -> Vec<Write> {
    let months = MONTHS.into_iter().zip(1u8..);
    months
        .map(|((month, ..), number)| {
            Write::single(&[0x03, 0x23, number], &format!("{month}_peak_hours"), HOURS)
        })
        .collect()
}

/// Section 5.18 gives day, hour and minute; the year is that of the month's last occurrence.
fn maximum_time(bytes: &[u8], month: i8, context: &Context) -> Option<Value> {
    let word = Layout::LittleEndian(2).integer(bytes)?;
    let [minute, hour, day] =
        [word & 0x3F, word >> 6 & 0x1F, word >> 11].map(|part| i8::try_from(part).ok());
    let today = context.zone.to_datetime(context.now);
    let year = today.year() - i16::from(month > today.month());
    context
        .recorded(DateTime::new(year, month, day?, hour?, minute?, 0, 0).ok()?)
        .map(Value::Time)
}

/// `09:00-11:00 18:00-20:00`
fn peak_hours(bytes: &[u8], _: &Context) -> Option<Value> {
    let times: Vec<String> = bytes
        .as_chunks()
        .0
        .iter()
        .map(|[minute, hour]| format!("{hour:02X}:{minute:02X}"))
        .collect();
    let [a, b, c, d] = times.as_slice() else {
        return None;
    };
    times
        .iter()
        .all(|time| hour_and_minute(time).is_some())
        .then(|| Value::text(format!("{a}-{b} {c}-{d}")))
}

fn peak_hours_bytes(value: &Value, _: &Context) -> Result<Vec<u8>, Expected> {
    let times: Option<Vec<(u8, u8)>> = value
        .to_string()
        .split([' ', ',', '-'])
        .filter(|word| !word.is_empty())
        .map(hour_and_minute)
        .collect();
    let times = times.filter(|times| times.len() == 4 && times.is_sorted());
    let times = times.ok_or("a morning and an evening span, as in \"09:00-11:00 18:00-20:00\"")?;
    Ok(times
        .into_iter()
        .flat_map(|(hour, minute)| [to_bcd(minute), to_bcd(hour)])
        .collect())
}
