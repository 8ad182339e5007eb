//! What waits in memory for the next commit.

use super::{Message, Sequence};
use crate::poll::Checkpoint;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// In the order in which they are dropped.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Reading,
    Event,
}

pub(super) struct Entry {
    pub(super) kind: Kind,
    pub(super) message: Message,
}

impl Entry {
    pub(super) fn size(&self) -> u64 {
        size((&self.message.topic, &self.message.payload, false))
    }
}

/// What a message counts against the limit.
pub(super) fn size((topic, payload, _): (&str, &str, bool)) -> u64 {
    (topic.len() + payload.len() + 32) as u64
}

/// Changes that are stored together or not at all.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) added: BTreeMap<Sequence, Entry>,
    pub(super) acknowledged: BTreeSet<Sequence>,
    pub(super) checkpoints: HashMap<String, Checkpoint>,
    /// Readings and events dropped before they reached the disk.
    pub(super) dropped: [u64; 2],
}

impl Batch {
    pub(super) fn is_empty(&self) -> bool {
        self.added.is_empty() && self.acknowledged.is_empty() && self.checkpoints.is_empty()
    }

    /// Drops the oldest reading, or else the oldest event, and returns its size.
    pub(super) fn drop_oldest(&mut self) -> Option<u64> {
        let reading = self
            .added
            .iter()
            .find(|(_, entry)| entry.kind == Kind::Reading);
        let sequence = *reading.or(self.added.first_key_value())?.0;
        let entry = self.added.remove(&sequence)?;
        *self.dropped.get_mut(entry.kind as usize)? += 1;
        Some(entry.size())
    }
}
