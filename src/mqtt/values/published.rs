//! What one topic has carried, and so which values are due on it.

use super::update::{Reading, TopicUpdate};
use crate::mapping::{Topic, When};
use crate::point::{Point, PointSet, Snapshot, Value};
use std::collections::BTreeMap;
use tokio::time::Instant;

/// What the subscribers of one topic have been told.
#[derive(Clone, Default)]
pub(super) struct Published {
    /// The last poll that was looked at.
    round: u64,
    /// The points that subscribers believe to be fresh. `None` before the first look.
    fresh_points: Option<PointSet>,
    /// For topics published on change: each point's last message. A point that goes stale leaves,
    /// so it is sent when it returns, even with the same value.
    last_sent: BTreeMap<Point, Sent>,
}

#[derive(Clone)]
struct Sent {
    value: Value,
    at: Instant,
}

impl Published {
    pub(super) fn fresh_points(&self) -> Option<&PointSet> {
        self.fresh_points.as_ref()
    }

    pub(super) fn forget_retained(&mut self, topic: &Topic) {
        self.last_sent.clear();
        if topic.retain && topic.when != When::Aligned {
            self.round = 0;
        }
    }

    /// Returns the points that are lost: the broker retains a value that is not fresh.
    pub(super) fn note_fresh(
        &mut self,
        topic: &Topic,
        fresh: &[Reading],
        snapshot: &Snapshot,
    ) -> PointSet {
        let fresh_points: PointSet = fresh.iter().map(|(point, _)| *point).collect();
        let lost = self.lost(topic, &fresh_points, snapshot);
        self.last_sent
            .retain(|point, _| fresh_points.contains(*point));
        self.fresh_points = Some(fresh_points);
        lost
    }

    fn lost(&self, topic: &Topic, fresh_points: &PointSet, snapshot: &Snapshot) -> PointSet {
        if !topic.retain || topic.buffer {
            return PointSet::default();
        }
        match &self.fresh_points {
            Some(believed_fresh) => believed_fresh.without(fresh_points),
            // An earlier run may have left values retained for a meter that is silent in this one.
            None if snapshot.online == Some(false) => topic.points.without(fresh_points),
            None => PointSet::default(),
        }
    }

    /// The readings that call for a message. Each poll is looked at once.
    pub(super) fn take_due<'a>(
        &mut self,
        topic: &Topic,
        fresh: &'a [Reading],
        snapshot: &Snapshot,
        now: Instant,
    ) -> Vec<&'a Reading> {
        let mut due = Vec::new();
        for reading in fresh {
            let (point, value) = reading;
            let is_due = match topic.when {
                When::Poll => snapshot.read_since(*point, self.round),
                When::Aligned => self.has_aligned_reading(*point, snapshot),
                When::Change => self.is_worth_sending(topic, *point, value, now),
            };
            if is_due {
                due.push(reading);
            }
        }
        self.round = snapshot.round;
        due
    }

    /// Whether an aligned poll has ended since the last look, and the point is no older than that.
    fn has_aligned_reading(&self, point: Point, snapshot: &Snapshot) -> bool {
        snapshot.aligned_round > self.round
            && snapshot.read_since(point, snapshot.aligned_round - 1)
    }

    fn is_worth_sending(&self, topic: &Topic, point: Point, value: &Value, now: Instant) -> bool {
        let Some(last) = self.last_sent.get(&point) else {
            return true;
        };
        if has_changed(topic, &last.value, value) {
            return true;
        }
        topic
            .heartbeat
            .is_some_and(|heartbeat| now - last.at >= heartbeat)
    }

    pub(super) fn note_sent(&mut self, update: &TopicUpdate, now: Instant) {
        if update.topic.when != When::Change {
            return;
        }
        for (point, value) in update.carried() {
            let sent = Sent {
                value: value.clone(),
                at: now,
            };
            self.last_sent.insert(*point, sent);
        }
    }
}

/// A number must have moved by the topic's deadband at least.
fn has_changed(topic: &Topic, old: &Value, new: &Value) -> bool {
    if old == new {
        return false;
    }
    match (old, new) {
        (Value::Number(old), Value::Number(new)) => (new - old).abs() >= topic.deadband,
        _ => true,
    }
}
