//! The devices in Home Assistant that have this bridge's id and no meter of ours. They are removed
//! once nothing suggests that they are another bridge's.

use super::home_assistant::Removals;
use crate::store::outbox::Message;
use std::collections::BTreeSet;
use tokio::time::{Instant, sleep_until};

/// For one connection.
pub(super) struct Leftovers {
    /// Their discovery topics.
    topics: BTreeSet<String>,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Unsteady {
        until: Instant,
    },
    Steady,
    /// Another bridge has been heard announcing a device under our id.
    IdIsShared,
}

impl Leftovers {
    pub(super) fn new(steady_at: Instant) -> Leftovers {
        Leftovers {
            topics: BTreeSet::new(),
            stage: Stage::Unsteady { until: steady_at },
        }
    }

    pub(super) fn removals(&self) -> Removals {
        match self.stage {
            Stage::Steady => Removals::Allowed,
            Stage::Unsteady { .. } | Stage::IdIsShared => Removals::HeldBack,
        }
    }

    pub(super) fn add(&mut self, topic: &str) {
        self.topics.insert(topic.into());
    }

    /// For a device that a reload has made ours again.
    pub(super) fn keep(&mut self, topic: &str) {
        self.topics.remove(topic);
    }

    pub(super) fn is_id_shared(&self) -> bool {
        self.stage == Stage::IdIsShared
    }

    pub(super) fn note_shared_id(&mut self) {
        self.stage = Stage::IdIsShared;
    }

    /// Returns once, when the connection has lasted long enough. Cancel-safe.
    pub(super) async fn become_steady(&mut self) {
        let Stage::Unsteady { until } = self.stage else {
            return std::future::pending().await;
        };
        sleep_until(until).await;
        self.stage = Stage::Steady;
    }

    /// The messages that remove those that may go now.
    pub(super) fn take_clearings(&mut self) -> Vec<Message> {
        if self.removals() == Removals::HeldBack {
            return Vec::new();
        }
        let topics = std::mem::take(&mut self.topics);
        topics.into_iter().map(Message::clearing).collect()
    }
}
