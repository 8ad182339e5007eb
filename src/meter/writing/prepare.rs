//! Reads what a write will replace, and what has to be written along with it.

use super::address::{check_address_is_free, refuse_address_zero};
use super::completion::PresentValues;
use super::{Action, InvalidWrite, Step, WriteError};
use crate::bus::Line;
use crate::meter::{Contact, Meter, MeterError, RetryPolicy};
use crate::point::{Assignment, Group, KnownPoint, Point, PointSet, Reading, Value};
use crate::protocol::{Address, Capabilities, Effect, Read, Write, m23x};

impl Meter {
    pub(in crate::meter) async fn prepare_step(
        &mut self,
        line: &mut Line,
        step: &mut Step,
    ) -> Result<(), WriteError> {
        refuse_address_zero(&self.access.locator.addresses)?;
        let Contact {
            address,
            capabilities,
            ..
        } = self.connect(line, RetryPolicy::Normal).await?;
        let own_address = Value::Number(address.number().into());
        let mut present = PresentValues {
            from_meter: vec![Assignment::new(KnownPoint::Address.point(), own_address)],
            from_line: shown_by_line(line, address),
        };
        for Reading { point, value } in self.read_all(line, &points_to_read(step)).await? {
            if let Some(value) = value {
                present.from_meter.push(Assignment { point, value });
            }
        }
        if let Action::Row(write) = step.action
            && let Some(read) = write.source(&capabilities)
        {
            step.held = self
                .read_held(line, write, read, &mut present.from_meter)
                .await?;
        }
        step.complete(&present, &self.context(capabilities))?;
        self.check_against_meter(line, step, address, capabilities)
            .await
    }

    /// The parameters that the meter holds, or `None` if it says that it lacks their read.
    /// Silence is not enough for that, since a bad line gives it too.
    async fn read_held(
        &mut self,
        line: &mut Line,
        write: &Write,
        read: &Read,
        values: &mut Vec<Assignment>,
    ) -> Result<Option<Vec<u8>>, WriteError> {
        let mut contact = self.connect(line, RetryPolicy::Normal).await?;
        let capabilities = contact.capabilities;
        let was_read = values.iter().any(|known| read.points.contains(known.point));
        let outcome = self
            .ask_for_row(line, &mut contact, read, RetryPolicy::Normal)
            .await;
        let reply = match outcome {
            Ok(reply) => reply,
            Err(MeterError::Unsupported(Some(_))) if !was_read => return Ok(None),
            Err(MeterError::Unsupported(_)) => {
                let names: Vec<&str> = read.points.iter().map(Point::name).collect();
                return Err(InvalidWrite::NotTold(names.join(", ")).into());
            }
            Err(error) => return Err(error.into()),
        };
        for Reading { point, value } in read.decode(&reply, &self.context(capabilities)) {
            let Some(value) = value else { continue };
            let differs = |earlier: &Assignment| earlier.point == point && earlier.value != value;
            if values.iter().any(differs) {
                return Err(InvalidWrite::ReadsDiffer(point).into());
            }
            values.push(Assignment { point, value });
        }
        Ok(write.parameters_in(&reply).map(Vec::from))
    }

    /// The checks and cautions that only some points have.
    async fn check_against_meter(
        &mut self,
        line: &mut Line,
        step: &mut Step,
        address: Address,
        capabilities: Capabilities,
    ) -> Result<(), WriteError> {
        let Action::Row(write) = step.action else {
            return Ok(());
        };
        let Some(change) = step.changes.first_mut() else {
            return Ok(());
        };
        if write.effect == Effect::Moves {
            return check_address_is_free(line, address, &change.new).await;
        }
        match change.point.as_known() {
            Some(KnownPoint::Relay | KnownPoint::ManualRelay) => {
                self.check_relay(line, change, capabilities).await?;
            }
            Some(KnownPoint::ClearFlags) => {
                let raised = self.read_raised_flags(line).await?;
                change.old = Some(describe_raised_flags(&raised));
            }
            Some(KnownPoint::Clock) => {
                if let Some(hint) = change.zone_hint(&self.access.zone) {
                    let caution = format!("{hint}. Moving a right clock shifts the tariffs");
                    step.cautions.push(caution);
                }
            }
            Some(KnownPoint::CorrectClock) => {
                change.old = self.read_one(line, KnownPoint::Clock).await?;
                change.check_correction(&self.access.zone)?;
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) async fn read_one(
        &mut self,
        line: &mut Line,
        point: KnownPoint,
    ) -> Result<Option<Value>, WriteError> {
        let wanted = PointSet::from_iter([point.point()]);
        let mut readings = self.read_all(line, &wanted).await?;
        Ok(readings.pop().and_then(|reading| reading.value))
    }

    /// The event flags of an M23x that are set.
    pub(super) async fn read_raised_flags(
        &mut self,
        line: &mut Line,
    ) -> Result<Vec<Point>, WriteError> {
        let flags: PointSet = m23x::EVENT_FLAGS
            .split_whitespace()
            .map(Point::known)
            .collect();
        let mut raised = Vec::new();
        for reading in self.read_all(line, &flags).await? {
            if reading.value == Some(Value::Flag(true)) {
                raised.push(reading.point);
            }
        }
        Ok(raised)
    }
}

/// What the step changes, carries along or affects, as far as a meter can tell it.
fn points_to_read(step: &Step) -> PointSet {
    let mut points: PointSet = step.changes.iter().map(|change| change.point).collect();
    if let Action::Row(write) = step.action {
        points.extend(write.fields.iter().map(|field| field.point));
        points.extend(write.side_effects.iter().map(|field| field.point));
    }
    points.filter(|point| point.group() != Group::Command)
}

fn describe_raised_flags(flags: &[Point]) -> Value {
    if flags.is_empty() {
        return Value::text("none set");
    }
    let names: Vec<&str> = flags.iter().map(|flag| flag.name()).collect();
    Value::text(format!("{} set", names.join(",")))
}

/// The interface settings that an M23x cannot tell, and that talking to it shows.
fn shown_by_line(line: &Line, address: Address) -> Vec<Assignment> {
    let repeats = Value::Switch(line.repeats_request_code(address));
    vec![
        parity_of(line),
        Assignment::new(KnownPoint::RepeatRequestCode.point(), repeats),
    ]
}

pub(super) fn parity_of(line: &Line) -> Assignment {
    Assignment::new(
        KnownPoint::Parity.point(),
        Value::text(line.settings().parity.to_string()),
    )
}
