//! The messages that a mapping's `[[topic]]` blocks make of a snapshot.

use super::names;
use crate::clock;
use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::{Missing, PayloadFormat, Topic, When};
use crate::point::{Point, PointSet, Snapshot, Value};
use crate::store::Store;
use crate::store::outbox::{Message, Outbox};
use jiff::Timestamp;
use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::sync::Arc;
use tokio::time::Instant;

/// Queues the messages of buffered topics, whether or not the broker is there.
pub(crate) fn buffer_readings(
    mqtt: Arc<MqttSettings>,
    store: Arc<Store>,
    outbox: Outbox,
) -> impl Future<Output = ()> {
    let changes = store.subscribe();
    let mut meters: HashMap<Arc<str>, MeterTopics> = HashMap::new();
    async move {
        loop {
            let name = changes.next().await;
            let roster = store.roster();
            let buffered = |meter: &MeterSettings| meter.mapping.topics.iter().any(|topic| topic.buffer);
            let Some(meter) = roster.get(&name).filter(|meter| buffered(&meter.settings)) else { continue };
            let topics = meters.entry(name).or_insert_with(|| MeterTopics::new(&meter.settings, true));
            topics
                .messages(&mqtt, &meter.snapshot.borrow())
                .into_iter()
                .for_each(|(message, _)| outbox.buffer(message));
        }
    }
}

/// One meter's buffered topics, or its live ones.
pub(super) struct MeterTopics {
    meter: Arc<MeterSettings>,
    buffered: bool,
    /// One for each topic of the mapping.
    published: Vec<Published>,
}

#[derive(Default)]
struct Published {
    /// The last poll that was looked at.
    round: u64,
    /// The points that subscribers believe to be fresh. `None` before the first look.
    present: Option<PointSet>,
    /// For topics published on change: each point's last message.
    last: BTreeMap<Point, (Value, Instant)>,
}

impl MeterTopics {
    pub(super) fn new(meter: &Arc<MeterSettings>, buffered: bool) -> MeterTopics {
        let published = meter.mapping.topics.iter().map(|_| Published::default()).collect();
        MeterTopics { meter: meter.clone(), buffered, published }
    }

    pub(super) fn forget_retained(&mut self) {
        for (topic, published) in self.meter.mapping.topics.iter().zip(&mut self.published) {
            published.last.clear();
            if topic.retain && topic.when != When::Aligned {
                published.round = 0;
            }
        }
    }

    /// What is to be sent for the polls since the last call, and whether with QoS 1.
    pub(super) fn messages(&mut self, mqtt: &MqttSettings, snapshot: &Snapshot) -> Vec<(Message, bool)> {
        let (meter, now) = (&*self.meter, Instant::now());
        let mut messages = Vec::new();
        let topics = meter.mapping.topics.iter().zip(&mut self.published);
        for (topic, published) in
            topics.filter(|(topic, _)| topic.buffer == self.buffered && snapshot.online.is_some())
        {
            let fresh: Vec<(Point, Value)> = topic
                .points
                .iter()
                .filter_map(|point| Some((point, snapshot.quality(point, now).fresh()?)))
                .collect();
            let present: PointSet = fresh.iter().map(|(point, _)| *point).collect();
            // An earlier run may have left values retained for a meter that is now silent.
            let believed = published.present.replace(present.clone());
            let believed = believed.or((snapshot.online == Some(false)).then(|| topic.points.clone()));
            let lost =
                believed.filter(|_| topic.retain && !topic.buffer).unwrap_or_default().without(&present);
            published.last.retain(|point, _| present.contains(*point));
            let due: Vec<&(Point, Value)> =
                fresh.iter().filter(|reading| published.is_due(topic, reading, snapshot, now)).collect();
            published.round = snapshot.round;
            let mut send = |point, payload| {
                let name = names::topic(&topic.template, mqtt, Some(meter), point);
                messages.push((Message { topic: name, payload, retain: topic.retain }, topic.acknowledged));
            };
            let sent = match topic.format {
                PayloadFormat::Json if due.is_empty() && lost.is_empty() => continue,
                PayloadFormat::Json => {
                    let read_at = snapshot.last_read.filter(|_| !fresh.is_empty()).map(|(_, wall)| wall);
                    send(None, state_object(read_at.unwrap_or_else(clock::now), &meter.access.zone, &fresh));
                    fresh.iter().collect()
                }
                PayloadFormat::Value => {
                    due.iter().for_each(|(point, value)| send(Some(*point), value.to_string()));
                    if topic.missing == Missing::Clear {
                        lost.iter().for_each(|point| send(Some(point), String::new()));
                    }
                    due
                }
            };
            if topic.when == When::Change {
                published.last.extend(sent.into_iter().map(|(point, value)| (*point, (value.clone(), now))));
            }
        }
        messages
    }
}

impl Published {
    fn is_due(
        &self,
        topic: &Topic,
        (point, value): &(Point, Value),
        snapshot: &Snapshot,
        now: Instant,
    ) -> bool {
        match topic.when {
            When::Poll => snapshot.read_since(*point, self.round),
            When::Aligned => {
                snapshot.aligned_round > self.round && snapshot.read_since(*point, snapshot.aligned_round - 1)
            }
            When::Change => self.last.get(point).is_none_or(|(last, at)| {
                let moved = match (last, value) {
                    (Value::Number(last), Value::Number(value)) => (value - last).abs() >= topic.deadband,
                    _ => true,
                };
                (last != value && moved) || topic.heartbeat.is_some_and(|heartbeat| now - *at >= heartbeat)
            }),
        }
    }
}

/// `{"time": …, "voltage_l1": 230.12, …}`
pub(crate) fn state_object(time: Timestamp, zone: &jiff::tz::TimeZone, values: &[(Point, Value)]) -> String {
    let mut json = String::with_capacity(48 + values.len() * 32);
    let _ = write!(json, "{{\"time\":\"{:.3}\"", time.display_with_offset(zone.to_offset(time)));
    for (point, value) in values {
        // Point names hold nothing that JSON escapes.
        let _ = write!(
            json,
            ",\"{}\":{}",
            point.name(),
            serde_json::to_string(value).as_deref().unwrap_or("null")
        );
    }
    json.push('}');
    json
}

#[cfg(test)]
mod tests;
