//! Words for what the clients of an open port could change in the meters.

use crate::point::{ControlWord, Point, PointSet};
use std::collections::BTreeSet;

const MOST_METERS_NAMED: usize = 5;
/// What each word of `allow_writes` lets a client do, in the order in which a warning says it.
const ACTIONS: [(ControlWord, &str); 4] = [
    (ControlWord::Relay, "switch the relay"),
    (ControlWord::Limits, "change the power limits"),
    (ControlWord::Clock, "set the clock"),
    (ControlWord::Flags, "clear the event flags"),
];

/// What the clients of an open port can write, for a warning.
#[derive(Default)]
pub(super) struct Exposure {
    words: BTreeSet<ControlWord>,
    /// In quotes.
    meters: Vec<String>,
}

impl Exposure {
    pub(super) fn add(&mut self, meter: &str, writable: &PointSet) {
        if writable.is_empty() {
            return;
        }
        let words = writable.iter().filter_map(Point::control_word);
        self.words.extend(words);
        self.meters.push(format!("{meter:?}"));
    }

    /// Such as `switch the relay and set the clock of "house"`. None if nothing can be written.
    pub(super) fn describe(&self) -> Option<String> {
        let mut actions = Vec::new();
        for (word, action) in ACTIONS {
            if self.words.contains(&word) {
                actions.push(action.to_string());
            }
        }
        let mut meters = self.meters.clone();
        if meters.len() > MOST_METERS_NAMED {
            let unnamed = meters.split_off(MOST_METERS_NAMED);
            meters.push(format!("{} more", unnamed.len()));
        }
        Some(format!("{} of {}", listed(&actions)?, listed(&meters)?))
    }
}

/// As in `a, b and c`.
fn listed(items: &[String]) -> Option<String> {
    match items.split_last()? {
        (only, []) => Some(only.clone()),
        (last, others) => Some(format!("{} and {last}", others.join(", "))),
    }
}
