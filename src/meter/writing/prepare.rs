//! Reads what a write will replace, and what has to be written along with it.

use super::step::Known;
use super::{Action, InvalidWrite, Step, WriteError};
use crate::bus::Line;
use crate::meter::{Contact, Meter, MeterError, RetryPolicy, scan};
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
        let mut known = Known {
            from_meter: Vec::new(),
            from_line: shown_by_line(line, address),
        };
        let mut points: PointSet = step.changes.iter().map(|change| change.point).collect();
        if let Action::Row(write) = step.action {
            points.extend(
                write
                    .fields
                    .iter()
                    .chain(&write.side_effects)
                    .map(|field| field.point),
            );
        }
        known.from_meter.push(Assignment::new(
            KnownPoint::Address.point(),
            Value::Number(address.number().into()),
        ));
        let readable = points.filter(|point| point.group() != Group::Command);
        for Reading { point, value } in self.read_all(line, &readable).await? {
            if let Some(value) = value {
                known.from_meter.push(Assignment { point, value });
            }
        }
        if let Action::Row(write) = step.action
            && let Some(read) = write.source(&capabilities)
        {
            step.held = self.read_held(line, write, read, &mut known).await?;
        }
        step.complete(&known, &self.context(capabilities))?;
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
        known: &mut Known,
    ) -> Result<Option<Vec<u8>>, WriteError> {
        let mut contact = self.connect(line, RetryPolicy::Normal).await?;
        let capabilities = contact.capabilities;
        let names = read
            .points
            .iter()
            .map(Point::name)
            .collect::<Vec<_>>()
            .join(", ");
        let was_read = known
            .from_meter
            .iter()
            .any(|known| read.points.contains(known.point));
        let reply = match self
            .ask_for_row(line, &mut contact, read, RetryPolicy::Normal)
            .await
        {
            Ok(reply) => reply,
            Err(MeterError::Unsupported(Some(_))) if !was_read => return Ok(None),
            Err(MeterError::Unsupported(_)) => {
                return Err(InvalidWrite::NotTold(names).into());
            }
            Err(error) => return Err(error.into()),
        };
        for Reading { point, value } in read.decode(&reply, &self.context(capabilities)) {
            let Some(value) = value else { continue };
            if known
                .from_meter
                .iter()
                .any(|before| before.point == point && before.value != value)
            {
                return Err(InvalidWrite::ReadsDiffer(point).into());
            }
            known.from_meter.push(Assignment { point, value });
        }
        Ok(write.parameters_in(&reply).map(Vec::from))
    }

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
        match change.point.name() {
            "relay" | "manual_relay" => self.check_relay(line, change, capabilities).await,
            "clear_flags" => {
                let raised = self.read_raised_flags(line).await?;
                change.old = Some(describe_raised_flags(&raised));
                Ok(())
            }
            "clock" => {
                let hint = change.zone_hint(&self.access.zone);
                step.cautions.extend(
                    hint.map(|hint| format!("{hint}. Moving a right clock shifts the tariffs")),
                );
                Ok(())
            }
            "correct_clock" => {
                change.old = self.read_one(line, KnownPoint::Clock).await?;
                Ok(change.check_correction(&self.access.zone)?)
            }
            _ if write.effect == Effect::Moves => {
                let new = moved_to(address, &change.new)?;
                if new != address
                    && scan::is_present(line, new, RetryPolicy::Persistent)
                        .await
                        .is_ok()
                {
                    return Err(InvalidWrite::AddressTaken(new).into());
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    pub(super) async fn read_one(
        &mut self,
        line: &mut Line,
        point: KnownPoint,
    ) -> Result<Option<Value>, WriteError> {
        Ok(self
            .read_all(line, &PointSet::from_iter([point.point()]))
            .await?
            .pop()
            .and_then(|reading| reading.value))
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

pub(super) fn refuse_address_zero(addresses: &[Address]) -> Result<(), InvalidWrite> {
    if addresses.iter().any(|address| address.number() == 0) {
        return Err(InvalidWrite::AddressZero);
    }
    Ok(())
}

pub(super) fn moved_to(address: Address, new: &Value) -> Result<Address, InvalidWrite> {
    let number = new
        .as_number()
        .and_then(|number| u64::try_from(number).ok());
    Ok(Address::new(address.family(), number.unwrap_or(u64::MAX))?)
}
