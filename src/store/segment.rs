//! One file of waiting messages.
//!
//! It is named for their kind and for the first sequence number that it ever held. Each message is
//! a [`record`]: its sequence number, its retain flag and the length of its topic, in hex and with
//! a space after each, and then the topic and the payload.

use super::message::{Entries, Entry, Kind, Message, Sequence};
use super::record;
use std::fmt;

/// Names sort by kind, and then by age.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name {
    pub(super) kind: Kind,
    pub(super) first: Sequence,
}

impl Name {
    /// `None` for any other file.
    pub(super) fn parse(file: &str) -> Option<Name> {
        let (_, digits) = file.split_once('-')?;
        let first = Sequence::from_str_radix(digits, 16).ok()?;
        let names = Kind::ALL.map(|kind| Name { kind, first });
        names.into_iter().find(|name| name.to_string() == file)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let kind = match self.kind {
            Kind::Reading => "readings",
            Kind::Event => "events",
        };
        write!(formatter, "{kind}-{:016x}", self.first)
    }
}

/// How many messages, and what they count against the limit.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) count: u64,
    pub(super) size: u64,
}

impl Tally {
    pub(super) fn add(&mut self, message: &Message) {
        self.count += 1;
        self.size += message.size();
    }

    pub(super) fn merge(&mut self, other: Tally) {
        self.count += other.count;
        self.size += other.size;
    }
}

/// What is kept in memory about a file. Its messages are not.
#[derive(Default)]
pub(super) struct Segment {
    pub(super) committed: Tally,
    /// Written, while the index is not yet.
    pub(super) appended: Tally,
    /// No message in it has a higher number.
    pub(super) last: Sequence,
    /// Of the file, in bytes.
    pub(super) length: u64,
    /// Whether the file may hold anything but its committed messages.
    pub(super) is_untidy: bool,
}

impl Segment {
    /// A file that holds these and nothing else.
    pub(super) fn of(entries: &Entries, length: usize) -> Segment {
        let mut segment = Segment {
            length: length as u64,
            ..Segment::default()
        };
        for (sequence, entry) in entries {
            segment.committed.add(&entry.message);
            segment.last = *sequence;
        }
        segment
    }
}

/// What a file is found to hold.
#[derive(Default)]
pub(super) struct Contents {
    /// Those that are whole and committed.
    pub(super) entries: Entries,
    pub(super) has_damage: bool,
    pub(super) has_uncommitted: bool,
}

/// Messages from `end` on were never committed.
pub(super) fn decode(name: Name, bytes: &[u8], end: Sequence) -> Contents {
    let mut contents = Contents::default();
    for text in record::decode(bytes) {
        match text.and_then(parse) {
            Some((sequence, _)) if sequence >= end => contents.has_uncommitted = true,
            Some((sequence, message)) if sequence >= name.first => {
                let kind = name.kind;
                contents.entries.insert(sequence, Entry { kind, message });
            }
            _ => contents.has_damage = true,
        }
    }
    contents
}

pub(super) fn encode(sequence: Sequence, message: &Message) -> Vec<u8> {
    let Message { topic, payload, .. } = message;
    let retain = if message.retain { '1' } else { '0' };
    let length = topic.len();
    record::encode(&format!(
        "{sequence:x} {retain} {length:x} {topic}{payload}"
    ))
}

fn parse(text: &str) -> Option<(Sequence, Message)> {
    let (sequence, rest) = text.split_once(' ')?;
    let (retain, rest) = rest.split_once(' ')?;
    let (length, rest) = rest.split_once(' ')?;
    let length = usize::from_str_radix(length, 16).ok()?;
    let (topic, payload) = rest.split_at_checked(length)?;
    let message = Message {
        topic: topic.into(),
        payload: payload.into(),
        retain: retain == "1",
    };
    Some((Sequence::from_str_radix(sequence, 16).ok()?, message))
}
