//! Turns assignments into steps, with no line.

use super::{Action, InvalidWrite, Step};
use crate::clock;
use crate::config::MeterAccess;
use crate::point::{Assignment, Kind, KnownPoint, Point, Value};
use crate::protocol::m23x::Level;
use crate::protocol::{
    Capabilities, Context, Family, Holidays, Model, Schedule, Write, m20x, m23x,
};

/// What is shown in place of a new password.
const HIDDEN_PASSWORD: &str = "******";

/// Groups assignments into steps, and checks every value's range. It needs no line.
pub(crate) fn plan(
    access: &MeterAccess,
    assignments: Vec<Assignment>,
) -> Result<Vec<Step>, InvalidWrite> {
    let context = assumed_context(access);
    let mut steps: Vec<Step> = Vec::new();
    for Assignment { point, value } in clear_flags_together(assignments, access.model.family())? {
        if is_asked_for(point, &steps) {
            return Err(InvalidWrite::GivenTwice(point));
        }
        match row_that_sets(point, &context.capabilities) {
            Some(write) => {
                write.check(point, &value, &context)?;
                add_to_row(&mut steps, write, point, value)?;
            }
            None => steps.push(step_without_row(access.model, point, &value)?),
        }
    }
    for step in &steps {
        check_combination(step, &context)?;
    }
    steps.sort_by_key(Step::turn);
    Ok(steps)
}

/// For a meter that has not told its variant.
pub(super) fn assumed_context(access: &MeterAccess) -> Context<'_> {
    Context {
        capabilities: Capabilities::assumed(access.model),
        zone: &access.zone,
        now: clock::now(),
    }
}

fn is_asked_for(point: Point, steps: &[Step]) -> bool {
    steps.iter().any(|step| step.asks_for(point))
}

fn row_that_sets(point: Point, capabilities: &Capabilities) -> Option<&'static Write> {
    let writes = capabilities.model.family().writes();
    writes
        .iter()
        .find(|write| (write.applies)(capabilities) && write.sets(point))
}

/// The points of one row share a step, since one request carries them all.
fn add_to_row(
    steps: &mut Vec<Step>,
    write: &'static Write,
    point: Point,
    value: Value,
) -> Result<(), InvalidWrite> {
    for field in &write.side_effects {
        let other = field.point;
        if is_asked_for(other, steps) {
            return Err(InvalidWrite::WouldReplace { point, other });
        }
    }
    match steps.iter_mut().find(|step| step.is_of_row(write)) {
        Some(step) => step.ask_for(point, value),
        None => steps.push(Step::new(Action::Row(write), point, value)),
    }
    Ok(())
}

/// A rule that spans a row's fields can be checked before any read only if all of them are given.
fn check_combination(step: &Step, context: &Context) -> Result<(), InvalidWrite> {
    let Action::Row(write) = step.action else {
        return Ok(());
    };
    if write.fields.iter().all(|field| step.asks_for(field.point)) {
        write.body(&step.contents(), context)?;
    }
    Ok(())
}

/// Lists and passwords are in no command table.
fn step_without_row(model: Model, point: Point, value: &Value) -> Result<Step, InvalidWrite> {
    let has_passwords = model.family() == Family::M23x;
    match (point.as_known(), value) {
        (Some(KnownPoint::TariffSchedule), Value::List(lines)) => schedule_step(model, lines),
        (Some(KnownPoint::Holidays), Value::List(lines)) => holidays_step(model, lines),
        (Some(KnownPoint::Password), _) if has_passwords => {
            password_step(point, Level::Consumer, value)
        }
        (Some(KnownPoint::AdminPassword), _) if has_passwords => {
            password_step(point, Level::Owner, value)
        }
        _ => Err(InvalidWrite::NotWritable { point, model }),
    }
}

fn schedule_step(model: Model, lines: &[String]) -> Result<Step, InvalidWrite> {
    let schedule = Schedule::parse(lines)?;
    let new = Value::List(schedule.lines().into());
    let action = match model.family() {
        Family::M20x => {
            // What the roomier edition cannot keep, no meter can.
            m20x::calendar::check_room(&schedule, m20x::Edition::New)?;
            Action::M20xSchedule(schedule)
        }
        Family::M23x => Action::List(m23x::calendar::schedule_writes(&schedule)?),
    };
    Ok(Step::new(action, KnownPoint::TariffSchedule.point(), new))
}

fn holidays_step(model: Model, lines: &[String]) -> Result<Step, InvalidWrite> {
    let holidays = Holidays::parse(lines)?;
    let bodies = match model.family() {
        Family::M20x => m20x::calendar::holiday_writes(&holidays)?,
        Family::M23x => m23x::calendar::holiday_writes(&holidays),
    };
    let point = KnownPoint::Holidays.point();
    let new = Value::List(holidays.lines().into());
    Ok(Step::new(Action::List(bodies), point, new))
}

fn password_step(point: Point, level: Level, value: &Value) -> Result<Step, InvalidWrite> {
    let password = value.to_string().parse()?;
    let action = Action::Password(level, password);
    Ok(Step::new(action, point, Value::text(HIDDEN_PASSWORD)))
}

/// Turns each `magnetic_field=false` into a part of one `clear_flags`, which comes last.
fn clear_flags_together(
    assignments: Vec<Assignment>,
    family: Family,
) -> Result<Vec<Assignment>, InvalidWrite> {
    let mut merged = Vec::new();
    let mut flags = Vec::new();
    for assignment in assignments {
        if !is_event_flag(assignment.point, family) {
            merged.push(assignment);
        } else if assignment.value == Value::Flag(false) {
            flags.push(assignment.point.name());
        } else {
            return Err(InvalidWrite::FlagSet(assignment.point));
        }
    }
    if !flags.is_empty() {
        let names = Value::text(flags.join(","));
        merged.push(Assignment::new(KnownPoint::ClearFlags.point(), names));
    }
    Ok(merged)
}

fn is_event_flag(point: Point, family: Family) -> bool {
    if family != Family::M23x || point.kind() != Kind::Flag {
        return false;
    }
    m23x::EVENT_FLAGS
        .split_whitespace()
        .any(|flag| flag == point.name())
}
