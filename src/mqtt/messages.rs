//! Templates filled in, and the messages that exist under any mapping.

use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::{Name, Presence, Template};
use crate::meter::history::{Interval, Record};
use crate::point::{Event, Language, Point};
use crate::store::outbox::Message;
use jiff::Timestamp;
use std::borrow::Cow;

/// What placeholders stand for. A template holds only those that were allowed where it was written.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) mqtt: &'a MqttSettings,
    pub(super) meter: Option<&'a MeterSettings>,
    pub(super) point: Option<Point>,
    /// For `{value}`, `{values}` or `{event}`, as it is to appear.
    pub(super) content: &'a str,
    pub(super) time: Timestamp,
}

impl<'a> Subject<'a> {
    pub(super) fn new(mqtt: &'a MqttSettings, meter: &'a MeterSettings) -> Subject<'a> {
        Subject {
            meter: Some(meter),
            ..Subject::bridge(mqtt)
        }
    }

    pub(super) fn bridge(mqtt: &'a MqttSettings) -> Subject<'a> {
        Subject {
            mqtt,
            meter: None,
            point: None,
            content: "",
            time: Timestamp::UNIX_EPOCH,
        }
    }

    pub(super) fn about(self, point: Point) -> Subject<'a> {
        Subject {
            point: Some(point),
            ..self
        }
    }

    /// Names were checked when the files were read, so none adds a level.
    pub(super) fn topic(&self, template: &Template) -> String {
        template.render(|name, text| text.push_str(&self.text(name)))
    }

    /// In JSON, names and titles are escaped, so that they stay inside their quotes.
    pub(super) fn payload(&self, template: &Template) -> String {
        let is_json = template.is_json();
        template.render(|name, text| {
            if matches!(name, Name::Value | Name::Values | Name::Event) {
                text.push_str(self.content);
            } else if is_json {
                text.push_str(&json_escaped(&self.text(name)));
            } else {
                text.push_str(&self.text(name));
            }
        })
    }

    pub(super) fn text(&self, name: Name) -> Cow<'a, str> {
        match (name, self.meter, self.point) {
            (Name::Prefix, ..) => self.mqtt.prefix.as_str().into(),
            (Name::Bridge, ..) => self.mqtt.bridge_id.as_str().into(),
            (Name::Meter, Some(meter), _) => (*meter.name).into(),
            (Name::Model, Some(meter), _) => meter.access.model.name().into(),
            (Name::Point, _, Some(point)) => point.name().into(),
            (Name::Unit, _, Some(point)) => point.unit().into(),
            (Name::Title, _, Some(point)) => point.title(Language::English).into(),
            (Name::TitleRu, _, Some(point)) => point.title(Language::Russian).into(),
            (Name::Order, Some(meter), Some(point)) => order_of(point, meter).to_string().into(),
            (Name::Time, Some(meter), _) => local_time(self.time, meter).into(),
            (Name::UnixMs, ..) => self.time.as_millisecond().to_string().into(),
            _ => "".into(),
        }
    }
}

/// The text as it stands between the quotes of a JSON string.
fn json_escaped(text: &str) -> String {
    let mut quoted = serde_json::Value::from(text).to_string();
    quoted.pop();
    quoted.split_off(1)
}

/// The point's place among those that are polled, from 1.
fn order_of(point: Point, meter: &MeterSettings) -> usize {
    let polled = meter.mapping.polled.iter();
    1 + polled.take_while(|other| *other < point).count()
}

/// RFC 3339, with milliseconds.
fn local_time(time: Timestamp, meter: &MeterSettings) -> String {
    let offset = meter.access.zone.to_offset(time);
    format!("{:.3}", time.display_with_offset(offset))
}

fn presence_message(topic: String, presence: Presence) -> Message {
    let payload = match presence {
        Presence::Online => "online",
        Presence::Offline => "offline",
    };
    Message {
        topic,
        payload: payload.into(),
        retain: true,
    }
}

/// Like each of the following, `None` if the mapping has switched its topic off.
pub(super) fn status_message(mqtt: &MqttSettings, presence: Presence) -> Option<Message> {
    let topic = Subject::bridge(mqtt).topic(mqtt.status.as_ref()?);
    Some(presence_message(topic, presence))
}

pub(super) fn availability_message(
    mqtt: &MqttSettings,
    meter: &MeterSettings,
    presence: Presence,
) -> Option<Message> {
    let template = meter.mapping.service.availability.as_ref()?;
    let topic = Subject::new(mqtt, meter).topic(template);
    Some(presence_message(topic, presence))
}

pub(super) fn event_message(
    mqtt: &MqttSettings,
    meter: &MeterSettings,
    event: &Event,
) -> Option<Message> {
    let service = &meter.mapping.service;
    let json = serde_json::to_string(event).ok()?;
    let subject = Subject {
        content: &json,
        time: event.noticed,
        ..Subject::new(mqtt, meter)
    };
    let payload = match &service.event_payload {
        Some(template) => subject.payload(template),
        None => json.clone(),
    };
    Some(Message {
        topic: subject.topic(service.event.as_ref()?),
        payload,
        retain: false,
    })
}

pub(super) fn interval_message(
    mqtt: &MqttSettings,
    meter: &MeterSettings,
    interval: &Interval,
) -> Option<Message> {
    let template = meter.mapping.service.profile.as_ref()?;
    let row = Record::Interval(interval.clone()).to_row();
    Some(Message {
        topic: Subject::new(mqtt, meter).topic(template),
        payload: serde_json::to_string(&row).ok()?,
        retain: false,
    })
}
