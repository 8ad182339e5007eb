//! Device discovery: one retained message for each meter, with the points that it has shown.
//!
//! The broker is the record of what earlier runs announced. Its retained messages are read back
//! on each connection, and whatever the settings no longer hold is withdrawn.

mod components;

use super::client::Incoming;
use super::messages::{Subject, availability_message, status_message};
use super::subscriptions::Subscription;
use crate::config::{Discovery, MeterSettings, MqttSettings};
use crate::mapping::Name;
use crate::point::{PointSet, Quality, Snapshot};
use crate::store::outbox::Message;
use crc::{CRC_32_ISO_HDLC, Crc};
use serde_json::{Value as Json, json};
use std::collections::BTreeMap;
use tokio::time::Instant;

/// The platform of each component, by its key.
pub(super) type Platforms = BTreeMap<String, String>;

pub(super) enum News {
    /// Home Assistant has started, and wants everything again.
    Restarted,
    /// What an earlier run of this bridge left on that topic.
    Left(Platforms),
}

pub(super) fn subscriptions(discovery: &Discovery) -> [Subscription; 2] {
    ["status", "device/+/config"].map(|topic| Subscription {
        filter: format!("{}/{topic}", discovery.prefix),
        carries_commands: false,
    })
}

pub(super) fn news(mqtt: &MqttSettings, message: &Incoming) -> Option<News> {
    let topic = message
        .topic
        .strip_prefix(&mqtt.home_assistant.as_ref()?.prefix)?;
    if topic == "/status" {
        return (message.payload == b"online" && !message.retained).then_some(News::Restarted);
    }
    let config: Json = serde_json::from_slice(&message.payload)
        .ok()
        .filter(|_| message.retained)?;
    if !topic.starts_with("/device/") || config.pointer("/origin/name")? != &origin(mqtt) {
        return None;
    }
    let platform = |(key, component): (&String, &Json)| {
        Some((key.clone(), component.get("platform")?.as_str()?.into()))
    };
    Some(News::Left(
        config
            .get("components")?
            .as_object()?
            .iter()
            .filter_map(platform)
            .collect(),
    ))
}

pub(super) fn config_topic(mqtt: &MqttSettings, meter: &MeterSettings) -> Option<String> {
    Some(format!(
        "{}/device/{}/config",
        mqtt.home_assistant.as_ref()?.prefix,
        device_id(mqtt, meter)
    ))
}

/// Follows what tells meters' topics apart. So bridges on one broker do not collide, and one that
/// moves to another host keeps its entities.
fn device_id(mqtt: &MqttSettings, meter: &MeterSettings) -> String {
    let by_bridge = meter
        .mapping
        .topics
        .iter()
        .any(|topic| topic.template.uses(Name::Bridge));
    let identity = format!(
        "{}/{}/{}",
        mqtt.prefix,
        if by_bridge { &mqtt.bridge_id } else { "" },
        meter.name
    );
    let checksum = Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(identity.as_bytes());
    format!("mercury_{}_{checksum:08x}", slug(&meter.name))
}

/// What an id can hold of a name.
fn slug(name: &str) -> String {
    let latin = any_ascii::any_ascii(name).to_lowercase();
    let words: Vec<&str> = latin
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    if words.is_empty() {
        "meter".into()
    } else {
        words.join("_").chars().take(60).collect()
    }
}

fn origin(mqtt: &MqttSettings) -> String {
    format!("mercury-bridge {}", mqtt.bridge_id)
}

/// What Home Assistant has been told about one meter.
#[derive(Default)]
pub(super) struct Device {
    serial_number: String,
    /// A point stays once it has had a value, so that a bad spell removes no entity.
    points: PointSet,
    announced: Platforms,
    up_to_date: bool,
}

impl Device {
    pub(super) fn forget(&mut self) {
        self.up_to_date = false;
    }

    /// For the same meter under other settings.
    pub(super) fn succeeded(self) -> Device {
        Device {
            announced: self.announced,
            ..Device::default()
        }
    }

    pub(super) fn inherit(&mut self, left: Platforms) {
        self.up_to_date &= left.keys().all(|key| self.announced.contains_key(key));
        self.announced.extend(left);
    }

    pub(super) fn messages(
        &mut self,
        mqtt: &MqttSettings,
        meter: &MeterSettings,
        snapshot: &Snapshot,
    ) -> Vec<Message> {
        let Some(discovery) = mqtt
            .home_assistant
            .as_ref()
            .filter(|_| snapshot.online == Some(true))
        else {
            return Vec::new();
        };
        let serial_number = snapshot
            .serial_number
            .as_ref()
            .map_or("0".into(), ToString::to_string);
        if std::mem::replace(&mut self.serial_number, serial_number) != self.serial_number {
            (self.points, self.up_to_date) = (PointSet::default(), false);
        }
        let (now, mapped) = (
            Instant::now(),
            meter.mapping.topics.iter().filter(|topic| topic.is_plain()),
        );
        let unseen = mapped
            .fold(PointSet::default(), |all, topic| all.union(&topic.points))
            .without(&self.points);
        let new = unseen.filter(|point| {
            matches!(
                snapshot.quality(point, now),
                Quality::Fresh(_) | Quality::Stale(_)
            ) || (!self.up_to_date
                && self
                    .announced
                    .contains_key(&format!("{}_{point}", self.serial_number)))
        });
        self.points = self.points.union(&new);
        if std::mem::replace(&mut self.up_to_date, true) && new.is_empty() || self.points.is_empty()
        {
            return Vec::new();
        }
        let id = device_id(mqtt, meter);
        let entities = components::Entities {
            subject: Subject::new(mqtt, meter),
            meter,
            language: discovery.language,
            id: &id,
            serial_number: &self.serial_number,
        };
        let components = entities.all(&self.points);
        let platforms = components.iter().filter_map(|(key, entity)| {
            Some((key.clone(), entity.get("platform")?.as_str()?.into()))
        });
        let mut withdrawn = std::mem::replace(&mut self.announced, platforms.collect());
        withdrawn.retain(|key, _| !components.contains_key(key));
        // A component goes by being sent once with its platform alone.
        let stubs = withdrawn
            .iter()
            .map(|(key, platform)| (key.clone(), json!({"platform": platform})));
        let farewell = (!withdrawn.is_empty()).then(|| stubs.chain(components.clone()).collect());
        let message = |components: serde_json::Map<String, Json>| Message {
            topic: config_topic(mqtt, meter).unwrap_or_default(),
            payload: self.config(mqtt, meter, snapshot, components).to_string(),
            retain: true,
        };
        farewell
            .into_iter()
            .chain([components])
            .map(message)
            .collect()
    }

    fn config(
        &self,
        mqtt: &MqttSettings,
        meter: &MeterSettings,
        snapshot: &Snapshot,
        components: serde_json::Map<String, Json>,
    ) -> Json {
        let firmware = snapshot
            .quality(crate::point::Point::known("firmware"), Instant::now())
            .fresh();
        let presences = [
            status_message(mqtt, true),
            availability_message(mqtt, meter, true),
        ];
        let availability: Vec<Json> = presences
            .into_iter()
            .flatten()
            .map(|message| json!({"topic": message.topic}))
            .collect();
        let device = json!({
            "identifiers": [format!("{}_{}", device_id(mqtt, meter), self.serial_number)],
            "name": meter.name,
            "manufacturer": "Incotex",
            "model": format!("Mercury {}", meter.access.model),
            "serial_number": self.serial_number,
            "sw_version": firmware,
        });
        components::without_nulls(json!({
            "device": components::without_nulls(device),
            "origin": {"name": origin(mqtt), "sw_version": env!("CARGO_PKG_VERSION")},
            "availability": Some(availability).filter(|topics| !topics.is_empty()),
            "availability_mode": "all",
            "components": components,
        }))
    }
}

#[cfg(test)]
mod tests;
