//! What one turn of one meter has come to.

use super::moment::Moment;
use super::reader::Progress;
use super::timetable::DuePolls;
use crate::meter::MeterError;
use crate::point::Counters;

/// One reading of the polls that were due together. A first look or a step of learning has none due.
pub(super) struct Round {
    /// False for a trial or a baseline.
    pub(super) is_poll: bool,
    pub(super) due: DuePolls,
    pub(super) started: Moment,
    pub(super) progress: Progress,
    pub(super) error: Option<MeterError>,
    /// The line's counters, on either side of it.
    pub(super) counters_before: Counters,
    pub(super) counters_after: Counters,
}

impl Round {
    /// The error, if the round counts as unanswered. A value or a refusal is a valid reply.
    pub(super) fn failure(&self) -> Option<&MeterError> {
        let error = self.error.as_ref()?;
        if self.progress.got_value || error.status().is_some() {
            return None;
        }
        Some(error)
    }

    pub(super) fn sent_a_request(&self) -> bool {
        self.counters_after.requests != self.counters_before.requests
    }
}
