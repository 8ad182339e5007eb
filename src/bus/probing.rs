//! Requests that may well get no reply. Their failures say nothing against the line.

use super::Line;
use crate::point::{Counters, Problem};

/// A line's failures at one moment.
#[derive(Clone)]
pub(crate) struct FailureMark {
    counters: Counters,
    last_failure: Option<Problem>,
}

impl Line {
    /// For before a request that may turn out to have been a probe.
    pub(crate) fn mark_failures(&self) -> FailureMark {
        FailureMark {
            counters: self.counters,
            last_failure: self.last_failure.clone(),
        }
    }

    /// Takes back the failures since the mark, but for those of the port. Nothing may have been
    /// given the counters meanwhile, since they must never be seen to fall.
    pub(crate) fn excuse_failures(&mut self, mark: FailureMark) {
        self.counters.timeouts = mark.counters.timeouts;
        self.counters.bad_frames = mark.counters.bad_frames;
        if self.counters.link_errors == mark.counters.link_errors {
            self.last_failure = mark.last_failure;
        }
    }
}
