//! What is remembered of a meter across a restart.

use crate::point::{Reading, Value};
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
    /// For each journal that has been seen, the keys of the records and the switch-offs that are no
    /// longer news.
    pub(super) journals: BTreeMap<String, Vec<String>>,
}

impl Checkpoint {
    /// The new state, if the reading is of a flag that has changed. A flag counts as clear until
    /// it is first seen.
    pub(super) fn flag_change(&self, reading: &Reading) -> Option<bool> {
        let Some(Value::Flag(active)) = reading.value else {
            return None;
        };
        let was_active = self.flags.contains(reading.point.name());
        if active == was_active {
            return None;
        }
        Some(active)
    }

    /// The same, and notes the new state.
    pub(super) fn note_flag(&mut self, reading: &Reading) -> Option<bool> {
        let active = self.flag_change(reading)?;
        let name = reading.point.name();
        if active {
            self.flags.insert(name.into());
        } else {
            self.flags.remove(name);
        }
        Some(active)
    }
}
