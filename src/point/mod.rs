//! The vocabulary that every other layer shares: points, their values, snapshots and events.

mod catalogue;
mod control;
mod definition;
mod event;
mod json;
mod known;
mod problem;
mod reading;
mod select;
mod set;
mod snapshot;
mod this_month;
mod time;
mod value;
mod zone_hint;

pub(crate) use catalogue::{month_names, month_title, period_prefixes};
pub(crate) use control::ControlWord;
pub(crate) use definition::{Definition, Group, Kind, Language, Scaling};
pub(crate) use event::Event;
pub(crate) use json::{json_members, state_object};
pub(crate) use known::KnownPoint;
pub(crate) use problem::Problem;
pub(crate) use reading::{Assignment, Reading, present_values};
pub(crate) use select::is_glob;
pub(crate) use set::PointSet;
pub(crate) use snapshot::{Counters, Label, Quality, SampleTime, Snapshot};
pub(crate) use time::{LocalTime, Season};
pub(crate) use value::{Value, to_f64};
pub(crate) use zone_hint::ZoneHint;

use std::collections::HashMap;
use std::fmt;
use std::sync::{LazyLock, PoisonError, RwLock};

/// One named quantity, flag or setting. Points sort in the catalogue's order.
///
/// The number is a place in the catalogue, or after its end a place among the declared points.
/// Neither list ever shrinks, so a point always has its definition.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Point(u16);

static CATALOGUE: LazyLock<Vec<Definition>> = LazyLock::new(catalogue::build);
static BY_NAME: LazyLock<HashMap<&str, Point>> =
    LazyLock::new(|| Point::all().map(|point| (point.name(), point)).collect());

/// Points that mappings have declared. Each distinct definition is kept for good, so reloading
/// an unchanged file adds nothing.
static DECLARED: RwLock<Vec<&Definition>> = RwLock::new(Vec::new());

impl Point {
    /// The point for a mapping's definition, or `None` if there are too many.
    pub(crate) fn declare(definition: Definition) -> Option<Point> {
        let mut declared = DECLARED.write().unwrap_or_else(PoisonError::into_inner);
        let earlier = declared.iter().position(|known| **known == definition);
        let index = earlier.unwrap_or(declared.len());
        let number = u16::try_from(CATALOGUE.len() + index).ok()?;
        if earlier.is_none() {
            declared.push(Box::leak(Box::new(definition)));
        }
        Some(Point(number))
    }

    /// The points of the catalogue that a meter can be asked for.
    pub(crate) fn readable() -> PointSet {
        Point::all()
            .filter(|point| !matches!(point.group(), Group::Bridge | Group::Command))
            .collect()
    }

    /// Every point of the catalogue.
    pub(crate) fn all() -> impl Iterator<Item = Point> {
        (0..=u16::MAX).take(CATALOGUE.len()).map(Point)
    }

    /// A point that this program names itself, as in a command table.
    ///
    /// # Panics
    /// If the catalogue lacks it. Names from users go through [`Point::find`].
    pub(crate) fn known(name: &str) -> Point {
        match BY_NAME.get(name) {
            Some(point) => *point,
            None => panic!("the catalogue has no point {name}"),
        }
    }

    /// The point of the catalogue that has exactly this name.
    pub(crate) fn named(name: &str) -> Option<Point> {
        BY_NAME.get(name).copied()
    }

    pub(crate) fn definition(self) -> &'static Definition {
        let index = usize::from(self.0);
        if let Some(definition) = CATALOGUE.get(index) {
            return definition;
        }
        let declared = DECLARED.read().unwrap_or_else(PoisonError::into_inner);
        match declared.get(index - CATALOGUE.len()) {
            Some(definition) => definition,
            None => unreachable!("a point is only made from its definition"),
        }
    }

    pub(crate) fn name(self) -> &'static str {
        &self.definition().name
    }

    pub(crate) fn title(self, language: Language) -> &'static str {
        match language {
            Language::English => &self.definition().title,
            Language::Russian => &self.definition().title_ru,
        }
    }

    pub(crate) fn unit(self) -> &'static str {
        &self.definition().unit
    }

    pub(crate) fn kind(self) -> Kind {
        self.definition().kind
    }

    pub(crate) fn group(self) -> Group {
        self.definition().group
    }
}

impl fmt::Debug for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_is_used_twice() {
        assert_eq!(BY_NAME.len(), CATALOGUE.len());
    }
}
