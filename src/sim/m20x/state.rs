//! An M20x's settings and records.

use super::{counters, timedate};
use crate::protocol::{Model, hex};
use crate::sim::device::Device;
use crate::sim::{bcd_each, bcd_time, checksum, units, year_in_century};
use jiff::civil::{Date, DateTime};
use std::collections::HashMap;

/// A write, the read that returns its bytes, and what that holds at first.
#[rustfmt::skip]
const MIRRORS: [(u8, u8, &str); 15] = [
    (0x01, 0x20, "00000000"), (0x03, 0x22, "1500"), (0x04, 0x23, "9999"), (0x05, 0x24, "00"), (0x06, 0x25, "1E"),
    (0x07, 0x2D, "00"), (0x09, 0x2A, "13"), (0x0A, 0x2E, "02"), (0x0D, 0x67, "0A0A051E"), (0x0F, 0x68, "1E01"),
    (0x70, 0x6A, "0200"), (0x71, 0x6D, "5A"), (0x72, 0x6E, "00000055000000550000005500000055"), (0x73, 0x6F, "55"),
    (0x74, 0x80, "00"),
];

#[derive(Default)]
pub(in crate::sim) struct State {
    /// Replies by request. Only what has been written is held.
    settings: HashMap<Vec<u8>, Vec<u8>>,
    /// By command: every record, oldest first.
    buffers: HashMap<u8, Vec<Vec<u8>>>,
    pub(in crate::sim) fixed_tariff: Option<u8>,
}

impl State {
    pub(in crate::sim) fn record(&mut self, command: u8, code: u8, time: DateTime) {
        self.buffers.entry(command).or_default().push(
            [code]
                .into_iter()
                .chain(timedate(time).into_iter().skip(1))
                .collect(),
        );
    }

    fn last(&self, command: u8, code: u8) -> Vec<u8> {
        let mut records = self.buffers.get(&command).into_iter().flatten();
        records
            .rfind(|record| record.first() == Some(&code))
            .cloned()
            .unwrap_or(vec![0xFF; 7])
    }

    pub(in crate::sim) fn set(&mut self, request: &[u8], reply: &[u8]) {
        self.settings.insert(request.into(), reply.into());
    }

    pub(super) fn follows_limits(&self) -> bool {
        self.settings
            .get([0x6D].as_slice())
            .is_some_and(|mode| *mode == [0x55])
    }

    pub(in crate::sim) fn group(&self) -> Option<&[u8]> {
        self.settings
            .get([0x20].as_slice())
            .map(Vec::as_slice)
            .filter(|group| *group != [0; 4])
    }
}

fn points(model: Model) -> usize {
    if model == Model::M206 { 16 } else { 8 }
}

pub(super) fn read(device: &Device, body: &[u8]) -> Option<Vec<u8>> {
    let (state, model) = (&device.m20x, device.model);
    let bytes = |text: &str| hex::parse(text).ok();
    let month = |index: u8| {
        let (today, number) = (device.clock().date(), (index + 1).cast_signed());
        Some(
            device
                .counters_at(
                    Date::new(today.year() - i16::from(number > today.month()), number, 1)
                        .ok()?
                        .into(),
                )
                .unwrap_or_default(),
        )
    };
    match (body, model) {
        ([0x33 | 0x37 | 0x6B | 0x6D, ..], Model::M200)
        | ([0x38..=0x3A | 0x82 | 0x86, ..], Model::M200 | Model::M203) => None,
        _ if state.settings.contains_key(body) => state.settings.get(body).cloned(),
        ([0x2B], _) => Some(state.last(0x34, 1)),
        ([0x2C], _) => Some(state.last(0x34, 0)),
        ([0x30, half @ (0 | 1)], _) => bytes(&format!(
            "{}{}",
            if *half == 0 { "0101 0701" } else { "FFFF FFFF" },
            " FFFF".repeat(6)
        )),
        ([0x31, _], _) => bytes(&format!(
            "4000 0700 6300{}",
            " 2400".repeat(points(model) - 3)
        )),
        (&[0x32, index @ 0..=11], _) => Some(counters(month(index)?.map(|[import, ..]| import))),
        (&[0x38, index @ 0..=11], _) => {
            Some(counters(month(index)?.map(|[_, _, reactive, _]| reactive)))
        }
        (&[0x33, quantity @ 0..=2], _) => bytes(
            &format!(
                "{} 183005 140226 ",
                ["2471", "3112", "0705"].get(usize::from(quantity))?
            )
            .repeat(2),
        ),
        (&[command @ (0x34..=0x36 | 0x3A), age @ 0..=0x3F], _) => {
            let record = state
                .buffers
                .get(&command)
                .and_then(|records| records.iter().nth_back(age.into()));
            Some(
                record
                    .cloned()
                    .unwrap_or(vec![0xFF; if command == 0x36 { 8 } else { 7 }]),
            )
        }
        ([0x39, 0..=3, 0..=0x3F], _) => Some(vec![0xFF; 6]),
        (&[0x37, kind, day, month, year], _) => {
            dated(device, body, kind, bcd_time([year, month, day, 0, 0, 0])?)
        }
        ([0x61], _) => Some(state.last(0x35, 0)),
        ([0x62], _) => Some(state.last(0x35, 1)),
        ([0x64], _) => bytes("00 A8 C0"),
        ([0x66], _) => bytes("22 06 20"),
        ([0x69], _) => bytes("04 81 20 00 01 37"),
        ([0x6B], _) => bytes("01 10 15 00 22 06 20"),
        ([0x6C], _) => bytes("00 07 2A"),
        ([0x86, 0x03], _) => bytes("03 05 01 0A"),
        (&[code], _) => bytes(MIRRORS.iter().find(|row| row.1 == code)?.2),
        _ => None,
    }
}

/// Command 37, which differs wholly between the models.
fn dated(device: &Device, body: &[u8], kind: u8, day: DateTime) -> Option<Vec<u8>> {
    let half_hour = |index: u8| {
        let slot = (kind & 0x0F) * 8 + index;
        let time = day
            .with()
            .hour((slot / 2).cast_signed())
            .minute((slot % 2 * 30).cast_signed())
            .build()
            .ok()?;
        let valid = device.remembers(time) && !device.was_off(time) && time < device.clock();
        let [_, _, high, low] = units(device.mean_power(time), 2.5)
            .min(0xFFFE)
            .to_be_bytes();
        if device.model == Model::M203 {
            return Some(vec![high, low, u8::from(!valid)]);
        }
        let crc =
            checksum(&[body.get(1..)?, &[high, low]].concat()) ^ if valid { 0 } else { 0x5A5A };
        Some([[high, low], crc.to_le_bytes()].concat())
    };
    match (kind, device.model) {
        (0..=5, Model::M203) | (0x10..=0x15, Model::M206) => (0..8)
            .map(half_hour)
            .collect::<Option<Vec<_>>>()
            .map(|entries| entries.concat()),
        (0 | 1, Model::M206) => {
            let Some(energy) = device.counters_at(day) else {
                return Some(vec![0xFF; 24]);
            };
            let record = [
                counters(energy.map(|[import, ..]| import)),
                bcd_each(&[day.day(), day.month(), year_in_century(day)]),
            ]
            .concat();
            Some([record.as_slice(), &checksum(&record).to_le_bytes(), &[0; 3]].concat())
        }
        _ => None,
    }
}

/// `None` for a request that is no write of this model's.
pub(super) fn write(device: &mut Device, body: &[u8]) -> Option<()> {
    let (&code, data) = body.split_first()?;
    let used_tariffs = *read(device, &[0x2E])?.first()?;
    let mut store = |request: &[u8], reply: &[u8]| device.m20x.set(request, reply);
    match (code, data) {
        (0x00, &[a, b, c, d]) => device.address = u32::from_be_bytes([a, b, c, d]),
        (0x02, &[_, hour, minute, second, day, month, year]) => {
            device.set_clock(bcd_time([year, month, day, hour, minute, second])?)
        }
        (0x08, [0..=4]) | (0x0C, [4, 0]) | (0x12, [.., 0..=2]) | (0x14, [0, 0, 0, 0]) => {}
        (0x0B, &[tariff @ 1..=4]) if tariff <= used_tariffs => {
            device.m20x.fixed_tariff = Some(tariff - 1)
        }
        // A value out of range is acknowledged and ignored.
        (0x0A, [0 | 5..]) | (0x0B, [_]) | (0x0F, [0, _] | [_, 0]) => {}
        (0x10, [dates @ .., half @ (0 | 1)]) if dates.len() == 16 => store(&[0x30, *half], dates),
        (0x11, [switches @ .., day]) if switches.len() == points(device.model) * 2 => {
            store(&[0x31, *day], switches)
        }
        // The button closes a relay that a limit has opened, and leaves the mode alone.
        (0x71, [0x5A]) if device.model == Model::M206 => {
            device.relay_on |= device.m20x.follows_limits()
        }
        (0x71, &[mode]) if device.model != Model::M200 => {
            store(&[0x6D], data);
            device.relay_on = mode != 0xAA;
            let now = device.clock();
            device
                .m20x
                .record(0x3A, if device.relay_on { 5 } else { 3 }, now);
        }
        (0x72, _) if data.len() == 16 => {
            // The mode of a write becomes the state of a read.
            let settled = data.iter().zip(1..).map(|(byte, place)| {
                if place % 4 == 0 && *byte != 0x55 {
                    0
                } else {
                    *byte
                }
            });
            store(&[0x6E], &settled.collect::<Vec<u8>>());
        }
        (0x75, &[stored]) if device.model == Model::M206 => {
            device.timeout_multiplier = u32::from(stored) + 1
        }
        (0x7A, &[0, a, b, c]) if device.model == Model::M206 => store(&[0x86, 0x03], &[3, a, b, c]),
        _ => store(
            &[MIRRORS
                .iter()
                .find(|row| row.0 == code && row.2.len() == data.len() * 2 && code != 0x71)?
                .1],
            data,
        ),
    }
    note_programming(device, code);
    Some(())
}

/// One record a day, with a bit for each command used.
fn note_programming(device: &mut Device, code: u8) {
    let now = device.clock();
    let today = bcd_each(&[now.day(), now.month(), year_in_century(now)]);
    let records = device.m20x.buffers.entry(0x36).or_default();
    let mut record = records
        .pop_if(|record| record.ends_with(&today))
        .unwrap_or([vec![0; 5], today].concat());
    let byte = match code {
        0x78.. => 0,
        0x70.. => 1,
        0x10.. => 2,
        0x08.. => 3,
        _ => 4,
    };
    record
        .iter_mut()
        .skip(byte)
        .take(1)
        .for_each(|bits| *bits |= 1 << (code % 8));
    records.push(record);
}
