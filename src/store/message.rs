//! A message, its place in the order, and what it counts against the limit.

/// What a message counts beside its topic and payload, in bytes. Its record takes no more.
const OVERHEAD: usize = 32;

/// An MQTT message, ready to be published.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Message {
    pub(crate) topic: String,
    pub(crate) payload: String,
    pub(crate) retain: bool,
}

impl Message {
    /// Removes what the broker retains on the topic.
    pub(crate) fn clearing(topic: String) -> Message {
        Message {
            topic,
            payload: String::new(),
            retain: true,
        }
    }

    /// What it counts against the limit.
    pub(super) fn size(&self) -> u64 {
        (self.topic.len() + self.payload.len() + OVERHEAD) as u64
    }
}

/// A message's place in the order of delivery.
pub(crate) type Sequence = u64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Reading,
    Event,
}

impl Kind {
    /// In the order in which they are dropped.
    pub(super) const ALL: [Kind; 2] = [Kind::Reading, Kind::Event];
}

#[derive(Clone)]
pub(super) struct Entry {
    pub(super) kind: Kind,
    pub(super) message: Message,
}

/// Messages in the order of delivery.
pub(super) type Entries = std::collections::BTreeMap<Sequence, Entry>;

/// Keeps only the first `most`.
pub(super) fn keep_first(entries: &mut Entries, most: usize) {
    while entries.len() > most {
        entries.pop_last();
    }
}
