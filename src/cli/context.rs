//! What the work of a command on one meter needs, beside that meter's client.

use super::console::Console;
use super::{Failure, Outcome};
use crate::config::MeterSettings;
use crate::meter::writing::WriteError;
use crate::poll::{CommandError, Remarks};
use crate::socket::{CommandEvent, EventLog};
use serde_json::{Map, Value as Json};
use std::sync::Arc;

pub(super) struct Context {
    pub(super) console: Console,
    /// The meter and its port, as errors name them.
    pub(super) place: String,
    /// `None` if the flags describe the meter.
    pub(super) settings: Option<Arc<MeterSettings>>,
    /// `None` outside a running bridge.
    pub(super) events: Option<EventLog>,
}

impl Context {
    /// Says where a failure happened.
    pub(super) fn blame(&self, error: impl std::fmt::Display) -> Failure {
        format!("{}: {error}", self.place).into()
    }

    /// In a running bridge, the event of a write that may follow.
    pub(super) fn begin_event(&self, values: Map<String, Json>) -> Option<CommandEvent> {
        Some(self.events.as_ref()?.begin(values))
    }

    /// For a write that has ended before anything was sent.
    pub(super) fn record_unsent(&self, values: Map<String, Json>, error: CommandError) {
        if let Some(event) = self.begin_event(values) {
            event.finish(Err(error), Remarks::default());
        }
    }

    /// Fails unless the user agrees. A command that goes without an answer is recorded.
    pub(super) async fn confirm_write(
        &self,
        question: &str,
        values: &Map<String, Json>,
    ) -> Outcome {
        let answer = self.console.confirm(question).await;
        if answer.is_err() && self.console.is_gone() {
            self.record_unsent(values.clone(), CommandError::Cancelled);
        }
        answer
    }

    /// As an event gives it.
    pub(super) fn command_error(&self, error: WriteError) -> CommandError {
        match CommandError::from(error) {
            // The line takes a client's leaving for the end of its time.
            CommandError::Expired if self.console.is_gone() => CommandError::Cancelled,
            other => other,
        }
    }
}
