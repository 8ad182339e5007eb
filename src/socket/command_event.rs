//! The `command` event of a write that came through the socket.

use crate::clock;
use crate::config::MeterSettings;
use crate::point::Event;
use crate::poll::{CommandError, Remarks, Report};
use serde_json::{Map, Value as Json};
use std::sync::Arc;
use tokio::sync::mpsc;

const SOURCE: &str = "cli";

/// Where one meter's commands are recorded. It does not lead through the meter's bus, so it still
/// works after a reload has taken the meter off that.
#[derive(Clone)]
pub(crate) struct EventLog {
    pub(super) meter: Arc<MeterSettings>,
    pub(super) reports: mpsc::UnboundedSender<Report>,
}

/// A write under way. Its event is recorded when this is dropped, so no way out misses it.
pub(crate) struct CommandEvent {
    log: EventLog,
    values: Map<String, Json>,
    outcome: Result<(), CommandError>,
    remarks: Remarks,
}

impl EventLog {
    /// The values are shown to everyone, so they must hold no password.
    pub(crate) fn begin(&self, values: Map<String, Json>) -> CommandEvent {
        let unfinished = "the bridge stopped before the outcome was known";
        CommandEvent {
            log: self.clone(),
            values,
            outcome: Err(CommandError::Uncertain(unfinished.into())),
            remarks: Remarks::default(),
        }
    }
}

impl CommandEvent {
    pub(crate) fn finish(mut self, outcome: Result<(), CommandError>, remarks: Remarks) {
        self.outcome = outcome;
        self.remarks = remarks;
    }
}

impl Drop for CommandEvent {
    fn drop(&mut self) {
        let meter = &self.log.meter;
        let event = Event::new(&meter.name, clock::now(), &meter.access.zone, "command")
            .with("source", SOURCE)
            .with("values", &self.values);
        let report = Report {
            meter: meter.name.clone(),
            events: vec![self.remarks.add_result(event, &self.outcome)],
            intervals: Vec::new(),
            checkpoint: None,
        };
        // The bridge reads reports until after the socket has closed.
        let _ = self.log.reports.send(report);
    }
}
