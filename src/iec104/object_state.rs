//! What the outstation says of one object, and when that counts as a change.

use super::information::{Item, Trust, count_of};
use crate::clock;
use crate::mapping::{Evaluation, Object, ObjectType};
use crate::point::{KnownPoint, Snapshot};
use jiff::Timestamp;
use rust_decimal::Decimal;
use tokio::time::Instant;

/// Counts the outstation's looks at its meters, so that "since then" needs no clock.
pub(super) type Revision = u64;

/// The latest number of one object, with its quality.
#[derive(Clone)]
pub(super) struct ObjectState {
    /// The last that was known. It outlives its quality.
    number: Decimal,
    pub(super) trust: Trust,
    /// Since when the number and the quality are what they are.
    time: Timestamp,
    past: Past,
    /// The masters hold numbers between these, from the last change and from interrogations since.
    lowest_sent: Decimal,
    highest_sent: Decimal,
    /// When it last changed. 0 if that change is among the flag changes, and is sent from there.
    pub(super) changed_in: Revision,
    /// When a counter last broke with its past.
    pub(super) adjusted_in: Revision,
}

/// What the next number can be compared with.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Past {
    /// Nothing has been read.
    None,
    /// The object has meant something else, such as the counter of another meter.
    Broken,
    Known,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Update {
    None,
    /// Only the latest of these matters.
    Value,
    /// A single point has gone from one known state to the other. Each of these matters.
    Flag,
}

/// What a snapshot says of an object.
struct Observation {
    trust: Trust,
    number: Option<Decimal>,
}

impl ObjectState {
    pub(super) fn new(past: Past, revision: Revision) -> ObjectState {
        ObjectState {
            number: Decimal::ZERO,
            trust: Trust::Unread,
            time: clock::now(),
            past,
            lowest_sent: Decimal::ZERO,
            highest_sent: Decimal::ZERO,
            changed_in: revision,
            adjusted_in: 0,
        }
    }

    /// The next number is another meter's.
    pub(super) fn note_replacement(&mut self) {
        self.past = Past::Broken;
    }

    pub(super) fn update(
        &mut self,
        object: &Object,
        snapshot: &Snapshot,
        revision: Revision,
        now: Instant,
    ) -> Update {
        let seen = observe(object, snapshot, now);
        let number = seen.number.unwrap_or(self.number);
        let is_first = seen.number.is_some() && self.past != Past::Known;
        let has_moved = number != self.number;
        let has_new_quality = seen.trust != self.trust;
        if !is_first && !has_moved && !has_new_quality {
            return Update::None;
        }
        let is_adjusted = match self.past {
            Past::None => false,
            Past::Broken => is_first,
            Past::Known => number < self.number,
        };
        let is_adjusted = is_adjusted && object.object_type == ObjectType::Counter;
        if is_adjusted {
            self.adjusted_in = revision;
        }
        if is_first {
            self.past = Past::Known;
        }
        self.number = number;
        self.trust = seen.trust;
        self.time = if has_moved || seen.trust == Trust::Good {
            time_of_reading(object, snapshot)
        } else {
            clock::now()
        };

        let is_news = is_first || is_adjusted || has_new_quality || self.is_beyond(object.deadband);
        if !is_news {
            return Update::None;
        }
        self.lowest_sent = number;
        self.highest_sent = number;
        if object.object_type == ObjectType::Single && has_moved && !is_first {
            self.changed_in = 0;
            return Update::Flag;
        }
        self.changed_in = revision;
        Update::Value
    }

    /// For sending. The deadband counts from this number too, from now on.
    pub(super) fn take_item(&mut self, object: &Object) -> Item {
        self.lowest_sent = self.lowest_sent.min(self.number);
        self.highest_sent = self.highest_sent.max(self.number);
        self.item(object)
    }

    pub(super) fn item(&self, object: &Object) -> Item {
        Item {
            address: object.address,
            object_type: object.object_type,
            number: self.number,
            trust: self.trust,
            time: self.time,
            is_adjusted: false,
            sequence: 0,
        }
    }

    fn is_beyond(&self, deadband: Decimal) -> bool {
        let rise = self.number.saturating_sub(self.lowest_sent);
        let fall = self.highest_sent.saturating_sub(self.number);
        rise.max(fall) >= deadband
    }
}

fn observe(object: &Object, snapshot: &Snapshot, now: Instant) -> Observation {
    let without_number = |trust| Observation {
        trust,
        number: None,
    };
    // Until a meter has answered or been given up, it is not known to be offline.
    if snapshot.online.is_none() && object.formula.points() == [KnownPoint::Online.point()] {
        return without_number(Trust::Unread);
    }
    let (mut trust, value) = match object.formula.evaluate(snapshot, now) {
        Evaluation::Fresh(value) => (Trust::Good, value),
        Evaluation::Stale(value) => (Trust::Stale, value),
        Evaluation::Absent => return without_number(Trust::Absent),
        Evaluation::Unread => return without_number(Trust::Unread),
    };
    let Ok(value) = value else {
        return without_number(Trust::Overflow);
    };
    let Some(mut number) = value.as_number() else {
        return without_number(Trust::Absent);
    };
    if object.object_type == ObjectType::Counter {
        number = count_of(number);
        if i32::try_from(number).is_err() {
            trust = Trust::Overflow;
        }
    }
    Observation {
        trust,
        number: Some(number),
    }
}

/// When the newest of its points was read. The bridge's own points are as of now.
fn time_of_reading(object: &Object, snapshot: &Snapshot) -> Timestamp {
    let mut newest = None;
    for point in object.formula.points() {
        if let Some(time) = snapshot.sample_time(*point) {
            newest = newest.max(Some(time.wall));
        }
    }
    newest.unwrap_or_else(clock::now)
}
