//! Completes a step with what its request must carry besides, and with what follows from it.

use super::step::is_limits;
use super::{Action, Change, InvalidWrite, Origin, Step, parse_value};
use crate::point::{Assignment, KnownPoint, Point, Value};
use crate::protocol::{Context, Write};

/// The values that are known before a write.
pub(super) struct PresentValues {
    pub(super) from_meter: Vec<Assignment>,
    /// Interface settings that the meter cannot tell, and that talking to it shows.
    pub(super) from_line: Vec<Assignment>,
}

impl Step {
    /// Works out every change afresh, from what was asked and what is known.
    pub(super) fn complete(
        &mut self,
        present: &PresentValues,
        context: &Context,
    ) -> Result<(), InvalidWrite> {
        self.cautions.clear();
        self.changes.clear();
        for asked in &self.asked {
            self.changes.push(Change {
                point: asked.point,
                old: value_of(asked.point, &present.from_meter),
                new: asked.value.clone(),
                origin: Origin::Asked,
            });
        }
        let Action::Row(write) = self.action else {
            return Ok(());
        };
        self.fill_fields(write, present, context)?;
        self.add_side_effects(write, present, context)?;
        self.add_cautions(write, context);
        Ok(())
    }

    /// Gives each field of the row a change, and keeps the bits of a set that have no name.
    fn fill_fields(
        &mut self,
        write: &Write,
        present: &PresentValues,
        context: &Context,
    ) -> Result<(), InvalidWrite> {
        for field in &write.fields {
            let asked = self
                .changes
                .iter_mut()
                .find(|change| change.point == field.point);
            let Some(change) = asked else {
                let change = companion(write, field.point, present, context)?;
                self.changes.push(change);
                continue;
            };
            if let Some(old) = &change.old {
                change.new = field.with_unnamed_bits(old, &change.new);
            }
        }
        Ok(())
    }

    fn add_side_effects(
        &mut self,
        write: &Write,
        present: &PresentValues,
        context: &Context,
    ) -> Result<(), InvalidWrite> {
        let body = write.body(&self.contents(), context)?;
        let parameters = write.parameters(&body).unwrap_or_default();
        for field in &write.side_effects {
            let Some(new) = field.decode(parameters, context) else {
                continue;
            };
            let old = value_of(field.point, &present.from_meter);
            if let Some(old) = &old
                && (*old == new || only_mirrors_relay(field.point, old))
            {
                continue;
            }
            self.changes.push(Change {
                point: field.point,
                old,
                new,
                origin: Origin::SideEffect,
            });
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
            if change.origin == Origin::SideEffect && change.point == KnownPoint::LoadControl {
                self.cautions.push(
                    "this ends any control of the relay by limits; load_control=limits restores it"
                        .into(),
                );
            }
        }
    }
}

/// An M20x's modes `on` and `off` are only its relay's state under another name.
fn only_mirrors_relay(point: Point, value: &Value) -> bool {
    point == KnownPoint::LoadControl && !is_limits(value)
}

/// A field that was not asked for, and that the request has to carry.
fn companion(
    write: &Write,
    point: Point,
    present: &PresentValues,
    context: &Context,
) -> Result<Change, InvalidWrite> {
    if write.completes
        && let Some(value) = value_of(point, &present.from_meter)
    {
        return Ok(unchanged(point, value, Origin::Kept));
    }
    if let Some(value) = value_of(point, &present.from_line) {
        return Ok(unchanged(point, value, Origin::Line));
    }
    let Some((_, default)) = write.defaults.iter().find(|(other, _)| *other == point) else {
        return Err(InvalidWrite::CompanionMissing(point));
    };
    Ok(Change {
        point,
        old: None,
        new: parse_value(point, default, context.zone)?,
        origin: Origin::Default,
    })
}

fn unchanged(point: Point, value: Value, origin: Origin) -> Change {
    Change {
        point,
        old: Some(value.clone()),
        new: value,
        origin,
    }
}

fn value_of(point: Point, values: &[Assignment]) -> Option<Value> {
    let found = values.iter().find(|known| known.point == point)?;
    Some(found.value.clone())
}
