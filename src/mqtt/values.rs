//! The messages that a mapping's `[[topic]]` blocks make of a snapshot.

use super::client::Delivery;
use super::messages::Subject;
use crate::clock;
use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::{Missing, PayloadFormat, Template, Topic, When};
use crate::point::{Point, PointSet, Snapshot, Value, json_members, state_object};
use crate::registry::Registry;
use crate::store::outbox::{Message, Outbox};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use tokio::time::Instant;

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
            let buffered =
                |meter: &MeterSettings| meter.mapping.topics.iter().any(|topic| topic.buffer);
            let Some(meter) = roster.get(&name).filter(|meter| buffered(&meter.settings)) else {
                continue;
            };
            let topics = meters
                .entry(name)
                .or_insert_with(|| MeterTopics::new(&meter.settings, true));
            if !Arc::ptr_eq(&topics.meter, &meter.settings) {
                *topics = MeterTopics::new(&meter.settings, true);
            }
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
        let published = meter
            .mapping
            .topics
            .iter()
            .map(|_| Published::default())
            .collect();
        MeterTopics {
            meter: meter.clone(),
            buffered,
            published,
        }
    }

    pub(super) fn forget_retained(&mut self) {
        for (topic, published) in self.meter.mapping.topics.iter().zip(&mut self.published) {
            published.last.clear();
            if topic.retain && topic.when != When::Aligned {
                published.round = 0;
            }
        }
    }

    /// Those on which the broker holds values now.
    pub(super) fn retained_topics(
        &self,
        mqtt: &MqttSettings,
    ) -> impl Iterator<Item = String> + use<> {
        let (subject, mut names) = (Subject::new(mqtt, &self.meter), BTreeSet::new());
        for (topic, published) in self
            .meter
            .mapping
            .topics
            .iter()
            .zip(&self.published)
            .filter(|(topic, _)| topic.retain)
        {
            names.extend(
                published
                    .present
                    .iter()
                    .flat_map(PointSet::iter)
                    .map(|point| subject.about(point).topic(&topic.template)),
            );
        }
        names.into_iter()
    }

    /// What is to be sent for the polls since the last call.
    pub(super) fn messages(
        &mut self,
        mqtt: &MqttSettings,
        snapshot: &Snapshot,
    ) -> Vec<(Message, Delivery)> {
        let (meter, now) = (&*self.meter, Instant::now());
        let mut messages = Vec::new();
        let topics = meter.mapping.topics.iter().zip(&mut self.published);
        for (topic, published) in
            topics.filter(|(topic, _)| topic.buffer == self.buffered && snapshot.online.is_some())
        {
            let fresh: Vec<(Point, Value)> = topic
                .points
                .iter()
                .filter_map(|point| match snapshot.quality(point, now).fresh()? {
                    Value::Flag(set) | Value::Switch(set) if topic.numeric => {
                        Some((point, Value::fixed(set.into(), 0)))
                    }
                    value => Some((point, value)),
                })
                .collect();
            let present: PointSet = fresh.iter().map(|(point, _)| *point).collect();
            // An earlier run may have left values retained for a meter that is now silent.
            let believed = published.present.replace(present.clone());
            let believed =
                believed.or((snapshot.online == Some(false)).then(|| topic.points.clone()));
            let lost = believed
                .filter(|_| topic.retain && !topic.buffer)
                .unwrap_or_default()
                .without(&present);
            published.last.retain(|point, _| present.contains(*point));
            let due: Vec<&(Point, Value)> = fresh
                .iter()
                .filter(|reading| published.is_due(topic, reading, snapshot, now))
                .collect();
            published.round = snapshot.round;
            let read_at = snapshot
                .last_read
                .filter(|_| !fresh.is_empty())
                .map(|(_, wall)| wall);
            let subject = Subject {
                time: read_at.unwrap_or_else(clock::now),
                ..Subject::new(mqtt, meter)
            };
            let delivery = if topic.acknowledged {
                Delivery::AtLeastOnce
            } else {
                Delivery::AtMostOnce
            };
            let mut send = |subject: Subject, payload| {
                messages.push((
                    Message {
                        topic: subject.topic(&topic.template),
                        payload,
                        retain: topic.retain,
                    },
                    delivery,
                ));
            };
            let sent = match (topic.format, &topic.payload) {
                (PayloadFormat::Json, None) if due.is_empty() && lost.is_empty() => continue,
                (PayloadFormat::Json, None) => {
                    send(
                        subject,
                        state_object(subject.time, &meter.access.zone, &fresh),
                    );
                    fresh.iter().collect()
                }
                // Beside a time, only what was read at that time belongs.
                (PayloadFormat::Json, Some(payload)) => {
                    let values = if topic.retain {
                        fresh.iter().collect()
                    } else {
                        due.clone()
                    };
                    if due.is_empty() && lost.is_empty() {
                        continue;
                    }
                    let object = format!(
                        "{{{}}}",
                        json_members(values.iter().copied()).trim_start_matches(',')
                    );
                    send(
                        subject,
                        Subject {
                            content: &object,
                            ..subject
                        }
                        .payload(payload),
                    );
                    values
                }
                (PayloadFormat::Value, payload) => {
                    for (point, value) in &due {
                        let quoted = payload.as_ref().is_some_and(Template::is_json);
                        let text = if quoted {
                            serde_json::json!(value).to_string()
                        } else {
                            value.to_string()
                        };
                        let subject = Subject {
                            content: &text,
                            ..subject.about(*point)
                        };
                        send(
                            subject,
                            payload
                                .as_ref()
                                .map_or(text.clone(), |payload| subject.payload(payload)),
                        );
                    }
                    if topic.missing == Missing::Clear {
                        lost.iter()
                            .for_each(|point| send(subject.about(point), String::new()));
                    }
                    due
                }
            };
            if topic.when == When::Change {
                published.last.extend(
                    sent.into_iter()
                        .map(|(point, value)| (*point, (value.clone(), now))),
                );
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
                snapshot.aligned_round > self.round
                    && snapshot.read_since(*point, snapshot.aligned_round - 1)
            }
            When::Change => self.last.get(point).is_none_or(|(last, at)| {
                let moved = match (last, value) {
                    (Value::Number(last), Value::Number(value)) => {
                        (value - last).abs() >= topic.deadband
                    }
                    _ => true,
                };
                (last != value && moved)
                    || topic
                        .heartbeat
                        .is_some_and(|heartbeat| now - *at >= heartbeat)
            }),
        }
    }
}

#[cfg(test)]
mod tests;
