//! One topic's values, written as messages in the topic's format.

use crate::clock;
use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::{Missing, PayloadFormat, Template, Topic};
use crate::mqtt::client::Delivery;
use crate::mqtt::messages::Subject;
use crate::point::{Point, PointSet, Snapshot, Value, json_members, state_object};
use crate::store::outbox::Message;
use jiff::Timestamp;
use tokio::time::Instant;

pub(super) type Reading = (Point, Value);

/// The topic's points that are fresh, with their values as the topic shows them.
pub(super) fn fresh_readings(topic: &Topic, snapshot: &Snapshot, now: Instant) -> Vec<Reading> {
    let mut readings = Vec::new();
    for point in topic.points.iter() {
        let Some(value) = snapshot.quality(point, now).fresh() else {
            continue;
        };
        let shown = if topic.numeric {
            as_numeric(value)
        } else {
            value
        };
        readings.push((point, shown));
    }
    readings
}

fn as_numeric(value: Value) -> Value {
    match value {
        Value::Flag(true) | Value::Switch(true) => Value::fixed(1, 0),
        Value::Flag(false) | Value::Switch(false) => Value::fixed(0, 0),
        other => other,
    }
}

/// What one topic has to say. At least one point is due or lost.
pub(super) struct TopicUpdate<'a> {
    pub(super) topic: &'a Topic,
    pub(super) fresh: &'a [Reading],
    /// Those of the fresh readings that call for a message.
    pub(super) due: Vec<&'a Reading>,
    /// Points for which the broker retains a value that is not fresh.
    pub(super) lost: PointSet,
}

impl<'a> TopicUpdate<'a> {
    /// The readings that its messages hold.
    pub(super) fn carried(&self) -> Vec<&'a Reading> {
        let carries_all = match (self.topic.format, &self.topic.payload) {
            (PayloadFormat::Json, None) => true,
            // Beside a time, only what was read at that time belongs. But a retained message
            // replaces the one before it, and so must be whole.
            (PayloadFormat::Json, Some(_)) => self.topic.retain,
            (PayloadFormat::Value, _) => false,
        };
        if carries_all {
            self.fresh.iter().collect()
        } else {
            self.due.clone()
        }
    }

    /// Adds its messages to `messages`.
    pub(super) fn write(
        &self,
        mqtt: &MqttSettings,
        meter: &MeterSettings,
        snapshot: &Snapshot,
        messages: &mut Vec<(Message, Delivery)>,
    ) {
        let subject = Subject {
            time: self.time(snapshot),
            ..Subject::new(mqtt, meter)
        };
        match self.topic.format {
            PayloadFormat::Json => {
                let payload = match &self.topic.payload {
                    Some(template) => self.object_in(template, subject),
                    None => state_object(subject.time, &meter.access.zone, self.fresh),
                };
                messages.push(self.message(subject, payload));
            }
            PayloadFormat::Value => self.write_each_point(subject, messages),
        }
    }

    /// When the values were read. A message with no values is about the present.
    fn time(&self, snapshot: &Snapshot) -> Timestamp {
        match snapshot.last_read {
            Some(last_read) if !self.fresh.is_empty() => last_read.wall,
            _ => clock::now(),
        }
    }

    /// The template, with a JSON object of the readings for its `{values}`.
    fn object_in(&self, template: &Template, subject: Subject) -> String {
        let members = json_members(self.carried().into_iter());
        let object = format!("{{{}}}", members.trim_start_matches(','));
        let subject = Subject {
            content: &object,
            ..subject
        };
        subject.payload(template)
    }

    fn write_each_point(&self, subject: Subject, messages: &mut Vec<(Message, Delivery)>) {
        for (point, value) in &self.due {
            let subject = subject.about(*point);
            let payload = match &self.topic.payload {
                Some(template) => value_in(template, value, subject),
                None => value.to_string(),
            };
            messages.push(self.message(subject, payload));
        }
        if self.topic.missing == Missing::Clear {
            for point in self.lost.iter() {
                messages.push(self.message(subject.about(point), String::new()));
            }
        }
    }

    fn message(&self, subject: Subject, payload: String) -> (Message, Delivery) {
        let message = Message {
            topic: subject.topic(&self.topic.template),
            payload,
            retain: self.topic.retain,
        };
        let delivery = if self.topic.acknowledged {
            Delivery::AtLeastOnce
        } else {
            Delivery::AtMostOnce
        };
        (message, delivery)
    }
}

/// The template, with the value for its `{value}`. In JSON, text gets its quotes.
fn value_in(template: &Template, value: &Value, subject: Subject) -> String {
    let text = if template.is_json() {
        serde_json::json!(value).to_string()
    } else {
        value.to_string()
    };
    let subject = Subject {
        content: &text,
        ..subject
    };
    subject.payload(template)
}
