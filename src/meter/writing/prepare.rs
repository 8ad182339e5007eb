//! Reads what a write will replace, and what has to be written along with it.

use super::{Action, Change, Step, WriteError, parse_value};
use crate::bus::Line;
use crate::clock;
use crate::meter::{Meter, scan};
use crate::point::{Group, Point, PointSet, Value};
use crate::protocol::{Address, Effect, Traits, Write, m23x};

impl Meter {
    /// Only reads. It fails if the steps cannot be carried out as they stand.
    pub(crate) async fn prepare(&mut self, line: &mut Line, steps: &mut [Step]) -> Result<(), WriteError> {
        refuse_address_zero(&self.access.locator.addresses)?;
        let (address, traits) = self.connect(line).await?;
        for step in steps {
            let mut points: PointSet = step.changes.iter().map(|change| change.point).collect();
            if let Action::Row(write) = step.action {
                points.extend(write.fields.iter().map(|field| field.point));
            }
            let present =
                self.read_all(line, &points.filter(|point| point.group() != Group::Command)).await?;
            let old = |point: Point| match point.name() {
                "address" => Some(Value::Number(address.number().into())),
                _ => present.iter().find(|(read, _)| *read == point).and_then(|(_, value)| value.clone()),
            };
            step.changes.iter_mut().for_each(|change| change.old = old(change.point));
            if let Action::Row(write) = step.action {
                let parity = line.settings().parity.to_string();
                step.complete(write, |point| {
                    old(point).or_else(|| (point.name() == "parity").then(|| Value::text(&parity)))
                })?;
                write.body(&step.values(), &self.context(traits))?;
                for change in &mut step.changes {
                    self.check_against_meter(line, write, change, (address, traits)).await?;
                }
            }
        }
        Ok(())
    }

    async fn check_against_meter(
        &mut self,
        line: &mut Line,
        write: &Write,
        change: &mut Change,
        (address, traits): (Address, Traits),
    ) -> Result<(), WriteError> {
        match change.point.name() {
            "relay" if !traits.has_relay && change.old.is_none() => {
                Err("this meter has no relay".to_string().into())
            }
            "clear_flags" => {
                let set = self.set_flags(line).await?;
                change.old = Some(Value::text(if set.is_empty() {
                    "none set".into()
                } else {
                    format!("{} set", set.join(","))
                }));
                Ok(())
            }
            "correct_clock" => {
                change.old = self.read_one(line, "clock").await?;
                Ok(check_correction(change)?)
            }
            _ if write.effect == Effect::Moves => {
                let new = moved_to(address, &change.new)?;
                if new != address && scan::is_present(line, new, true).await.is_ok() {
                    return Err(format!("another meter already answers at address {new}").into());
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    pub(super) async fn read_one(
        &mut self,
        line: &mut Line,
        name: &str,
    ) -> Result<Option<Value>, WriteError> {
        Ok(self
            .read_all(line, &PointSet::from_iter([Point::known(name)]))
            .await?
            .pop()
            .and_then(|(_, value)| value))
    }

    pub(super) async fn set_flags(&mut self, line: &mut Line) -> Result<Vec<&'static str>, WriteError> {
        let flags =
            self.read_all(line, &m23x::EVENT_FLAGS.split_whitespace().map(Point::known).collect()).await?;
        Ok(flags
            .into_iter()
            .filter(|(_, value)| *value == Some(Value::Flag(true)))
            .map(|(point, _)| point.name())
            .collect())
    }
}

impl Step {
    /// Adds the row's other fields, as the meter has them or by their defaults.
    pub(super) fn complete(
        &mut self,
        write: &Write,
        present: impl Fn(Point) -> Option<Value>,
    ) -> Result<(), String> {
        for point in write.fields.iter().map(|field| field.point) {
            if self.changes.iter().all(|change| change.point != point) {
                let old = present(point).filter(|_| write.completes);
                let default = write.defaults.iter().find(|(known, _)| *known == point);
                let default =
                    || default.and_then(|(_, text)| parse_value(point, text, &jiff::tz::TimeZone::UTC).ok());
                let new = old
                    .clone()
                    .or_else(default)
                    .ok_or_else(|| format!("the same request also sets {point}, so give that too"))?;
                self.changes.push(Change { point, old, new });
            }
        }
        Ok(())
    }
}

pub(super) fn refuse_address_zero(addresses: &[Address]) -> Result<(), String> {
    if addresses.iter().any(|address| address.number() == 0) {
        return Err("nothing is written to address 0, which any meter may take for its own; \
                    `read … address` or `scan` tells the meter's own"
            .into());
    }
    Ok(())
}

pub(super) fn moved_to(address: Address, new: &Value) -> Result<Address, String> {
    Address::new(
        address.family(),
        new.as_number().and_then(|number| u64::try_from(number).ok()).unwrap_or(u64::MAX),
    )
}

/// Section 3.14. The request carries no date, so it cannot cross midnight either.
fn check_correction(change: &Change) -> Result<(), String> {
    let Some(Value::Time(shown)) = change.old else {
        return Err("the meter's clock cannot be read, so set it with clock=now".into());
    };
    let target =
        if let Value::Time(time) = change.new { time.unix_seconds() } else { clock::now().as_second() };
    let seconds = target - shown.unix_seconds();
    let day = |time: crate::point::LocalTime| time.civil().date();
    if seconds.abs() > 240 {
        return Err(format!(
            "a correction moves the clock by at most 240 s, not {seconds}; set it with clock=now"
        ));
    }
    if day(shown.plus_minutes(-5)) != day(shown.plus_minutes(5)) {
        return Err("the clock cannot be corrected within five minutes of the meter's midnight".into());
    }
    Ok(())
}
