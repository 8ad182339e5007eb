//! Rings of event records (5.2).

use crate::sim::{bcd_each, year_in_century};
use jiff::civil::DateTime;
use std::collections::HashMap;

/// The terminal cover has slots 0 to 4 of journal 12 on a meter with two seals. Here it is a ring
/// of its own, under a number that the protocol does not use.
pub(in crate::sim) const TERMINAL_COVER: u8 = 0x7F;

#[derive(Default)]
pub(in crate::sim) struct Journals {
    /// By journal: every record ever made. Record `n` lies in slot `n % depth`.
    made: HashMap<u8, Vec<Vec<u8>>>,
}

fn stamp(time: DateTime) -> Vec<u8> {
    bcd_each(&[
        time.second(),
        time.minute(),
        time.hour(),
        time.day(),
        time.month(),
        year_in_century(time),
    ])
}

/// The record length and the depth, if the firmware has the journal.
fn shape(number: u8, modern: bool) -> Option<(usize, usize)> {
    match number {
        0x07..=0x11 | 0x15 | 0x16 => Some((6, 10)),
        0x01..=0x06 | 0x12..=0x14 => Some((12, 10)),
        0x17..=0x1A | 0x80..=0x87 if modern => Some((12, 10)),
        0x20..=0x32 if modern => Some((12, 100)),
        _ => None,
    }
}

impl Journals {
    pub(in crate::sim) fn add(&mut self, number: u8, start: DateTime, end: Option<DateTime>) {
        self.push(
            number,
            [stamp(start), end.map_or(vec![0; 6], stamp)].concat(),
        );
    }

    pub(in crate::sim) fn push(&mut self, number: u8, record: Vec<u8>) {
        self.made.entry(number).or_default().push(record);
    }

    /// Fills in the newest record's second time.
    pub(in crate::sim) fn finish(&mut self, number: u8, end: DateTime) {
        if let Some(record) = self
            .made
            .get_mut(&number)
            .and_then(|records| records.last_mut())
        {
            record.truncate(6);
            record.extend(stamp(end));
        }
    }

    /// One record a day: its count grows, and it gains a bit for each parameter written.
    pub(super) fn note_programming(&mut self, now: DateTime, parameter: u8) {
        let today = bcd_each(&[now.day(), now.month(), year_in_century(now)]);
        let records = self.made.entry(0x13).or_default();
        let mut record = records
            .pop_if(|record| record.starts_with(&today))
            .unwrap_or([today, vec![0; 9]].concat());
        record
            .iter_mut()
            .skip(3)
            .take(1)
            .for_each(|count| *count = count.saturating_add(1));
        record
            .iter_mut()
            .skip(4 + usize::from(parameter / 8))
            .take(1)
            .for_each(|bits| *bits |= 1 << (parameter % 8));
        records.push(record);
    }

    pub(super) fn answer(&self, body: &[u8], modern: bool) -> Option<Vec<u8>> {
        let (&[0x04, number, wanted], rest) = body.split_first_chunk()? else {
            return None;
        };
        let (length, depth) = shape(number, modern)?;
        let two_rings = number == 0x12 && modern;
        let slot = |slot: usize| {
            let (ring, slot, depth) = match (two_rings, slot) {
                (true, 0..5) => (TERMINAL_COVER, slot, 5),
                (true, _) => (number, slot - 5, 5),
                _ => (number, slot, depth),
            };
            let mut record = self
                .made
                .get(&ring)
                .and_then(|made| made.iter().skip(slot).step_by(depth).next_back())
                .cloned()
                .unwrap_or_default();
            record.resize(length, 0);
            record
        };
        match (wanted, rest) {
            (0xF9, [band @ 0..=7]) if matches!(number, 0x30..=0x32) => {
                Some([vec![0, 0, u8::from(*band == 2) * 3], vec![0; 13]].concat())
            }
            (0xFF, []) => {
                let last = self
                    .made
                    .get(&number)
                    .map_or(0, |made| made.len().saturating_sub(1));
                let newest = if two_rings {
                    5 + last % 5
                } else {
                    last % depth
                };
                Some([slot(newest), vec![u8::try_from(newest).ok()?]].concat())
            }
            (0xFA..=0xFE, []) if modern => {
                let first = usize::from(0xFE - wanted) * 20;
                (first < depth).then(|| (first..depth.min(first + 20)).flat_map(slot).collect())
            }
            (_, []) => (usize::from(wanted) < depth).then(|| slot(wanted.into())),
            _ => None,
        }
    }
}
