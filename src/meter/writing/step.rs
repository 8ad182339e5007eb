//! What one request, or one list, changes, and where each of its values comes from.

use super::InvalidWrite;
use super::parse_value;
use crate::bus::Line;
use crate::point::{Assignment, Group, KnownPoint, Point, Value};
use crate::protocol::m23x::{Level, Password};
use crate::protocol::{Contents, Context, Effect, Write};

#[derive(Clone)]
pub(crate) struct Step {
    /// What was asked for, then what is written or changed along with it.
    pub(crate) changes: Vec<Change>,
    pub(super) action: Action,
    asked: Vec<Assignment>,
    /// The request's parameters as the meter holds them, if its row starts from a read.
    pub(super) held: Option<Vec<u8>>,
    /// What this meter's state adds to the row's own caution.
    pub(super) cautions: Vec<String>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Change {
    pub(crate) point: Point,
    /// `None` if it has not been read or cannot be.
    pub(crate) old: Option<Value>,
    pub(crate) new: Value,
    pub(crate) origin: Origin,
}

/// Where a new value comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    Asked,
    /// The request has to carry it, and the meter has told it.
    Kept,
    /// The request has to carry it, and the line shows it.
    Line,
    /// The request has to carry it, and nothing tells it.
    Default,
    /// It follows from what was asked.
    SideEffect,
}

#[derive(Clone)]
pub(super) enum Action {
    Row(&'static Write),
    /// These bodies, each safe to repeat.
    List(Vec<Vec<u8>>),
    Password(Level, Password),
}

/// The values that are known before a write.
#[derive(Default)]
pub(super) struct Known {
    pub(super) from_meter: Vec<Assignment>,
    pub(super) from_line: Vec<Assignment>,
}

fn value_of(point: Point, values: &[Assignment]) -> Option<Value> {
    values
        .iter()
        .find(|known| known.point == point)
        .map(|known| known.value.clone())
}

impl Step {
    pub(super) fn new(action: Action, point: Point, new: Value) -> Step {
        let mut step = Step {
            changes: Vec::new(),
            action,
            asked: Vec::new(),
            held: None,
            cautions: Vec::new(),
        };
        step.ask_for(point, new);
        step
    }

    pub(super) fn ask_for(&mut self, point: Point, new: Value) {
        self.asked.push(Assignment::new(point, new.clone()));
        self.changes.push(Change {
            point,
            old: None,
            new,
            origin: Origin::Asked,
        });
    }

    pub(super) fn asks_for(&self, point: Point) -> bool {
        self.asked.iter().any(|asked| asked.point == point)
    }

    pub(super) fn asks_for_unreadable(&self) -> bool {
        self.asked
            .iter()
            .any(|asked| asked.point.group() == Group::Command)
    }

    /// The change that was asked for of this point.
    pub(crate) fn asked(&self, point: KnownPoint) -> Option<&Change> {
        self.changes
            .iter()
            .find(|change| change.origin == Origin::Asked && change.point == point)
    }

    /// Slows the line for a new timeout multiplier, before the write: its acknowledgement may
    /// already come by the new time. Any of the meter's interfaces may be the one that we are on.
    pub(super) fn retime(&self, line: &mut Line) {
        for point in [
            KnownPoint::TimeoutMultiplier,
            KnownPoint::SecondTimeoutMultiplier,
            KnownPoint::RightTimeoutMultiplier,
        ] {
            let number = self.asked(point).and_then(|change| change.new.as_number());
            if let Some(multiplier) = number.and_then(|number| u32::try_from(number).ok()) {
                line.allow_for_multiplier(multiplier);
            }
        }
    }

    /// The points that its request carries.
    pub(crate) fn names(&self) -> String {
        let carried = self
            .changes
            .iter()
            .filter(|change| change.origin != Origin::SideEffect);
        carried
            .map(|change| change.point.name())
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// The changes that were not asked for.
    pub(crate) fn side_effects(&self) -> impl Iterator<Item = &Change> {
        self.changes
            .iter()
            .filter(|change| change.origin == Origin::SideEffect)
    }

    /// What a person should know before they confirm it.
    pub(crate) fn cautions(&self) -> impl Iterator<Item = &str> {
        let own = match self.action {
            Action::Row(write) => write.caution,
            Action::Password(..) => Some("a forgotten password cannot be reset from here"),
            Action::List(_) => None,
        };
        own.into_iter()
            .chain(self.cautions.iter().map(String::as_str))
    }

    pub(super) fn contents(&self) -> Contents<'_> {
        let mut contents = Contents {
            held: self.held.as_deref(),
            ..Contents::default()
        };
        for change in &self.changes {
            let assignment = Assignment::new(change.point, change.new.clone());
            match change.origin {
                Origin::Asked | Origin::Line | Origin::Default => contents.new.push(assignment),
                Origin::Kept => contents.kept.push(assignment),
                Origin::SideEffect => {}
            }
        }
        contents
    }

    /// Steps that disturb the conversation go last.
    pub(super) fn rank(&self) -> u8 {
        match self.action {
            Action::Password(..) => 1,
            Action::Row(Write {
                effect: Effect::Moves,
                ..
            }) => 2,
            Action::Row(Write {
                effect: Effect::Restarts,
                ..
            }) => 3,
            Action::Row(Write {
                effect: Effect::Retunes,
                ..
            }) => 4,
            _ => 0,
        }
    }

    /// Works out every change afresh, from what was asked and what is known.
    pub(super) fn complete(
        &mut self,
        known: &Known,
        context: &Context,
    ) -> Result<(), InvalidWrite> {
        self.cautions.clear();
        self.changes.clear();
        for Assignment { point, value: new } in self.asked.clone() {
            let old = value_of(point, &known.from_meter);
            self.changes.push(Change {
                point,
                old,
                new,
                origin: Origin::Asked,
            });
        }
        let Action::Row(write) = self.action else {
            return Ok(());
        };
        for field in &write.fields {
            match self
                .changes
                .iter_mut()
                .find(|change| change.point == field.point)
            {
                Some(Change {
                    old: Some(old),
                    new,
                    ..
                }) => *new = field.with_unnamed_bits(old, new),
                Some(_) => {}
                None => self
                    .changes
                    .push(companion(write, field.point, known, context)?),
            }
        }
        self.add_side_effects(write, known, context)?;
        self.add_cautions(write, context);
        Ok(())
    }

    fn add_side_effects(
        &mut self,
        write: &Write,
        known: &Known,
        context: &Context,
    ) -> Result<(), InvalidWrite> {
        let body = write.body(&self.contents(), context)?;
        let parameters = write.parameters(&body).unwrap_or_default();
        for field in &write.side_effects {
            let Some(new) = field.decode(parameters, context) else {
                continue;
            };
            let old = value_of(field.point, &known.from_meter);
            // An M20x's modes `on` and `off` are only its relay's state under another name.
            let mirrors_relay = field.point.name() == "load_control"
                && old.as_ref().is_some_and(|old| !is_limits(old));
            if old.as_ref() != Some(&new) && !mirrors_relay {
                self.changes.push(Change {
                    point: field.point,
                    old,
                    new,
                    origin: Origin::SideEffect,
                });
            }
        }
        Ok(())
    }

    fn add_cautions(&mut self, write: &Write, context: &Context) {
        let nothing_was_read =
            self.held.is_none() && self.changes.iter().all(|change| change.old.is_none());
        if nothing_was_read && write.covers_unnamed_bits() {
            self.cautions.push(format!(
                "the present value of {} cannot be read, so any bits of that request that have no name become 0",
                self.names()
            ));
        }
        for change in &self.changes {
            if change.origin == Origin::Kept
                && let Err(problem) = write.check(change.point, &change.new, context)
            {
                self.cautions.push(format!(
                    "{problem}. It goes back as the meter holds it; if the meter refuses that, give it too"
                ));
            }
            if change.origin == Origin::SideEffect && change.point.name() == "load_control" {
                self.cautions.push(
                    "this ends any control of the relay by limits; load_control=limits restores it"
                        .into(),
                );
            }
        }
    }
}

/// Whether a value of `load_control` leaves the relay to the limits.
pub(super) fn is_limits(mode: &Value) -> bool {
    mode.to_string() == "limits"
}

/// A field that was not asked for, and that the request has to carry.
fn companion(
    write: &Write,
    point: Point,
    known: &Known,
    context: &Context,
) -> Result<Change, InvalidWrite> {
    let unchanged = |value: Value, origin| Change {
        point,
        old: Some(value.clone()),
        new: value,
        origin,
    };
    if let Some(value) = value_of(point, &known.from_meter)
        && write.completes
    {
        return Ok(unchanged(value, Origin::Kept));
    }
    if let Some(value) = value_of(point, &known.from_line) {
        return Ok(unchanged(value, Origin::Line));
    }
    match write.defaults.iter().find(|(other, _)| *other == point) {
        Some((_, text)) => Ok(Change {
            point,
            old: None,
            new: parse_value(point, text, context.zone)?,
            origin: Origin::Default,
        }),
        None => Err(InvalidWrite::CompanionMissing(point)),
    }
}
