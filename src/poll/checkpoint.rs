use crate::point::{Point, Value};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// What has been reported about a meter, so that a restart repeats none of it. This is stored,
/// so a field may be added but none may change its meaning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Checkpoint {
    pub(super) serial_number: Option<String>,
    /// The Unix time of the last profile interval that is no longer news.
    pub(super) profile: Option<i64>,
    /// The day of the last automatic clock correction.
    pub(super) clock_corrected: Option<String>,
    /// The flags last seen set.
    pub(super) flags: BTreeSet<String>,
    /// For each journal that has been seen, the keys of the records that are no longer news.
    pub(super) journals: BTreeMap<String, Vec<String>>,
}

impl Checkpoint {
    /// Whether the reading is of a flag that has changed.
    pub(super) fn is_news(&self, point: Point, value: Option<&Value>) -> bool {
        matches!(value, Some(Value::Flag(active)) if *active != self.flags.contains(point.name()))
    }

    /// Notes a reading, and returns a flag's new state if it has changed. A flag counts as clear
    /// until it is first seen.
    pub(super) fn note_flag(&mut self, point: Point, value: Option<&Value>) -> Option<bool> {
        let &Value::Flag(active) = value.filter(|_| self.is_news(point, value))? else {
            return None;
        };
        if active {
            self.flags.insert(point.name().into());
        } else {
            self.flags.remove(point.name());
        }
        Some(active)
    }
}
