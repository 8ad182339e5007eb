//! A write that an output asks for, from its checks to the meter's confirmation.

use super::clock_guard::check_remote_setting;
use super::recorder::Recorder;
use crate::bus::Cause;
use crate::config::MeterSettings;
use crate::meter::writing::{self, Change, Confirmation, Step, WriteError, parse_value, plan};
use crate::meter::{MeterClient, MeterError};
use crate::point::{Assignment, Group, KnownPoint, Point, PointSet};
use serde_json::{Map, Value as Json, json};
use std::sync::{Arc, Weak};
use std::time::Duration;
use tokio::time::Instant;

/// Why a command is not known to have worked. Only the last may have changed the meter.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum CommandError {
    #[error("{0} is not among the points of this model that its allow_writes names")]
    Forbidden(String),
    #[error("{0}")]
    Invalid(String),
    #[error("too many commands are waiting for this bus")]
    Busy,
    #[error("it could not be sent in time")]
    Expired,
    #[error(
        "it was not sent, since its client has gone, the bridge is stopping or this meter is being reconfigured"
    )]
    Cancelled,
    #[error("{0}")]
    Unreachable(String),
    #[error("{0}")]
    Failed(String),
    #[error("{0}")]
    Uncertain(String),
}

impl CommandError {
    /// The `result` of messages and events.
    pub(crate) fn word(&self) -> &'static str {
        match self {
            CommandError::Forbidden(_) => "forbidden",
            CommandError::Invalid(_) => "invalid",
            CommandError::Busy => "busy",
            CommandError::Expired => "expired",
            CommandError::Cancelled => "cancelled",
            CommandError::Unreachable(_) => "unreachable",
            CommandError::Failed(_) => "failed",
            CommandError::Uncertain(_) => "uncertain",
        }
    }
}

impl From<WriteError> for CommandError {
    fn from(error: WriteError) -> CommandError {
        match &error {
            WriteError::Meter(MeterError::Line(line)) if line.cause == Cause::Expired => {
                CommandError::Expired
            }
            WriteError::Meter(MeterError::Line(_)) => CommandError::Unreachable(error.to_string()),
            WriteError::Meter(_) | WriteError::Invalid(_) | WriteError::Obstructed { .. } => {
                CommandError::Failed(error.to_string())
            }
            WriteError::Partial { .. }
            | WriteError::Unacknowledged(_)
            | WriteError::Uncertain(_)
            | WriteError::Unconfirmed(_) => CommandError::Uncertain(error.to_string()),
        }
    }
}

/// What a command has done beyond, or in place of, what was asked.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Remarks {
    /// The old and new value of each point.
    also_changed: Map<String, Json>,
    sentences: Vec<String>,
}

impl Remarks {
    /// The members that it adds to an event or a result; usually none.
    pub(crate) fn members(&self) -> Map<String, Json> {
        let mut members = Map::new();
        if !self.also_changed.is_empty() {
            members.insert("also_changed".into(), self.also_changed.clone().into());
        }
        if !self.sentences.is_empty() {
            members.insert("message".into(), self.sentences.join("; ").into());
        }
        members
    }

    fn note_side_effects(&mut self, step: &Step) {
        for Change {
            point, old, new, ..
        } in step.side_effects()
        {
            self.also_changed
                .insert(point.to_string(), json!({"old": old, "new": new}));
            self.sentences.push(match old {
                Some(old) => format!("{point} has changed too, from {old} to {new}"),
                None => format!("{point} is {new} as a result; its old value could not be read"),
            });
        }
    }
}

/// Allowed, and in range.
pub(crate) struct Command {
    assignments: Vec<Assignment>,
    steps: Vec<Step>,
    source: &'static str,
    arrived: Instant,
    deadline: Instant,
    /// With one, it is sent only while that lives.
    client: Option<Weak<()>>,
    remarks: Remarks,
}

impl Command {
    pub(crate) fn new(
        meter: &MeterSettings,
        assignments: Vec<impl Into<Assignment>>,
        source: &'static str,
    ) -> Result<Command, CommandError> {
        let assignments: Vec<Assignment> = assignments.into_iter().map(Into::into).collect();
        for Assignment { point, .. } in &assignments {
            if !meter.control.allowed.contains(*point) {
                return Err(CommandError::Forbidden(point.to_string()));
            }
        }
        let steps = plan(&meter.access, assignments.clone())
            .map_err(|error| CommandError::Invalid(error.to_string()))?;
        let arrived = Instant::now();
        Ok(Command {
            assignments,
            steps,
            source,
            arrived,
            deadline: arrived + meter.control.timeout,
            client: None,
            remarks: Remarks::default(),
        })
    }

    /// From a point's name and a value, written as `mercury-bridge write` takes them.
    pub(crate) fn parse(
        meter: &MeterSettings,
        name: &str,
        value: &str,
        source: &'static str,
    ) -> Result<Command, CommandError> {
        let point = Point::find(name, &meter.control.allowed)
            .map_err(|_| CommandError::Forbidden(name.into()))?;
        let value = parse_value(point, value, &meter.access.zone)
            .map_err(|error| CommandError::Invalid(error.to_string()))?;
        Command::new(meter, vec![Assignment { point, value }], source)
    }

    /// Counts its time from when it reached the bridge, if it has waited since.
    pub(crate) fn arrived_at(self, arrived: Instant) -> Command {
        let waited = self.arrived.saturating_duration_since(arrived);
        Command {
            arrived: self.arrived - waited,
            deadline: self.deadline - waited,
            ..self
        }
    }

    /// Cancels what has not been sent when `client` is dropped.
    pub(crate) fn on_behalf_of(self, client: &Arc<()>) -> Command {
        Command {
            client: Some(Arc::downgrade(client)),
            ..self
        }
    }

    fn is_withdrawn(&self) -> bool {
        self.client
            .as_ref()
            .is_some_and(|client| client.strong_count() == 0)
    }

    /// Shortens its life; nothing lengthens it.
    pub(crate) fn expiring_within(self, time: Duration) -> Command {
        let left = self
            .deadline
            .saturating_duration_since(Instant::now())
            .min(time);
        Command {
            deadline: Instant::now() + left,
            ..self
        }
    }

    /// Whether a poll of these points would show what it has done.
    pub(super) fn shows_in(&self, points: &PointSet) -> bool {
        self.assignments
            .iter()
            .any(|Assignment { point, .. }| match point.control_word() {
                Some("flags") => points.iter().any(|point| point.group() == Group::Flag),
                Some("clock") => points.iter().any(|point| point.name().starts_with("clock")),
                Some("relay") => points
                    .iter()
                    .any(|point| point.control_word() == Some("relay")),
                _ => points.contains(*point),
            })
    }

    /// Carries it out, and records the outcome as an event.
    pub(super) async fn run(
        &mut self,
        client: &mut impl MeterClient,
        recorder: &mut Recorder,
    ) -> Result<Remarks, CommandError> {
        let outcome = self.send(client, recorder).await;
        self.record(outcome, recorder)
    }

    /// Records the outcome as an event, and returns it with the remarks.
    pub(super) fn record(
        &self,
        outcome: Result<(), CommandError>,
        recorder: &mut Recorder,
    ) -> Result<Remarks, CommandError> {
        let mut values = Map::new();
        for Assignment { point, value } in &self.assignments {
            values.insert(point.to_string(), json!(value));
        }
        let result = match &outcome {
            Ok(()) => "done",
            Err(error) => error.word(),
        };
        let mut event = recorder
            .new_event("command")
            .with("source", self.source)
            .with("values", values)
            .with("result", result);
        event.details.extend(self.remarks.members());
        if let Err(error) = &outcome {
            event = event.with("message", error.to_string());
        }
        recorder.add_event(event);
        outcome?;
        Ok(self.remarks.clone())
    }

    async fn send(
        &mut self,
        client: &mut impl MeterClient,
        recorder: &mut Recorder,
    ) -> Result<(), CommandError> {
        if Instant::now() >= self.deadline {
            return Err(CommandError::Expired);
        }
        let meter = writing::prepare(client, &mut self.steps).await?;
        if !recorder.was_shown_at(self.arrived, meter.serial_number.as_ref()) {
            return Err(WriteError::Meter(MeterError::Replaced).into());
        }
        if let Some(change) = self
            .steps
            .iter()
            .find_map(|step| step.asked(KnownPoint::Clock))
        {
            check_remote_setting(change, &client.access().zone)
                .await
                .map_err(CommandError::Failed)?;
        }
        if self.is_withdrawn() {
            return Err(CommandError::Cancelled);
        }
        let mut has_written = false;
        for step in &self.steps {
            if step.only_ends_limit_control() {
                self.remarks.sentences.push(
                    "the relay is on already, and stays under the control of its limits".into(),
                );
                continue;
            }
            let outcome = writing::apply(client, step, Some(self.deadline)).await;
            if matches!(outcome, Ok(_) | Err(WriteError::Unconfirmed(_))) {
                self.remarks.note_side_effects(step);
            }
            match outcome {
                Ok(Confirmation::ReadBack(readings)) => recorder.record(readings),
                Ok(Confirmation::UnderWay(progress)) => self.remarks.sentences.push(progress),
                Ok(Confirmation::Acknowledged | Confirmation::Sent) => {}
                Err(error) if has_written => {
                    let problem = format!("only a part was written: {error}");
                    return Err(CommandError::Uncertain(problem));
                }
                Err(error) => return Err(error.into()),
            }
            has_written = true;
        }
        Ok(())
    }
}
