//! The messages that a mapping's `[[topic]]` blocks make of a snapshot.
//!
//! [`published`] decides which values a topic is to carry, and [`update`] writes its messages.

mod published;
mod update;

use super::client::Delivery;
use super::messages::Subject;
use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::Topic;
use crate::point::Snapshot;
use crate::registry::Registry;
use crate::store::outbox::{Message, Outbox};
use published::Published;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use tokio::time::Instant;
use update::{TopicUpdate, fresh_readings};

/// Queues the messages of buffered topics, whether or not the broker is there.
pub(crate) fn buffer_readings(
    mqtt: Arc<MqttSettings>,
    registry: Arc<Registry>,
    outbox: Outbox,
) -> impl Future<Output = ()> {
    let changes = registry.subscribe();
    let mut meters: HashMap<Arc<str>, MeterTopics> = HashMap::new();
    async move {
        loop {
            let name = changes.next().await;
            let roster = registry.roster();
            let Some(meter) = roster.get(&name) else {
                continue;
            };
            let settings = &meter.settings;
            if !settings.mapping.topics.iter().any(|topic| topic.buffer) {
                continue;
            }
            let topics = meters
                .entry(name)
                .or_insert_with(|| MeterTopics::new(settings, Route::Buffered));
            let settings_changed = !Arc::ptr_eq(&topics.meter, settings);
            if settings_changed {
                *topics = MeterTopics::new(settings, Route::Buffered);
            }
            // The outbox delivers everything at least once, whatever the topic's QoS.
            for (message, _) in topics.messages(&mqtt, &meter.snapshot.borrow()) {
                outbox.buffer(message);
            }
        }
    }
}

/// The way that a topic's messages take to the broker.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    /// Straight to the connection, and only while there is one.
    Live,
    /// Through the outbox.
    Buffered,
}

impl Route {
    fn of(topic: &Topic) -> Route {
        if topic.buffer {
            Route::Buffered
        } else {
            Route::Live
        }
    }
}

/// Those of one meter's topics that take one route, and what each of them has carried.
pub(super) struct MeterTopics {
    meter: Arc<MeterSettings>,
    route: Route,
    /// One for each topic of the mapping, in its order. Those of the other route stay empty.
    published: Vec<Published>,
}

impl MeterTopics {
    pub(super) fn new(meter: &Arc<MeterSettings>, route: Route) -> MeterTopics {
        MeterTopics {
            meter: meter.clone(),
            route,
            published: vec![Published::default(); meter.mapping.topics.len()],
        }
    }

    /// For a broker that may have lost what it retained.
    pub(super) fn forget_retained(&mut self) {
        for (topic, published) in self.meter.mapping.topics.iter().zip(&mut self.published) {
            published.forget_retained(topic);
        }
    }

    /// The topics on which the broker holds values.
    pub(super) fn retained_topics(&self, mqtt: &MqttSettings) -> BTreeSet<String> {
        let subject = Subject::new(mqtt, &self.meter);
        let mut names = BTreeSet::new();
        for (topic, published) in self.meter.mapping.topics.iter().zip(&self.published) {
            if topic.retain
                && let Some(points) = published.fresh_points()
            {
                for point in points.iter() {
                    names.insert(subject.about(point).topic(&topic.template));
                }
            }
        }
        names
    }

    /// What is to be sent for the polls since the last call.
    pub(super) fn messages(
        &mut self,
        mqtt: &MqttSettings,
        snapshot: &Snapshot,
    ) -> Vec<(Message, Delivery)> {
        let mut messages = Vec::new();
        if snapshot.online.is_none() {
            return messages;
        }
        let now = Instant::now();
        for (topic, published) in self.meter.mapping.topics.iter().zip(&mut self.published) {
            if Route::of(topic) != self.route {
                continue;
            }
            let fresh = fresh_readings(topic, snapshot, now);
            let lost = published.note_fresh(topic, &fresh, snapshot);
            let due = published.take_due(topic, &fresh, snapshot, now);
            if due.is_empty() && lost.is_empty() {
                continue;
            }
            let update = TopicUpdate {
                topic,
                fresh: &fresh,
                due,
                lost,
            };
            update.write(mqtt, &self.meter, snapshot, &mut messages);
            published.note_sent(&update, now);
        }
        messages
    }
}

#[cfg(test)]
mod tests;
