//! Changing a meter, in three stages: check the values with no line, read what is there now, and
//! then send and read back.

mod apply;
mod assignment;
mod broadcast;
mod calendar;
mod error;
mod finding;
mod optional;
mod prepare;
mod read_back;
mod relay;
mod send;
mod stages;
mod step;
mod time;

pub(crate) use assignment::parse_value;
pub(crate) use broadcast::Broadcast;
pub(crate) use error::{InvalidWrite, WriteError};
pub(crate) use finding::{Confirmation, Delivery};
pub(crate) use stages::{apply, prepare, preview, recheck};
pub(crate) use step::{Change, Origin, Step};

use crate::clock;
use crate::config::MeterAccess;
use crate::point::{Assignment, Kind, KnownPoint, Point, Value};
use crate::protocol::m23x::Level;
use crate::protocol::{Capabilities, Context, Family, Holidays, Schedule, m20x, m23x};
use step::Action;

/// Groups assignments into steps, and checks every value's range. It needs no line.
pub(crate) fn plan(
    access: &MeterAccess,
    assignments: Vec<Assignment>,
) -> Result<Vec<Step>, InvalidWrite> {
    let (model, capabilities) = (access.model, Capabilities::assumed(access.model));
    let context = Context {
        capabilities,
        zone: &access.zone,
        now: clock::now(),
    };
    let mut steps: Vec<Step> = Vec::new();
    for Assignment { point, value: new } in clear_flags_together(assignments, model.family())? {
        if steps.iter().any(|step| step.asks_for(point)) {
            return Err(InvalidWrite::GivenTwice(point));
        }
        let row = model
            .family()
            .writes()
            .iter()
            .find(|write| (write.applies)(&capabilities) && write.sets(point));
        let (action, new) = match (row, point.name(), &new) {
            (Some(write), ..) => {
                write.check(point, &new, &context)?;
                (Action::Row(write), new)
            }
            (_, "tariff_schedule" | "holidays", Value::List(lines)) => list(access, point, lines)?,
            (_, name @ ("password" | "admin_password"), _) if model.family() == Family::M23x => {
                let level = if name == "password" {
                    Level::Consumer
                } else {
                    Level::Owner
                };
                (
                    Action::Password(level, new.to_string().parse()?),
                    Value::text("******"),
                )
            }
            _ => return Err(InvalidWrite::NotWritable { point, model }),
        };
        let side_effects = row.iter().flat_map(|write| &write.side_effects);
        for other in side_effects.map(|field| field.point) {
            if steps.iter().any(|step| step.asks_for(other)) {
                return Err(InvalidWrite::WouldReplace { point, other });
            }
        }
        match steps.iter_mut().find(|step| matches!((&step.action, &action), (Action::Row(a), Action::Row(b)) if std::ptr::eq(*a, *b))) {
            Some(step) => step.ask_for(point, new),
            None => steps.push(Step::new(action, point, new)),
        }
    }
    for step in &steps {
        if let Action::Row(write) = step.action
            && write.fields.iter().all(|field| step.asks_for(field.point))
        {
            write.body(&step.contents(), &context)?;
        }
    }
    steps.sort_by_key(Step::rank);
    Ok(steps)
}

fn list(
    access: &MeterAccess,
    point: Point,
    lines: &[String],
) -> Result<(Action, Value), InvalidWrite> {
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
fn clear_flags_together(
    assignments: Vec<Assignment>,
    family: Family,
) -> Result<Vec<Assignment>, InvalidWrite> {
    let clearable = |point: &Point| {
        family == Family::M23x
            && m23x::EVENT_FLAGS
                .split_whitespace()
                .any(|flag| flag == point.name())
    };
    let (flags, mut others): (Vec<_>, Vec<_>) = assignments
        .into_iter()
        .partition(|Assignment { point, .. }| point.kind() == Kind::Flag && clearable(point));
    if let Some(Assignment { point, .. }) =
        flags.iter().find(|flag| flag.value != Value::Flag(false))
    {
        return Err(InvalidWrite::FlagSet(*point));
    }
    if !flags.is_empty() {
        let names: Vec<&str> = flags.iter().map(|flag| flag.point.name()).collect();
        others.push(Assignment::new(
            KnownPoint::ClearFlags.point(),
            Value::text(names.join(",")),
        ));
    }
    Ok(others)
}

#[cfg(test)]
mod tests;
