//! Reports from the middle of a long poll, so that outputs need not wait for its end.

use super::Report;
use super::recorder::Recorder;
use crate::bus::Line;
use crate::point::Value;
use std::time::Duration;
use tokio::sync::mpsc::UnboundedSender;
use tokio::time::Instant;

/// A poll that is quicker than this gives one report.
const REPORT_EVERY: Duration = Duration::from_secs(2);

/// For one poll.
pub(super) struct InterimReports {
    reports: UnboundedSender<Report>,
    due: Instant,
    was_shared: bool,
}

impl InterimReports {
    pub(super) fn new(reports: &UnboundedSender<Report>, line: &Line) -> InterimReports {
        InterimReports {
            reports: reports.clone(),
            due: Instant::now() + REPORT_EVERY,
            was_shared: line.is_shared(),
        }
    }

    /// After a value has been recorded. To the outputs, each report ends a round.
    pub(super) fn send_if_due(
        &mut self,
        recorder: &mut Recorder,
        serial_number: &Option<Value>,
        line: &Line,
    ) {
        let now = Instant::now();
        // The values are withdrawn at the poll's end if another master has been noticed in it.
        let is_newly_shared = line.is_shared() && !self.was_shared;
        if now < self.due || is_newly_shared {
            return;
        }
        self.due = now + REPORT_EVERY;
        recorder.snapshot.send_modify(|snapshot| {
            snapshot.serial_number = serial_number.clone();
            snapshot.online = Some(true);
            snapshot.round += 1;
        });
        let _ = self.reports.send(recorder.report());
    }
}
