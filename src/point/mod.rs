//! The vocabulary that every other layer shares: points, their values, snapshots and events.

mod catalogue;
mod control;
mod event;
mod json;
mod known;
mod reading;
mod set;
mod snapshot;
mod time;
mod value;
mod zone_hint;

pub(crate) use catalogue::{MONTHS, periods};
pub(crate) use event::Event;
pub(crate) use json::{json_members, state_object};
pub(crate) use known::KnownPoint;
pub(crate) use reading::{Assignment, Reading, present_values};
pub(crate) use set::PointSet;
pub(crate) use snapshot::{Counters, Label, Problem, Quality, SampleTime, Snapshot};
pub(crate) use time::LocalTime;
pub(crate) use value::{Value, to_f64};
pub(crate) use zone_hint::ZoneHint;

use crate::spelling::did_you_mean;
use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::sync::{LazyLock, PoisonError, RwLock};
use wildmatch::WildMatch;

/// One named quantity, flag or setting. Points sort in the catalogue's order.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Point(u16);

/// What is known about a point, whichever meter it is read from.
#[derive(Debug, PartialEq)]
pub(crate) struct Definition {
    pub(crate) name: String,
    pub(crate) unit: Cow<'static, str>,
    pub(crate) kind: Kind,
    pub(crate) group: Group,
    pub(crate) scaling: Scaling,
    pub(crate) title: String,
    pub(crate) title_ru: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Number,
    /// `true` or `false`; a change is an event.
    Flag,
    /// `on` or `off`.
    Switch,
    Text,
    Time,
    /// Lines of text that take many requests, such as a tariff schedule. Never polled.
    List,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Group {
    Live,
    /// Lifetime counters, which only grow.
    Energy,
    /// Tariff, relay, clock and battery.
    State,
    Identity,
    Flag,
    /// What the meter tells about itself and its past, beyond the everyday values.
    Detail,
    /// Energy and maxima of past periods.
    Archive,
    Setting,
    /// Can be written but not read.
    Command,
    /// Declared by a mapping.
    Declared,
    /// Kept by the bridge about the meter; never polled and never stale.
    Bridge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Language {
    English,
    Russian,
}

/// Which instrument transformer ratios apply to a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scaling {
    None,
    Voltage,
    Current,
    Both,
}

static CATALOGUE: LazyLock<Vec<Definition>> = LazyLock::new(catalogue::build);
static BY_NAME: LazyLock<HashMap<&str, Point>> =
    LazyLock::new(|| Point::all().map(|point| (point.name(), point)).collect());

/// Points that mappings have declared. Each distinct definition is kept for good, so reloading
/// an unchanged file adds nothing.
static DECLARED: RwLock<Vec<&Definition>> = RwLock::new(Vec::new());

impl Group {
    /// Whether a glob in a poll takes these points even if it begins with a wildcard.
    pub(crate) fn is_everyday(self) -> bool {
        use Group::*;
        matches!(self, Live | Energy | State | Identity | Flag | Declared)
    }
}

impl Point {
    /// The point for a mapping's definition, or `None` if there are too many.
    pub(crate) fn declare(definition: Definition) -> Option<Point> {
        let mut declared = DECLARED.write().unwrap_or_else(PoisonError::into_inner);
        let index = declared
            .iter()
            .position(|known| **known == definition)
            .unwrap_or(declared.len());
        let point = Point(u16::try_from(CATALOGUE.len() + index).ok()?);
        if index == declared.len() {
            declared.push(Box::leak(Box::new(definition)));
        }
        Some(point)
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

    /// The point among `candidates` that a user named, in any letter case.
    pub(crate) fn find(name: &str, candidates: &PointSet) -> Result<Point, String> {
        let wanted = name.trim().to_lowercase();
        candidates
            .iter()
            .find(|point| point.name() == wanted)
            .ok_or_else(|| {
                let hint = did_you_mean(&wanted, candidates.iter().map(Point::name));
                let hint = if hint.is_empty() {
                    "; `mercury-bridge points` lists them"
                } else {
                    &hint
                };
                format!("unknown point {name:?}{hint}")
            })
    }

    /// The points among `candidates` that a name or a glob (`*`, `?`) stands for; never none.
    pub(crate) fn select(pattern: &str, candidates: &PointSet) -> Result<PointSet, String> {
        if !is_glob(pattern) {
            return Point::find(pattern, candidates).map(|point| PointSet::from_iter([point]));
        }
        let glob = WildMatch::new(&pattern.trim().to_lowercase());
        let found =
            candidates.filter(|point| glob.matches(point.name()) && point.kind() != Kind::List);
        if found.is_empty() {
            let hint = did_you_mean(pattern, candidates.iter().map(Point::name));
            return Err(format!("no point matches {pattern:?}{hint}"));
        }
        Ok(found)
    }

    /// The points that any of the names or globs stands for.
    pub(crate) fn select_all(
        patterns: &[impl AsRef<str>],
        candidates: &PointSet,
    ) -> Result<PointSet, String> {
        let mut found = patterns
            .iter()
            .map(|pattern| Point::select(pattern.as_ref(), candidates));
        found.try_fold(PointSet::default(), |all, more| Ok(all.union(&more?)))
    }

    pub(crate) fn definition(self) -> &'static Definition {
        let index = usize::from(self.0);
        let declared = || {
            DECLARED
                .read()
                .unwrap_or_else(PoisonError::into_inner)
                .get(index - CATALOGUE.len())
                .copied()
        };
        match CATALOGUE.get(index).or_else(declared) {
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

pub(crate) fn is_glob(pattern: &str) -> bool {
    pattern.contains(['*', '?'])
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

    fn names(pattern: &str) -> String {
        let found = Point::select(pattern, &Point::all().collect()).unwrap();
        found.iter().map(Point::name).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn no_name_is_used_twice() {
        assert_eq!(BY_NAME.len(), CATALOGUE.len());
    }

    /// Users' mappings hold these globs, so a new point must never fall under one.
    #[test]
    fn natural_globs_keep_their_meaning() {
        assert_eq!(
            names("voltage_*"),
            "voltage_l1 voltage_l2 voltage_l3 voltage_l1_l2 voltage_l2_l3 voltage_l1_l3 \
             voltage_thd_l1 voltage_thd_l2 voltage_thd_l3"
        );
        assert_eq!(
            names("current_*"),
            "current_l1 current_l2 current_l3 current_n"
        );
        for stem in [
            "active_power",
            "reactive_power",
            "apparent_power",
            "power_factor",
        ] {
            assert_eq!(
                names(&format!("{stem}*")),
                format!("{stem} {stem}_l1 {stem}_l2 {stem}_l3")
            );
        }
        for (glob, count) in [
            ("active_energy_*", 13),
            ("reactive_energy_*", 10),
            ("angle_*", 3),
            ("error_*", 48),
            ("frequency*", 1),
            ("temperature*", 1),
            ("clock*", 2),
            ("relay*", 1),
            ("firmware*", 1),
            ("battery*", 1),
        ] {
            assert_eq!(names(glob).split(' ').count(), count, "{glob}");
        }
    }

    #[test]
    fn a_mistyped_name_gets_the_nearest_one() {
        let all = Point::all().collect();
        assert_eq!(
            Point::find(" Voltage_L2", &all).unwrap().name(),
            "voltage_l2"
        );
        assert_eq!(
            Point::find("votlage_l2", &all).unwrap_err(),
            "unknown point \"votlage_l2\"; did you mean \"voltage_l2\"?"
        );
    }
}
