//! Requests that may well get no reply. Their failures say nothing against the line.

use super::Line;
use crate::point::{Counters, Problem};
use std::time::Duration;

/// A line's failures at one moment.
#[derive(Clone)]
pub(crate) struct FailureMark {
    counters: Counters,
    last_failure: Option<Problem>,
}

/// A line that is lent out to try addresses which the settings do not have.
///
/// Until this is dropped, the silence before a request suits both families, and whoever answers is
/// not taken for a meter of the bus. Then its failures are excused.
pub(crate) struct Searching<'a> {
    pub(crate) line: &'a mut Line,
    mark: FailureMark,
    usual_gap: Duration,
}

impl Drop for Searching<'_> {
    fn drop(&mut self) {
        self.line.is_searching = false;
        self.line.settings.gap = self.usual_gap;
        self.line.excuse_failures(self.mark.clone());
    }
}

impl Line {
    pub(crate) fn begin_search(&mut self) -> Searching<'_> {
        let usual_gap = self.settings.gap;
        self.settings.allow_for_m20x();
        self.is_searching = true;
        Searching {
            mark: self.mark_failures(),
            usual_gap,
            line: self,
        }
    }

    /// Puts the true reason in place of the newest failure, if that has not been shown yet.
    pub(crate) fn restate_failure(&mut self, problem: Problem) {
        if self.last_failure.is_some() {
            self.last_failure = Some(problem);
        }
    }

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
