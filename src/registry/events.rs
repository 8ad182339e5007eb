//! Subscriptions to the meters' events, and the last few events for whoever asks later.

use super::lock;
use crate::config::MeterSettings;
use crate::point::Event;
use crate::poll::Report;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};

/// Of all meters together.
const EVENTS_KEPT: usize = 500;

/// An output that wants each event and each new profile interval, once and in order.
pub(crate) trait EventSubscriber: Send + Sync {
    /// This runs on the bridge's one thread, so it must only put what it wants in a queue of its
    /// own. What it stages in the store is committed together with the report's checkpoint.
    fn receive(&self, meter: &MeterSettings, report: &Report);
}

/// Wants each entry of the list of events, which has more than the subscribers get.
pub(crate) trait ListFollower: Send + Sync {
    /// This runs on the bridge's one thread, so it must only put them in a queue of its own.
    fn receive(&self, events: &[Event]);
}

#[derive(Default)]
pub(super) struct Events {
    follower: Mutex<Option<Weak<dyn ListFollower>>>,
    subscribers: Mutex<Vec<Weak<dyn EventSubscriber>>>,
    /// Newest first.
    recent: Mutex<VecDeque<Event>>,
}

impl Events {
    pub(super) fn subscribe(&self, subscriber: Arc<dyn EventSubscriber>) {
        let mut subscribers = lock(&self.subscribers);
        subscribers.retain(|earlier| earlier.strong_count() > 0);
        subscribers.push(Arc::downgrade(&subscriber));
    }

    pub(super) fn deliver(&self, meter: &MeterSettings, report: &Report) {
        // A copy, so that a subscriber may use the registry.
        let subscribers = lock(&self.subscribers).clone();
        for subscriber in subscribers.iter().filter_map(Weak::upgrade) {
            subscriber.receive(meter, report);
        }
    }

    pub(super) fn set_follower(&self, follower: Arc<dyn ListFollower>) {
        *lock(&self.follower) = Some(Arc::downgrade(&follower));
    }

    pub(super) fn remember(&self, events: &[Event]) {
        let follower = lock(&self.follower).as_ref().and_then(Weak::upgrade);
        if let Some(follower) = follower {
            follower.receive(events);
        }
        let mut recent = lock(&self.recent);
        for event in events {
            recent.push_front(event.clone());
        }
        recent.truncate(EVENTS_KEPT);
    }

    pub(super) fn recent(&self, meter: Option<&str>, most: usize) -> Vec<Event> {
        lock(&self.recent)
            .iter()
            .filter(|event| meter.is_none_or(|meter| *event.meter == *meter))
            .take(most)
            .cloned()
            .collect()
    }
}
