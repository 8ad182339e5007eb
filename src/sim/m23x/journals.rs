//! Rings of event records (5.2).

use super::codes::request;
use super::firmware::Firmware;
use crate::sim::encoding::{bcd_date, bcd_each};
use crate::sim::incident::{Incident, start_of_power_cut};
use jiff::civil::DateTime;
use std::collections::HashMap;

// Journal numbers (table 5.2).
const POWER: u8 = 0x01;
const CLOCK_CHANGES: u8 = 0x02;
const COVERS: u8 = 0x12;
const PROGRAMMING: u8 = 0x13;
const MAGNETIC_FIELD: u8 = 0x1A;
const DIPS_OF_L1: u8 = 0x30;
const DIPS_OF_L3: u8 = 0x32;
/// On a meter with two seals, the terminal cover has the first slots of `COVERS`, and the case has
/// the rest. Here it is a ring of its own, under a number that the protocol does not use.
const TERMINAL_COVER: u8 = 0x7F;
const SLOTS_PER_SEAL: usize = 5;

// What a request may name in place of a slot (table 5.1).
const NEWEST: u8 = 0xFF;
const FIRST_BATCH: u8 = 0xFE;
const LAST_BATCH: u8 = 0xFA;
const DIP_STATISTICS: u8 = 0xF9;
const SLOTS_PER_BATCH: usize = 20;

const STAMP_LENGTH: usize = 6;
const LONG_RECORD_LENGTH: usize = 2 * STAMP_LENGTH;
/// A programming record is a date, a count, and a bit for each parameter (figure 5.3).
const COUNT_POSITION: usize = 3;
const FIRST_BITS_POSITION: usize = 4;
const STATISTICS_LENGTH: usize = 16;

/// A journal as one edition of firmware has it.
#[derive(Clone, Copy)]
struct Journal {
    number: u8,
    record_length: usize,
    /// How many slots it has.
    depth: usize,
    has_two_rings: bool,
}

impl Journal {
    fn numbered(number: u8, firmware: Firmware) -> Option<Journal> {
        let is_modern = firmware.is_modern();
        let mut journal = Journal {
            number,
            record_length: LONG_RECORD_LENGTH,
            depth: 10,
            has_two_rings: number == COVERS && is_modern,
        };
        match number {
            // Power, clock, phase voltages and power limit; covers, programming and self-test.
            0x01..=0x06 | 0x12..=0x14 => {}
            // Changes of settings, resets and energy limits, which have one time each.
            0x07..=0x11 | 0x15 | 0x16 => journal.record_length = STAMP_LENGTH,
            // Phase currents and the magnet; wiring faults and load control.
            0x17..=0x1A | 0x80..=0x87 if is_modern => {}
            // Power quality, with dips and swells.
            0x20..=0x32 if is_modern => journal.depth = 100,
            _ => return None,
        }
        Some(journal)
    }
}

/// Every record ever made, oldest first, by journal. Record `n` lies in slot `n % depth`.
#[derive(Default)]
pub(in crate::sim) struct Journals(HashMap<u8, Vec<Vec<u8>>>);

impl Journals {
    pub(in crate::sim) fn push(&mut self, number: u8, record: Vec<u8>) {
        self.0.entry(number).or_default().push(record);
    }

    pub(super) fn note_incident(&mut self, firmware: Firmware, incident: Incident, time: DateTime) {
        let terminal_cover = if firmware.is_modern() {
            TERMINAL_COVER
        } else {
            COVERS
        };
        match incident {
            // A record of power runs from switching on to switching off (5.4).
            Incident::PowerCut => {
                self.finish(POWER, start_of_power_cut(time));
                self.begin(POWER, time);
            }
            Incident::Magnet => self.begin(MAGNETIC_FIELD, time),
            Incident::CoverOpened => self.begin(terminal_cover, time),
            Incident::CoverClosed => self.finish(terminal_cover, time),
            Incident::CaseOpened => self.begin(COVERS, time),
        }
    }

    /// Starts a record of a journal that runs from switching on to switching off (5.4).
    pub(in crate::sim) fn switch_on(&mut self, number: u8, time: DateTime) {
        self.begin(number, time);
    }

    /// Ends it. With no record to end, the switch-off gets one that has no start.
    pub(in crate::sim) fn switch_off(&mut self, number: u8, time: DateTime) {
        if self.records(number).is_empty() {
            self.push(number, vec![0; STAMP_LENGTH]);
        }
        self.finish(number, time);
    }

    pub(super) fn note_clock_change(&mut self, before: DateTime, after: DateTime) {
        self.push(CLOCK_CHANGES, [stamp(before), stamp(after)].concat());
    }

    /// One record a day: its count grows, and it gains a bit for each parameter written.
    pub(super) fn note_programming(&mut self, now: DateTime, parameter: u8) {
        let today = bcd_date(now);
        let records = self.0.entry(PROGRAMMING).or_default();
        let mut record = match records.pop_if(|record| record.starts_with(&today)) {
            Some(record) => record,
            None => padded(today, LONG_RECORD_LENGTH),
        };
        if let Some(count) = record.get_mut(COUNT_POSITION) {
            *count = count.saturating_add(1);
        }
        if let Some(bits) = record.get_mut(FIRST_BITS_POSITION + usize::from(parameter / 8)) {
            *bits |= 1 << (parameter % 8);
        }
        records.push(record);
    }

    pub(super) fn answer(&self, firmware: Firmware, body: &[u8]) -> Option<Vec<u8>> {
        let [request::READ_TIMES, number, ref wanted @ ..] = *body else {
            return None;
        };
        let journal = Journal::numbered(number, firmware)?;
        match *wanted {
            [DIP_STATISTICS, band @ 0..=7] if matches!(number, DIPS_OF_L1..=DIPS_OF_L3) => {
                Some(dip_statistics(band))
            }
            [NEWEST] => self.newest(journal),
            [batch @ LAST_BATCH..=FIRST_BATCH] if firmware.is_modern() => {
                self.batch(journal, usize::from(FIRST_BATCH - batch))
            }
            [slot] if usize::from(slot) < journal.depth => Some(self.slot(journal, slot.into())),
            _ => None,
        }
    }

    /// Whether the reply to a request holds this slot of this journal.
    pub(super) fn includes(&self, firmware: Firmware, body: &[u8], number: u8, slot: u8) -> bool {
        let [request::READ_TIMES, asked, wanted] = *body else {
            return false;
        };
        if asked != number {
            return false;
        }
        match wanted {
            NEWEST => {
                let reply = self.answer(firmware, body).unwrap_or_default();
                reply.last() == Some(&slot)
            }
            LAST_BATCH..=FIRST_BATCH => {
                usize::from(FIRST_BATCH - wanted) == usize::from(slot) / SLOTS_PER_BATCH
            }
            _ => wanted == slot,
        }
    }

    /// Adds a record whose second time is still empty.
    fn begin(&mut self, number: u8, start: DateTime) {
        self.push(number, padded(stamp(start), LONG_RECORD_LENGTH));
    }

    /// Fills in the newest record's second time.
    fn finish(&mut self, number: u8, end: DateTime) {
        if let Some(records) = self.0.get_mut(&number)
            && let Some(record) = records.last_mut()
        {
            record.truncate(STAMP_LENGTH);
            record.extend(stamp(end));
        }
    }

    /// The newest record, and then its slot. With two rings, it is the case's.
    fn newest(&self, journal: Journal) -> Option<Vec<u8>> {
        let last = self.records(journal.number).len().saturating_sub(1);
        let slot = if journal.has_two_rings {
            SLOTS_PER_SEAL + last % SLOTS_PER_SEAL
        } else {
            last % journal.depth
        };
        let mut data = self.slot(journal, slot);
        data.push(u8::try_from(slot).ok()?);
        Some(data)
    }

    fn batch(&self, journal: Journal, batch: usize) -> Option<Vec<u8>> {
        let first = batch * SLOTS_PER_BATCH;
        if first >= journal.depth {
            return None;
        }
        let end = journal.depth.min(first + SLOTS_PER_BATCH);
        let mut data = Vec::new();
        for slot in first..end {
            data.extend(self.slot(journal, slot));
        }
        Some(data)
    }

    /// An empty slot is all zeros.
    fn slot(&self, journal: Journal, slot: usize) -> Vec<u8> {
        let record = if !journal.has_two_rings {
            self.last_in_slot(journal.number, slot, journal.depth)
        } else if slot < SLOTS_PER_SEAL {
            self.last_in_slot(TERMINAL_COVER, slot, SLOTS_PER_SEAL)
        } else {
            self.last_in_slot(COVERS, slot - SLOTS_PER_SEAL, SLOTS_PER_SEAL)
        };
        padded(record.cloned().unwrap_or_default(), journal.record_length)
    }

    fn last_in_slot(&self, number: u8, slot: usize, depth: usize) -> Option<&Vec<u8>> {
        let mut laps = self.records(number).iter().skip(slot).step_by(depth);
        laps.next_back()
    }

    fn records(&self, number: u8) -> &[Vec<u8>] {
        self.0.get(&number).map(Vec::as_slice).unwrap_or_default()
    }
}

/// A row of table 5.3. Each phase has had three dips, all in one band.
fn dip_statistics(band: u8) -> Vec<u8> {
    let dips = if band == 2 { 3 } else { 0 };
    padded(vec![0, 0, dips], STATISTICS_LENGTH)
}

fn stamp(time: DateTime) -> Vec<u8> {
    let mut bytes = bcd_each(&[time.second(), time.minute(), time.hour()]);
    bytes.extend(bcd_date(time));
    bytes
}

/// Filled up with zeros, or cut, to this length.
fn padded(mut bytes: Vec<u8>, length: usize) -> Vec<u8> {
    bytes.resize(length, 0);
    bytes
}
