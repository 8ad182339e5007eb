//! Topic names, and the messages that exist under any mapping.

use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::{Name, Template};
use crate::meter::history::Row;
use crate::point::{Event, Point};
use crate::store::outbox::Message;

/// Fills in a topic. Names were checked when the files were read, so none adds a level.
pub(super) fn topic(
    template: &Template,
    mqtt: &MqttSettings,
    meter: Option<&MeterSettings>,
    point: Option<Point>,
) -> String {
    template.render(|name, text| {
        text.push_str(match name {
            Name::Prefix => &mqtt.prefix,
            Name::Bridge => &mqtt.bridge_id,
            Name::Meter => meter.map_or("", |meter| &meter.name),
            Name::Model => meter.map_or("", |meter| meter.access.model.name()),
            Name::Point => point.map_or("", Point::name),
        });
    })
}

fn presence(topic: String, online: bool) -> Message {
    Message { topic, payload: if online { "online" } else { "offline" }.into(), retain: true }
}

pub(super) fn status_message(mqtt: &MqttSettings, online: bool) -> Option<Message> {
    Some(presence(topic(mqtt.status.as_ref()?, mqtt, None, None), online))
}

pub(super) fn availability_message(
    mqtt: &MqttSettings,
    meter: &MeterSettings,
    online: bool,
) -> Option<Message> {
    Some(presence(topic(meter.mapping.service.availability.as_ref()?, mqtt, Some(meter), None), online))
}

pub(crate) fn event_message(mqtt: &MqttSettings, meter: &MeterSettings, event: &Event) -> Option<Message> {
    let topic = topic(meter.mapping.service.event.as_ref()?, mqtt, Some(meter), None);
    Some(Message { topic, payload: serde_json::to_string(event).ok()?, retain: false })
}

pub(crate) fn interval_message(
    mqtt: &MqttSettings,
    meter: &MeterSettings,
    interval: &Row,
) -> Option<Message> {
    let topic = topic(meter.mapping.service.profile.as_ref()?, mqtt, Some(meter), None);
    Some(Message { topic, payload: serde_json::to_string(interval).ok()?, retain: false })
}
