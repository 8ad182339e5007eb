//! What waits in memory for the next commit.

use super::checkpoints::ByMeter;
use super::outbox::{Message, Sequence};
use std::collections::{BTreeMap, BTreeSet};

/// What a message counts beside its topic and payload, in bytes.
const OVERHEAD: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Reading,
    Event,
}

impl Kind {
    /// In the order in which they are dropped.
    pub(super) const ALL: [Kind; 2] = [Kind::Reading, Kind::Event];
}

pub(super) struct Entry {
    pub(super) kind: Kind,
    pub(super) message: Message,
}

impl Entry {
    pub(super) fn size(&self) -> u64 {
        size(&self.message.topic, &self.message.payload)
    }
}

/// What a message counts against the limit.
pub(super) fn size(topic: &str, payload: &str) -> u64 {
    (topic.len() + payload.len() + OVERHEAD) as u64
}

/// How many messages have been dropped for want of room.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Dropped {
    pub(super) readings: u64,
    pub(super) events: u64,
}

impl Dropped {
    pub(super) fn count(&mut self, kind: Kind) {
        match kind {
            Kind::Reading => self.readings += 1,
            Kind::Event => self.events += 1,
        }
    }

    pub(super) fn plus(self, more: Dropped) -> Dropped {
        Dropped {
            readings: self.readings + more.readings,
            events: self.events + more.events,
        }
    }
}

/// Changes that are stored together or not at all.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) added: BTreeMap<Sequence, Entry>,
    /// Messages that are on disk, and are to be removed.
    pub(super) acknowledged: BTreeSet<Sequence>,
    pub(super) checkpoints: ByMeter,
    /// Before they reached the disk.
    pub(super) dropped: Dropped,
}

impl Batch {
    pub(super) fn is_empty(&self) -> bool {
        self.added.is_empty() && self.acknowledged.is_empty() && self.checkpoints.is_empty()
    }

    /// Drops the oldest reading, or else the oldest event, and returns its size.
    pub(super) fn drop_oldest(&mut self) -> Option<u64> {
        let oldest_reading = self
            .added
            .iter()
            .find(|(_, entry)| entry.kind == Kind::Reading);
        let (&sequence, _) = oldest_reading.or(self.added.first_key_value())?;
        let entry = self.added.remove(&sequence)?;
        self.dropped.count(entry.kind);
        Some(entry.size())
    }
}
