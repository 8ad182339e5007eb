//! The switch-offs in a journal whose records run from on to off (5.4).
//!
//! The meter fills that second time in later, so it is news apart from its record, under a key of
//! its own. Checkpoints hold these keys, so their form must stay.

use crate::meter::history::keyed::{Change, KeyedEntry};
use std::ops::RangeInclusive;

/// Among a journal's keys, it says that they include those of its switch-offs. A checkpoint of an
/// earlier version has neither.
const TRACKED: &str = "off";

/// `None` until the switch-off is filled in. The time is as the meter wrote it, in no zone.
fn key_of(keyed: &KeyedEntry) -> Option<String> {
    let end = keyed.entry.end?;
    Some(format!("{TRACKED}:{}:{}", keyed.key, end.civil()))
}

/// What is to be known beside the records' own keys.
pub(super) fn keys(all: &[KeyedEntry]) -> Vec<String> {
    let mut keys = vec![TRACKED.to_string()];
    keys.extend(all.iter().filter_map(key_of));
    keys
}

/// The same, without the switch-offs of these Unix times.
pub(super) fn keys_outside(all: &[KeyedEntry], times: &RangeInclusive<i64>) -> Vec<String> {
    let mut keys = vec![TRACKED.to_string()];
    for keyed in all {
        if let Some(end) = keyed.entry.end
            && !times.contains(&end.unix_seconds())
        {
            keys.extend(key_of(keyed));
        }
    }
    keys
}

fn are_tracked(known: &[String]) -> bool {
    known.iter().any(|key| key == TRACKED)
}

/// Whether the newest record, if there is one, has no switch-off to note.
pub(super) fn is_noted(newest: Option<&KeyedEntry>, known: &[String]) -> bool {
    let key = newest.and_then(key_of);
    are_tracked(known) && key.is_none_or(|key| known.contains(&key))
}

/// The new records, each followed by its switch-off if that is new. `all` is in order of time.
pub(super) fn changes(all: Vec<KeyedEntry>, known: &[String]) -> Vec<Change> {
    let mut changes = Vec::new();
    let mut records = all.into_iter().peekable();
    while let Some(keyed) = records.next() {
        let is_new = !known.contains(&keyed.key);
        let is_off_new = if are_tracked(known) {
            key_of(&keyed).is_some_and(|key| !known.contains(&key))
        } else {
            // Of the earlier switch-offs, only the one that a new record has ended is still news.
            let precedes_new = records
                .peek()
                .is_some_and(|next| !known.contains(&next.key));
            is_new || precedes_new
        };
        let start = keyed.entry.time;
        let end = keyed.entry.end;
        let has_start = !keyed.entry.details.contains_key("start_missing");
        if is_new {
            changes.push(Change::Added(keyed.entry));
        }
        if is_off_new && let Some(time) = end {
            let on_since = has_start.then_some(start);
            changes.push(Change::SwitchedOff { time, on_since });
        }
    }
    changes
}
