//! Device discovery: one retained message for each meter, with the points that it has shown.
//!
//! The broker is the record of what earlier runs announced. Its retained messages are read back
//! on each connection, and whatever the settings do not hold is withdrawn.

mod classes;
mod components;
mod device;
mod ids;

pub(super) use components::Platforms;
pub(super) use device::Device;
pub(super) use ids::config_topic;

use super::client::Incoming;
use super::subscriptions::Subscription;
use crate::config::{Discovery, MqttSettings};
use serde_json::Value as Json;

/// What a message under the discovery prefix means to this bridge.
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
    let discovery = mqtt.home_assistant.as_ref()?;
    let topic = message.topic.strip_prefix(&discovery.prefix)?;
    if topic == "/status" && message.payload == b"online" && !message.retained {
        return Some(News::Restarted);
    }
    if topic.starts_with("/device/") && message.retained {
        return own_components(mqtt, &message.payload).map(News::Left);
    }
    None
}

/// The components of a device's config, if this bridge wrote it.
fn own_components(mqtt: &MqttSettings, payload: &[u8]) -> Option<Platforms> {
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
