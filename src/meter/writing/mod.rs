//! Changing a meter, in three stages: check the values with no line, read what is there now, and
//! then send and read back.

mod apply;
mod assignment;
mod broadcast;
mod prepare;
mod read_back;
mod send;

pub(crate) use apply::Confirmation;
pub(crate) use assignment::{Assignment, parse_value};
pub(crate) use broadcast::broadcast;

use super::MeterError;
use crate::clock;
use crate::config::MeterAccess;
use crate::point::{Kind, Point, Value};
use crate::protocol::m23x::{Level, Password};
use crate::protocol::{Context, Effect, Family, Holidays, Schedule, Traits, Write, m20x, m23x};

#[derive(Debug, thiserror::Error)]
pub(crate) enum WriteError {
    /// Nothing was sent that changes the meter.
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Meter(#[from] MeterError),
    #[error(
        "{0} The meter may or may not have acted on the write, and it is not safe to repeat; read the meter to see"
    )]
    Uncertain(String),
    #[error("the meter accepted the write, but {0}")]
    Unconfirmed(String),
}

impl From<String> for WriteError {
    fn from(problem: String) -> WriteError {
        WriteError::Invalid(problem)
    }
}

/// What one request, or one list, changes.
#[derive(Clone)]
pub(crate) struct Step {
    /// What was asked for, then what has to be written along with it.
    pub(crate) changes: Vec<Change>,
    action: Action,
}

#[derive(Clone)]
pub(crate) struct Change {
    pub(crate) point: Point,
    /// `None` if it has not been read or cannot be.
    pub(crate) old: Option<Value>,
    pub(crate) new: Value,
}

#[derive(Clone)]
enum Action {
    Row(&'static Write),
    /// These bodies, each safe to repeat.
    List(Vec<Vec<u8>>),
    Password(Level, Password),
}

impl Step {
    pub(crate) fn caution(&self) -> Option<&'static str> {
        match self.action {
            Action::Row(write) => write.caution,
            Action::Password(..) => Some("a forgotten password cannot be reset from here"),
            Action::List(_) => None,
        }
    }

    fn values(&self) -> Vec<(Point, Value)> {
        self.changes.iter().map(|change| (change.point, change.new.clone())).collect()
    }

    /// Steps that disturb the conversation go last.
    fn rank(&self) -> u8 {
        match self.action {
            Action::Password(..) => 1,
            Action::Row(Write { effect: Effect::Moves, .. }) => 2,
            Action::Row(Write { effect: Effect::Restarts, .. }) => 3,
            Action::Row(Write { effect: Effect::Retunes, .. }) => 4,
            _ => 0,
        }
    }
}

/// Groups assignments into steps, and checks every value's range. It needs no line.
pub(crate) fn plan(access: &MeterAccess, assignments: Vec<Assignment>) -> Result<Vec<Step>, WriteError> {
    let (model, traits) = (access.model, Traits::assumed(access.model));
    let context = Context { traits, zone: &access.zone, now: clock::now() };
    let mut steps: Vec<Step> = Vec::new();
    for (point, new) in clear_flags_together(assignments, model.family())? {
        if steps.iter().flat_map(|step| &step.changes).any(|change| change.point == point) {
            return Err(format!("{point} is given twice").into());
        }
        let row = model.family().writes().iter().find(|write| (write.applies)(&traits) && write.sets(point));
        let (action, new) = match (row, point.name(), &new) {
            (Some(write), ..) => {
                write.body(&[(point, new.clone())], &context)?;
                (Action::Row(write), new)
            }
            (_, "tariff_schedule" | "holidays", Value::List(lines)) => list(access, point, lines)?,
            (_, name @ ("password" | "admin_password"), _) if model.family() == Family::M23x => {
                let level = if name == "password" { Level::Consumer } else { Level::Owner };
                (Action::Password(level, new.to_string().parse()?), Value::text("******"))
            }
            _ => return Err(format!("{point} cannot be written to a Mercury {model}").into()),
        };
        let change = Change { point, old: None, new };
        match steps.iter_mut().find(|step| matches!((&step.action, &action), (Action::Row(a), Action::Row(b)) if std::ptr::eq(*a, *b))) {
            Some(step) => step.changes.push(change),
            None => steps.push(Step { changes: vec![change], action }),
        }
    }
    steps.sort_by_key(Step::rank);
    Ok(steps)
}

fn list(access: &MeterAccess, point: Point, lines: &[String]) -> Result<(Action, Value), String> {
    let m20x = access.model.family() == Family::M20x;
    let (bodies, lines) = if point.name() == "holidays" {
        let holidays = Holidays::parse(lines)?;
        (
            if m20x {
                m20x::calendar::holiday_writes(&holidays)?
            } else {
                m23x::calendar::holiday_writes(&holidays)
            },
            holidays.lines(),
        )
    } else {
        let schedule = Schedule::parse(lines)?;
        (
            if m20x {
                m20x::calendar::schedule_writes(&schedule, access.model)
            } else {
                m23x::calendar::schedule_writes(&schedule)
            }?,
            schedule.lines(),
        )
    };
    Ok((Action::List(bodies), Value::List(lines.into())))
}

/// Turns each `magnetic_field=false` into a part of one `clear_flags`.
fn clear_flags_together(assignments: Vec<Assignment>, family: Family) -> Result<Vec<Assignment>, String> {
    let clearable = |point: &Point| {
        family == Family::M23x && m23x::EVENT_FLAGS.split_whitespace().any(|flag| flag == point.name())
    };
    let (flags, mut others): (Vec<_>, Vec<_>) =
        assignments.into_iter().partition(|(point, _)| point.kind() == Kind::Flag && clearable(point));
    if let Some((point, _)) = flags.iter().find(|(_, value)| *value != Value::Flag(false)) {
        return Err(format!("only the meter sets {point}; it can be cleared, with {point}=false"));
    }
    if !flags.is_empty() {
        let names: Vec<&str> = flags.iter().map(|(point, _)| point.name()).collect();
        others.push((Point::known("clear_flags"), Value::text(names.join(","))));
    }
    Ok(others)
}

#[cfg(test)]
mod tests;
