//! Stored records that a meter cannot give.

use super::codes::request;
use super::profile;
use super::reply::Status;
use super::state::State;
use crate::sim::encoding::date_from_bcd;
use crate::sim::meter::Meter;
use jiff::civil::DateTime;
use std::ops::Range;

/// What is wrong with a record.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::sim) enum Harm {
    /// A request that includes it gets status 02.
    InternalError,
    /// Such a request gets status 01.
    Refused,
    /// In a profile, its bytes are no record.
    Garbled,
}

/// A journal's number, and a slot of its ring.
#[derive(Clone, Copy)]
pub(in crate::sim) struct JournalSlot {
    pub(in crate::sim) journal: u8,
    pub(in crate::sim) slot: u8,
}

/// The records of the profiles and the archives whose times lie in a span.
pub(in crate::sim) struct DamagedSpan {
    pub(in crate::sim) times: Range<DateTime>,
    pub(in crate::sim) harm: Harm,
}

/// All that is wrong in a meter's memory.
#[derive(Default)]
pub(in crate::sim) struct Damage {
    pub(in crate::sim) spans: Vec<DamagedSpan>,
    /// A request that includes one of these gets status 02.
    pub(in crate::sim) journal_slots: Vec<JournalSlot>,
}

impl Damage {
    pub(super) fn harm_at(&self, time: DateTime) -> Option<Harm> {
        let span = self.spans.iter().find(|span| span.times.contains(&time))?;
        Some(span.harm)
    }
}

/// The status that takes the place of a read's data, if it includes a damaged record.
pub(super) fn status(meter: &Meter, state: &State, body: &[u8]) -> Option<Status> {
    let journals = &state.journals;
    for damaged in &state.damage.journal_slots {
        if journals.includes(state.firmware, body, damaged.journal, damaged.slot) {
            return Some(Status::InternalError);
        }
    }
    let times = match *body {
        [request::READ_ARCHIVE, _, day, month, year, _] => {
            vec![date_from_bcd(day, month, year)?.into()]
        }
        _ => profile::times_asked(meter, state, body),
    };
    for time in times {
        match state.damage.harm_at(time) {
            Some(Harm::InternalError) => return Some(Status::InternalError),
            Some(Harm::Refused) => return Some(Status::Invalid),
            Some(Harm::Garbled) | None => {}
        }
    }
    None
}
