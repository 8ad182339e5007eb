//! The devices in Home Assistant that have this bridge's id and no meter of ours. They are removed
//! once nothing suggests that they are another bridge's.

use super::home_assistant::Removals;
use crate::store::outbox::Message;
use std::collections::BTreeSet;
use std::time::Duration;
use tokio::time::{Instant, sleep_until};

/// The other bridge is answered no more often, or the two would answer each other for ever.
const BETWEEN_ANSWERS: Duration = Duration::from_secs(5);

/// That the id is shared is known until the client's settings change, or the bridge restarts.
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
    IdIsShared {
        answered: Instant,
    },
}

impl Leftovers {
    pub(super) fn new() -> Leftovers {
        Leftovers {
            topics: BTreeSet::new(),
            stage: Stage::Steady,
        }
    }

    pub(super) fn begin_connection(&mut self, steady_at: Instant) {
        self.topics.clear();
        if !matches!(self.stage, Stage::IdIsShared { .. }) {
            self.stage = Stage::Unsteady { until: steady_at };
        }
    }

    pub(super) fn removals(&self) -> Removals {
        match self.stage {
            Stage::Steady => Removals::Allowed,
            Stage::Unsteady { .. } | Stage::IdIsShared { .. } => Removals::HeldBack,
        }
    }

    pub(super) fn add(&mut self, topic: &str) {
        self.topics.insert(topic.into());
    }

    /// For a device that a reload has made ours again.
    pub(super) fn keep(&mut self, topic: &str) {
        self.topics.remove(topic);
    }

    /// Returns whether to answer, by announcing our own devices again.
    pub(super) fn note_shared_id(&mut self, now: Instant) -> bool {
        if let Stage::IdIsShared { answered } = self.stage
            && now < answered + BETWEEN_ANSWERS
        {
            return false;
        }
        self.stage = Stage::IdIsShared { answered: now };
        true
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

#[cfg(test)]
mod tests {
    use super::*;
    use tokio::time::timeout;

    const MINUTE: Duration = Duration::from_secs(60);

    /// How many go within a minute of a new connection that finds one.
    async fn removed_on_a_connection(leftovers: &mut Leftovers) -> usize {
        leftovers.begin_connection(Instant::now() + Duration::from_secs(10));
        leftovers.add("homeassistant/device/a/config");
        assert!(leftovers.take_clearings().is_empty());
        let _ = timeout(MINUTE, leftovers.become_steady()).await;
        leftovers.take_clearings().len()
    }

    #[tokio::test(start_paused = true)]
    async fn once_another_bridge_is_heard_no_connection_removes_anything() {
        let mut leftovers = Leftovers::new();
        assert_eq!(removed_on_a_connection(&mut leftovers).await, 1);
        assert!(leftovers.note_shared_id(Instant::now()));
        assert!(!leftovers.note_shared_id(Instant::now()), "its answer");
        assert_eq!(removed_on_a_connection(&mut leftovers).await, 0);
        assert!(leftovers.note_shared_id(Instant::now()), "its restart");
    }
}
