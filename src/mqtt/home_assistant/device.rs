//! One meter's config message, and when it must be sent again.

use super::components::{Components, Entities, Platforms, platforms, without_nulls};
use super::ids::{component_key, config_topic, device_id, origin};
use super::shorthand::shorten;
use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::Presence;
use crate::mqtt::messages::{Subject, availability_message, status_message};
use crate::point::{KnownPoint, Point, PointSet, Quality, Snapshot};
use crate::store::outbox::Message;
use serde_json::{Value as Json, json};
use tokio::time::Instant;

/// Stands in ids for a meter that does not tell its serial number.
const NO_SERIAL_NUMBER: &str = "0";

/// Whether what an earlier run left in Home Assistant may be removed now.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::mqtt) enum Removals {
    Allowed,
    /// It may be another bridge's, with the same id.
    HeldBack,
}

/// What Home Assistant has been told about one meter.
#[derive(Default)]
pub(in crate::mqtt) struct Device {
    serial_number: String,
    /// A point stays once it has had a value, so that a bad spell removes no entity.
    points: PointSet,
    /// The components that Home Assistant may have, from this run or an earlier one.
    announced: Platforms,
    /// Whether any of those is known only from the broker.
    has_inherited: bool,
    /// If not, the config is sent even with no new point.
    up_to_date: bool,
}

impl Device {
    pub(in crate::mqtt) fn forget(&mut self) {
        self.up_to_date = false;
    }

    /// For the same meter under other settings.
    pub(in crate::mqtt) fn succeeded(self) -> Device {
        Device {
            announced: self.announced,
            has_inherited: self.has_inherited,
            ..Device::default()
        }
    }

    /// Takes on the components that an earlier run left, to keep or withdraw them.
    pub(in crate::mqtt) fn inherit(&mut self, left: Platforms) {
        if left.keys().any(|key| !self.announced.contains_key(key)) {
            self.up_to_date = false;
            self.has_inherited = true;
        }
        self.announced.extend(left);
    }

    /// The config, if it has changed. Before it comes one that withdraws components, if any go.
    ///
    /// While a withdrawal is held back, so is the config: the retained one is the only record of
    /// what is to go, and a new entity could find its id still taken.
    pub(in crate::mqtt) fn messages(
        &mut self,
        mqtt: &MqttSettings,
        meter: &MeterSettings,
        snapshot: &Snapshot,
        removals: Removals,
    ) -> Vec<Message> {
        let mut messages = Vec::new();
        let Some(discovery) = &mqtt.home_assistant else {
            return messages;
        };
        if snapshot.online != Some(true) {
            return messages;
        }
        self.follow_serial_number(snapshot);
        let new_points = self.new_points(meter, snapshot);
        self.points = self.points.union(&new_points);
        let has_changed = !self.up_to_date || !new_points.is_empty();
        self.up_to_date = true;
        if !has_changed || self.points.is_empty() {
            return messages;
        }

        let entities = Entities {
            subject: Subject::new(mqtt, meter),
            meter,
            language: discovery.language,
            device_id: &device_id(mqtt, meter),
            serial_number: &self.serial_number,
        };
        let components = entities.all(&self.points);
        let mut withdrawal = self.withdrawn(&components);
        if !withdrawal.is_empty() && self.has_inherited && removals == Removals::HeldBack {
            self.up_to_date = false;
            return messages;
        }
        self.announced = platforms(&components);
        self.has_inherited = false;
        if !withdrawal.is_empty() {
            withdrawal.extend(components.clone());
            messages.push(self.config_message(mqtt, meter, snapshot, &withdrawal));
        }
        messages.push(self.config_message(mqtt, meter, snapshot, &components));
        messages
    }

    /// A meter that has been replaced starts with no points.
    fn follow_serial_number(&mut self, snapshot: &Snapshot) {
        let serial_number = match &snapshot.serial_number {
            Some(number) => number.to_string(),
            None => NO_SERIAL_NUMBER.into(),
        };
        if serial_number != self.serial_number {
            self.serial_number = serial_number;
            self.points = PointSet::default();
            self.up_to_date = false;
        }
    }

    /// The mapped points that are to get an entity, and have none yet.
    fn new_points(&self, meter: &MeterSettings, snapshot: &Snapshot) -> PointSet {
        let mut mapped = PointSet::default();
        for topic in &meter.mapping.topics {
            if topic.is_plain() {
                mapped = mapped.union(&topic.points);
            }
        }
        let now = Instant::now();
        let mut new_points = PointSet::default();
        for point in mapped.without(&self.points).iter() {
            let quality = snapshot.quality(point, now);
            let has_value = matches!(quality, Quality::Fresh(_) | Quality::Stale(_));
            if has_value || (!self.up_to_date && self.was_announced(point)) {
                new_points.insert(point);
            }
        }
        new_points
    }

    fn was_announced(&self, point: Point) -> bool {
        let key = component_key(&self.serial_number, point.name());
        self.announced.contains_key(&key)
    }

    /// A component goes by being sent once with its platform alone.
    fn withdrawn(&self, staying: &Components) -> Components {
        let mut withdrawn = Components::new();
        for (key, platform) in &self.announced {
            if !staying.contains_key(key) {
                withdrawn.insert(key.clone(), json!({"platform": platform}));
            }
        }
        withdrawn
    }

    fn config_message(
        &self,
        mqtt: &MqttSettings,
        meter: &MeterSettings,
        snapshot: &Snapshot,
        components: &Components,
    ) -> Message {
        let firmware = snapshot.quality(KnownPoint::Firmware.point(), Instant::now());
        let device = json!({
            "identifiers": [format!("{}_{}", device_id(mqtt, meter), self.serial_number)],
            "name": meter.name,
            "manufacturer": "Incotex",
            "model": format!("Mercury {}", meter.access.model),
            "serial_number": self.serial_number,
            "sw_version": firmware.fresh(),
        });
        let short = shorten(components);
        let config = json!({
            "device": without_nulls(device),
            "origin": {"name": origin(mqtt), "sw_version": env!("CARGO_PKG_VERSION")},
            "availability": availability(mqtt, meter),
            "availability_mode": "all",
            "state_topic": short.state_topic,
            "components": short.components,
        });
        Message {
            topic: config_topic(mqtt, meter).unwrap_or_default(),
            payload: without_nulls(config).to_string(),
            retain: true,
        }
    }
}

/// The topics that must all say `online`. `None` if the mapping has switched them off.
fn availability(mqtt: &MqttSettings, meter: &MeterSettings) -> Option<Vec<Json>> {
    let of_bridge = status_message(mqtt, Presence::Online);
    let of_meter = availability_message(mqtt, meter, Presence::Online);
    let mut topics = Vec::new();
    for message in [of_bridge, of_meter].into_iter().flatten() {
        topics.push(json!({"topic": message.topic}));
    }
    if topics.is_empty() {
        None
    } else {
        Some(topics)
    }
}
