//! An M20x's records of events, which its manual calls buffers.

use super::codes::read;
use super::fields::{EMPTY, TIME_LENGTH, timestamp};
use crate::sim::encoding::bcd_date;
use jiff::civil::DateTime;
use std::collections::HashMap;

/// A request counts records back from the newest, up to this.
const OLDEST: u8 = 0x3F;
const QUALITY_RECORD_LENGTH: usize = 6;
/// A programming record has a bit for each command, and then the date.
const COMMAND_BITS_LENGTH: usize = 5;
const PROGRAMMING_RECORD_LENGTH: usize = 8;

/// A kind of record.
#[derive(Clone, Copy)]
pub(super) struct Event {
    /// The command that reads its journal.
    journal: u8,
    /// The record's first byte.
    code: u8,
}

#[rustfmt::skip]
impl Event {
    pub(super) const POWER_ON: Event = Event { journal: read::POWER_JOURNAL, code: 0 };
    pub(super) const POWER_OFF: Event = Event { journal: read::POWER_JOURNAL, code: 1 };
    pub(super) const COVER_OPENED: Event = Event { journal: read::COVER_JOURNAL, code: 0 };
    pub(super) const COVER_CLOSED: Event = Event { journal: read::COVER_JOURNAL, code: 1 };
    pub(super) const RELAY_OFF_BY_REQUEST: Event = Event { journal: read::RELAY_JOURNAL, code: 3 };
    pub(super) const RELAY_ON_BY_REQUEST: Event = Event { journal: read::RELAY_JOURNAL, code: 5 };
}

/// Every record ever made, oldest first, by the command that reads it.
#[derive(Default)]
pub(super) struct Journals(HashMap<u8, Vec<Vec<u8>>>);

impl Journals {
    pub(super) fn add(&mut self, event: Event, time: DateTime) {
        let mut record = vec![event.code];
        record.extend(timestamp(time));
        self.0.entry(event.journal).or_default().push(record);
    }

    /// One record a day, with a bit for each command used.
    pub(super) fn note_programming(&mut self, now: DateTime, command: u8) {
        let today = bcd_date(now);
        let records = self.0.entry(read::PROGRAMMING_JOURNAL).or_default();
        let mut record = match records.pop_if(|record| record.ends_with(&today)) {
            Some(record) => record,
            None => [vec![0; COMMAND_BITS_LENGTH], today].concat(),
        };
        // Eight commands share a byte, and the highest come first.
        let position = match command {
            0x78.. => 0,
            0x70.. => 1,
            0x10.. => 2,
            0x08.. => 3,
            _ => 4,
        };
        if let Some(bits) = record.get_mut(position) {
            *bits |= 1 << (command % 8);
        }
        records.push(record);
    }

    pub(super) fn answer(&self, body: &[u8]) -> Option<Vec<u8>> {
        let data = match *body {
            [read::LAST_POWER_OFF] => self.last(Event::POWER_OFF),
            [read::LAST_POWER_ON] => self.last(Event::POWER_ON),
            [read::LAST_COVER_OPENING] => self.last(Event::COVER_OPENED),
            [read::LAST_COVER_CLOSING] => self.last(Event::COVER_CLOSED),
            // The supply is always good, so all four of these are empty.
            [read::QUALITY_JOURNAL, 0..=3, 0..=OLDEST] => vec![EMPTY; QUALITY_RECORD_LENGTH],
            [journal, age @ 0..=OLDEST] => self.record(journal, age)?,
            _ => return None,
        };
        Some(data)
    }

    fn record(&self, journal: u8, age: u8) -> Option<Vec<u8>> {
        let length = match journal {
            read::POWER_JOURNAL | read::COVER_JOURNAL | read::RELAY_JOURNAL => TIME_LENGTH,
            read::PROGRAMMING_JOURNAL => PROGRAMMING_RECORD_LENGTH,
            _ => return None,
        };
        match self.records(journal).iter().nth_back(age.into()) {
            Some(record) => Some(record.clone()),
            None => Some(vec![EMPTY; length]),
        }
    }

    fn last(&self, event: Event) -> Vec<u8> {
        for record in self.records(event.journal).iter().rev() {
            if record.starts_with(&[event.code]) {
                return record.clone();
            }
        }
        vec![EMPTY; TIME_LENGTH]
    }

    fn records(&self, journal: u8) -> &[Vec<u8>] {
        match self.0.get(&journal) {
            Some(records) => records,
            None => &[],
        }
    }
}
