//! A write that an output asks for, from its checks to the meter's confirmation.

mod error;
mod refusals;
mod remarks;

pub(crate) use error::CommandError;
pub(crate) use refusals::Refusal;
pub(super) use refusals::Refusals;
pub(crate) use remarks::Remarks;

use super::clock_guard::check_remote_setting;
use super::recorder::Recorder;
use crate::config::MeterSettings;
use crate::meter::writing::{self, Confirmation, Step, WriteError, parse_value, plan};
use crate::meter::{MeterClient, MeterError};
use crate::point::{Assignment, ControlWord, Group, KnownPoint, Point, PointSet};
use error::Failure;
use serde_json::{Map, json};
use std::sync::{Arc, Weak};
use std::time::Duration;
use tokio::time::Instant;

/// A write of some points of one meter.
///
/// One exists only if the meter's `allow_writes` names every point, and every value is in range.
/// It is sent before its deadline or not at all, and only to the meter that the outputs showed
/// when it arrived.
pub(crate) struct Command {
    assignments: Vec<Assignment>,
    steps: Vec<Step>,
    /// Who asks for it, as its event says.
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
        assignments: Vec<Assignment>,
        source: &'static str,
    ) -> Result<Command, CommandError> {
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
        let now = Instant::now();
        let left = self.deadline.saturating_duration_since(now);
        Command {
            deadline: now + left.min(time),
            ..self
        }
    }

    /// Whether a poll of these points would show what it has done.
    pub(super) fn shows_in(&self, points: &PointSet) -> bool {
        for assignment in &self.assignments {
            let written = assignment.point;
            if points.iter().any(|polled| is_affected(polled, written)) {
                return true;
            }
        }
        false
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

    /// For one that was still waiting when its meter left the bus.
    pub(super) fn cancel(&self, recorder: &mut Recorder) -> Result<Remarks, CommandError> {
        self.record(Err(CommandError::Cancelled.into()), recorder)
    }

    /// For one that finds no place in the queue.
    pub(super) fn refusal(&self, error: &CommandError) -> Refusal {
        let mut points = Vec::new();
        for assignment in &self.assignments {
            points.push(assignment.point.name());
        }
        Refusal::new(self.source, &points, error.word(), error)
    }

    /// Records the outcome as an event, and returns it with the remarks.
    fn record(
        &self,
        outcome: Result<(), Failure>,
        recorder: &mut Recorder,
    ) -> Result<Remarks, CommandError> {
        let mut values = Map::new();
        for Assignment { point, value } in &self.assignments {
            values.insert(point.to_string(), json!(value));
        }
        let event = recorder
            .new_event("command")
            .with("source", self.source)
            .with("values", values);
        let Err(Failure { error, reason }) = outcome else {
            recorder.add_event(self.remarks.add_result(event, &Ok(())));
            return Ok(self.remarks.clone());
        };
        let event = self.remarks.add_result(event, &Err(error.clone()));
        recorder.add_event(event.with("reason", reason));
        Err(error)
    }

    async fn send(
        &mut self,
        client: &mut impl MeterClient,
        recorder: &mut Recorder,
    ) -> Result<(), Failure> {
        if Instant::now() >= self.deadline {
            return Err(CommandError::Expired.into());
        }
        let meter = writing::prepare(client, &mut self.steps).await?;
        if !recorder.was_shown_at(self.arrived, meter.serial_number.as_ref()) {
            return Err(WriteError::Meter(MeterError::Replaced).into());
        }
        let clock_change = self
            .steps
            .iter()
            .find_map(|step| step.asked(KnownPoint::Clock));
        if let Some(change) = clock_change {
            let verdict = check_remote_setting(change, &client.access().zone).await;
            if let Err(obstacle) = verdict {
                return Err(Failure {
                    error: CommandError::Failed(obstacle),
                    reason: "clock_in_doubt",
                });
            }
        }
        if self.is_withdrawn() {
            return Err(CommandError::Cancelled.into());
        }
        self.apply_steps(client, recorder).await
    }

    /// Stops at the first step that fails.
    async fn apply_steps(
        &mut self,
        client: &mut impl MeterClient,
        recorder: &mut Recorder,
    ) -> Result<(), Failure> {
        let mut has_written = false;
        for step in &self.steps {
            if step.only_ends_limit_control() {
                self.remarks
                    .note("the relay is on already, and stays under the control of its limits");
                continue;
            }
            let outcome = writing::apply(client, step, Some(self.deadline)).await;
            if matches!(outcome, Ok(_) | Err(WriteError::Unconfirmed(_))) {
                self.remarks.note_side_effects(step);
            }
            match outcome {
                Ok(Confirmation::ReadBack(readings)) => recorder.record(readings),
                Ok(Confirmation::UnderWay(progress)) => self.remarks.note(progress),
                Ok(Confirmation::Acknowledged | Confirmation::Sent) => {}
                Err(error) if has_written => {
                    return Err(Failure {
                        error: CommandError::partial(&error),
                        reason: "partly_written",
                    });
                }
                Err(error) => return Err(error.into()),
            }
            has_written = true;
        }
        Ok(())
    }
}

/// Whether a write of one point may change what is read of the other.
fn is_affected(polled: Point, written: Point) -> bool {
    match written.control_word() {
        Some(ControlWord::Flags) => polled.group() == Group::Flag,
        Some(ControlWord::Clock) => polled.name().starts_with(KnownPoint::Clock.name()),
        Some(ControlWord::Relay) => polled.control_word() == written.control_word(),
        Some(ControlWord::Limits) | None => polled == written,
    }
}
