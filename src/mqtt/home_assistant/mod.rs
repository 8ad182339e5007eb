//! Device discovery: one retained message for each meter, with the points that it has shown.
//!
//! The broker is the record of what earlier runs announced. Its retained messages are read back
//! on each connection, and whatever the settings do not hold is withdrawn.

mod classes;
mod components;
mod device;
mod ids;
mod shorthand;

pub(super) use components::Platforms;
pub(super) use device::{Device, Removals};
pub(super) use ids::config_topic;

use super::client::Incoming;
use super::subscriptions::Subscription;
use crate::config::{Discovery, MqttSettings};
use serde_json::Value as Json;

/// Where Home Assistant says that it has started, whatever its discovery prefix.
const BIRTH_TOPIC: &str = "homeassistant/status";

/// No config of ours is larger, in bytes. Reading a larger one would hold up the polls.
const LARGEST_CONFIG: usize = 256 * 1024;

/// What a message on one of Home Assistant's topics means to this bridge.
pub(super) enum News {
    /// Home Assistant has started, and wants everything again.
    Restarted,
    /// What an earlier run of this bridge left on that topic.
    Left(Platforms),
    /// A config with this bridge's id has just been published. Under MQTT 3.1.1 we hear our own.
    Announced,
}

pub(super) fn subscriptions(discovery: &Discovery) -> [Subscription; 3] {
    let prefix = &discovery.prefix;
    let filters = [
        BIRTH_TOPIC.into(),
        // A user may have moved the birth message there.
        format!("{prefix}/status"),
        format!("{prefix}/device/+/config"),
    ];
    filters.map(|filter| Subscription {
        filter,
        carries_commands: false,
    })
}

pub(super) fn news(mqtt: &MqttSettings, message: &Incoming) -> Option<News> {
    let discovery = mqtt.home_assistant.as_ref()?;
    let under_prefix = message.topic.strip_prefix(&discovery.prefix);
    let is_status = message.topic == BIRTH_TOPIC || under_prefix == Some("/status");
    if is_status && message.payload == b"online" && !message.retained {
        return Some(News::Restarted);
    }
    if !under_prefix?.starts_with("/device/") {
        return None;
    }
    let components = own_components(mqtt, &message.payload)?;
    if message.retained {
        Some(News::Left(components))
    } else {
        Some(News::Announced)
    }
}

/// The components of a device's config, if this bridge wrote it.
fn own_components(mqtt: &MqttSettings, payload: &[u8]) -> Option<Platforms> {
    if payload.len() > LARGEST_CONFIG {
        return None;
    }
    let config: Json = serde_json::from_slice(payload).ok()?;
    let origin = config.pointer("/origin/name")?.as_str()?;
    if origin != ids::origin(mqtt) {
        return None;
    }
    let components = config.get("components")?.as_object()?;
    Some(components::platforms(components))
}

#[cfg(test)]
mod tests;
