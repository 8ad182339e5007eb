//! What waits in memory for the next commit.

use super::checkpoints::ByMeter;
use super::message::{Entries, Entry, Kind, Sequence};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::time::Instant;

/// How many messages have been dropped for want of room.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Dropped {
    pub(super) readings: u64,
    pub(super) events: u64,
}

impl Dropped {
    pub(super) fn count(&mut self, kind: Kind, messages: u64) {
        match kind {
            Kind::Reading => self.readings += messages,
            Kind::Event => self.events += messages,
        }
    }

    pub(super) fn plus(self, more: Dropped) -> Dropped {
        Dropped {
            readings: self.readings + more.readings,
            events: self.events + more.events,
        }
    }
}

/// Changes that the disk lacks. The messages and checkpoints are stored together or not at all.
#[derive(Default)]
pub(super) struct Batch {
    entries: Entries,
    /// When each of the entries came.
    arrivals: BTreeMap<Sequence, Instant>,
    /// What the entries count against the limit.
    size: u64,
    /// The sequence number that the next message will get.
    end: Sequence,
    /// Messages that are on disk, and are to be removed.
    pub(super) acknowledged: BTreeSet<Sequence>,
    pub(super) checkpoints: ByMeter,
    /// From memory or from the disk, since the store was made.
    pub(super) dropped: Dropped,
}

impl Batch {
    pub(super) fn entries(&self) -> &Entries {
        &self.entries
    }

    pub(super) fn size(&self) -> u64 {
        self.size
    }

    pub(super) fn end(&self) -> Sequence {
        self.end
    }

    /// When the oldest message that still waits came.
    pub(super) fn waits_since(&self) -> Option<Instant> {
        self.arrivals.values().next().copied()
    }

    pub(super) fn has_additions(&self) -> bool {
        !self.entries.is_empty() || !self.checkpoints.is_empty()
    }

    pub(super) fn has_event(&self) -> bool {
        self.entries.values().any(|entry| entry.kind == Kind::Event)
    }

    pub(super) fn add(&mut self, entry: Entry) {
        self.size += entry.message.size();
        self.entries.insert(self.end, entry);
        self.arrivals.insert(self.end, Instant::now());
        self.end += 1;
    }

    pub(super) fn remove(&mut self, sequence: Sequence) -> Option<Entry> {
        let entry = self.entries.remove(&sequence)?;
        self.arrivals.remove(&sequence);
        self.size -= entry.message.size();
        Some(entry)
    }

    /// Forgets the messages before `end`, which the disk has.
    pub(super) fn note_stored(&mut self, end: Sequence) {
        while let Some((&first, _)) = self.entries.first_key_value()
            && first < end
        {
            self.remove(first);
        }
        self.end = self.end.max(end);
    }

    /// Gives the messages new numbers, from `first` on.
    pub(super) fn renumber(&mut self, first: Sequence) {
        self.arrivals.clear();
        self.size = 0;
        self.end = first;
        for entry in take(&mut self.entries).into_values() {
            self.add(entry);
        }
    }

    /// Drops the oldest of a kind until they make up `size`, and returns what they did make up.
    pub(super) fn drop_oldest(&mut self, kind: Kind, size: u64) -> u64 {
        let mut oldest = Vec::new();
        let mut freed = 0;
        for (sequence, entry) in &self.entries {
            if freed >= size {
                break;
            }
            if entry.kind == kind {
                oldest.push(*sequence);
                freed += entry.message.size();
            }
        }
        for sequence in oldest {
            self.remove(sequence);
            self.dropped.count(kind, 1);
        }
        freed
    }
}
