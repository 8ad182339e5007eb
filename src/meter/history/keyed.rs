//! Journal entries with keys, by which a later look tells the new ones.

use crate::point::LocalTime;
use crate::protocol::{Context, Entry, Journal};
use std::ops::RangeInclusive;

/// An entry, and a key that stays the same for as long as the meter keeps it.
pub(super) struct KeyedEntry {
    pub(super) key: String,
    pub(super) entry: Entry,
}

impl KeyedEntry {
    /// `None` for an empty slot.
    pub(super) fn decode(journal: &Journal, bytes: &[u8], context: &Context) -> Option<KeyedEntry> {
        let bytes = bytes.get(..journal.length)?;
        let entry = (journal.decode)(bytes, context)?;
        let key = key_of(journal, bytes);
        Some(KeyedEntry { key, entry })
    }
}

/// The bytes of a record that never change, in hex; or the whole record, if those are all zero.
/// Checkpoints hold these keys, so their form must stay.
fn key_of(journal: &Journal, record: &[u8]) -> String {
    let fixed = record.get(..journal.fixed).unwrap_or_default();
    let is_blank = fixed.iter().all(|byte| *byte == 0);
    let bytes = if is_blank { record } else { fixed };
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

/// One thing that a journal tells for the first time.
pub(crate) enum Change {
    Added(Entry),
    /// The end of a record that runs from switching on to switching off.
    SwitchedOff {
        time: LocalTime,
        /// `None` if the record lacks its start.
        on_since: Option<LocalTime>,
    },
}

/// What a look at a journal has found.
pub(crate) struct News {
    /// Oldest first.
    pub(crate) entries: Vec<Change>,
    /// To be passed as `known` next time.
    pub(crate) keys: Vec<String>,
    /// Whether every known record has been overwritten, and so perhaps some unknown ones.
    pub(crate) overrun: bool,
}

/// What tells a journal's new records from the others.
#[derive(Clone, Copy)]
pub(crate) enum Baseline<'a> {
    /// The keys from the last look.
    Known(&'a [String]),
    /// For a first look: the records of these Unix times are new, by the meter's own clock.
    NewWithin(&'a RangeInclusive<i64>),
}

/// The keys of the entries that a first look takes for old.
pub(super) fn keys_outside(all: &[KeyedEntry], new_times: &RangeInclusive<i64>) -> Vec<String> {
    let mut keys = Vec::new();
    for keyed in all {
        if !new_times.contains(&keyed.entry.time.unix_seconds()) {
            keys.push(keyed.key.clone());
        }
    }
    keys
}

/// The entries whose keys are not `known`.
pub(super) fn unknown_entries(all: Vec<KeyedEntry>, known: &[String]) -> Vec<Change> {
    let mut unknown = Vec::new();
    for keyed in all {
        if !known.contains(&keyed.key) {
            unknown.push(Change::Added(keyed.entry));
        }
    }
    unknown
}
