//! The names by which Home Assistant knows a bridge and its meters. Users' entities and their
//! history depend on every byte of them.

use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::Name;
use crc::{CRC_32_ISO_HDLC, Crc};

const LONGEST_SLUG: usize = 60;

/// `None` with discovery switched off.
pub(in crate::mqtt) fn config_topic(mqtt: &MqttSettings, meter: &MeterSettings) -> Option<String> {
    let prefix = &mqtt.home_assistant.as_ref()?.prefix;
    Some(format!("{prefix}/device/{}/config", device_id(mqtt, meter)))
}

/// Follows what tells meters' topics apart. So bridges on one broker do not collide, and one that
/// moves to another host keeps its entities.
pub(super) fn device_id(mqtt: &MqttSettings, meter: &MeterSettings) -> String {
    let topics = &meter.mapping.topics;
    let by_bridge = topics.iter().any(|topic| topic.template.uses(Name::Bridge));
    let bridge = if by_bridge { &mqtt.bridge_id } else { "" };
    let identity = format!("{}/{bridge}/{}", mqtt.prefix, meter.name);
    let checksum = Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(identity.as_bytes());
    format!("mercury_{}_{checksum:08x}", slug(&meter.name))
}

/// What an id can hold of a name.
pub(super) fn slug(name: &str) -> String {
    let latin = any_ascii::any_ascii(name).to_lowercase();
    let words: Vec<&str> = latin
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    if words.is_empty() {
        return "meter".into();
    }
    words.join("_").chars().take(LONGEST_SLUG).collect()
}

/// A component's key in its device's config.
pub(super) fn component_key(serial_number: &str, name: &str) -> String {
    format!("{serial_number}_{name}")
}

/// Tells this bridge's configs from those of others on the broker.
pub(super) fn origin(mqtt: &MqttSettings) -> String {
    format!("mercury-bridge {}", mqtt.bridge_id)
}
