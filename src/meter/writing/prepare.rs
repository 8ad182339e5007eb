//! Reads what a write will replace, and what has to be written along with it.

use super::step::Known;
use super::{Action, Change, InvalidWrite, Origin, Step, WriteError};
use crate::bus::Line;
use crate::meter::{Contact, Meter, MeterError, RetryPolicy, scan};
use crate::point::{Assignment, Group, KnownPoint, Point, PointSet, Reading, Value};
use crate::protocol::{Address, Capabilities, Effect, Read, Request, Write, m23x};

impl Meter {
    /// Only reads. It fails if the steps cannot be carried out as they stand.
    pub(crate) async fn prepare(
        &mut self,
        line: &mut Line,
        steps: &mut [Step],
    ) -> Result<(), WriteError> {
        for step in steps.iter_mut() {
            self.prepare_step(line, step).await?;
        }
        self.check_tariff(line, steps).await
    }

    /// As [`Meter::prepare`], with the further reads that only a person's decision needs.
    pub(crate) async fn preview(
        &mut self,
        line: &mut Line,
        steps: &mut [Step],
    ) -> Result<(), WriteError> {
        self.prepare(line, steps).await?;
        for step in steps {
            self.preview_relay(line, step).await?;
        }
        Ok(())
    }

    /// Fails if the steps would undo a change made since their preview, or do more than it showed.
    pub(crate) async fn recheck(
        &mut self,
        line: &mut Line,
        steps: &[Step],
    ) -> Result<(), WriteError> {
        for shown in steps
            .iter()
            .filter(|step| matches!(step.action, Action::Row(_)))
        {
            let mut fresh = shown.clone();
            self.prepare_step(line, &mut fresh).await?;
            let was_shown = |change: &Change| {
                shown
                    .changes
                    .iter()
                    .any(|other| other.point == change.point && other.new == change.new)
            };
            let changed = match fresh.changes.iter().find(|change| !was_shown(change)) {
                Some(change) => change.point.to_string(),
                None if fresh.held != shown.held => shown.names(),
                None => continue,
            };
            return Err(InvalidWrite::ChangedSinceShown(changed).into());
        }
        Ok(())
    }

    async fn prepare_step(&mut self, line: &mut Line, step: &mut Step) -> Result<(), WriteError> {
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
                let set = self.set_flags(line).await?;
                change.old = Some(Value::text(if set.is_empty() {
                    "none set".into()
                } else {
                    format!("{} set", set.join(","))
                }));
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

    /// An M20x takes only a tariff that is in use when the request comes.
    async fn check_tariff(&mut self, line: &mut Line, steps: &[Step]) -> Result<(), WriteError> {
        let mut used = None;
        for change in steps
            .iter()
            .flat_map(|step| &step.changes)
            .filter(|change| change.origin == Origin::Asked)
        {
            if change.point.name() == "used_tariffs" {
                used = Some(change.new.clone());
            }
            if change.point.name() != "tariff" {
                continue;
            }
            if used.is_none() {
                used = self.read_one(line, KnownPoint::UsedTariffs).await?;
            }
            if let Some(used) = used
                .as_ref()
                .filter(|used| used.as_number() < change.new.as_number())
            {
                return Err(InvalidWrite::TariffNotUsed(used.clone()).into());
            }
        }
        Ok(())
    }

    /// A read that older firmware lacks. It gets a second round, since taking lost replies for a
    /// missing command would skip a check.
    pub(super) async fn ask_optional(
        &mut self,
        line: &mut Line,
        point: KnownPoint,
    ) -> Result<Option<Value>, MeterError> {
        let point = point.point();
        let mut contact = self.connect(line, RetryPolicy::Normal).await?;
        let Contact {
            address,
            capabilities,
            ..
        } = contact;
        let Some(read) = address
            .family()
            .reads()
            .iter()
            .find(|read| read.points.contains(point))
        else {
            return Ok(None);
        };
        let request = Request::read(address, &read.body, &read.lengths);
        let mut outcome = self
            .ask(line, &mut contact, &request, RetryPolicy::Normal)
            .await;
        if outcome == Err(MeterError::Unsupported(None)) {
            outcome = self
                .ask(line, &mut contact, &request, RetryPolicy::Normal)
                .await;
        }
        let data = match outcome {
            Err(MeterError::Unsupported(_)) => return Ok(None),
            outcome => outcome?,
        };
        let context = self.context(capabilities);
        Ok(read
            .decode(&data, &context)
            .find(|reading| reading.point == point)
            .and_then(|reading| reading.value))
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

    pub(super) async fn set_flags(
        &mut self,
        line: &mut Line,
    ) -> Result<Vec<&'static str>, WriteError> {
        let flags = self
            .read_all(
                line,
                &m23x::EVENT_FLAGS
                    .split_whitespace()
                    .map(Point::known)
                    .collect(),
            )
            .await?;
        Ok(flags
            .into_iter()
            .filter(|flag| flag.value == Some(Value::Flag(true)))
            .map(|flag| flag.point.name())
            .collect())
    }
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
