//! Templates filled in, and the messages that exist under any mapping.

use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::{Name, Template};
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
        let json = template.is_json();
        template.render(|name, text| match name {
            Name::Value | Name::Values | Name::Event => text.push_str(self.content),
            _ if json => {
                let quoted = serde_json::Value::from(self.text(name)).to_string();
                text.push_str(quoted.get(1..quoted.len() - 1).unwrap_or_default());
            }
            _ => text.push_str(&self.text(name)),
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
            (Name::Order, Some(meter), Some(point)) => (1 + meter
                .mapping
                .polled
                .iter()
                .take_while(|other| *other < point)
                .count())
            .to_string()
            .into(),
            (Name::Time, Some(meter), _) => format!(
                "{:.3}",
                self.time
                    .display_with_offset(meter.access.zone.to_offset(self.time))
            )
            .into(),
            (Name::UnixMs, ..) => self.time.as_millisecond().to_string().into(),
            _ => "".into(),
        }
    }
}

fn presence(topic: String, online: bool) -> Message {
    Message {
        topic,
        payload: if online { "online" } else { "offline" }.into(),
        retain: true,
    }
}

pub(super) fn status_message(mqtt: &MqttSettings, online: bool) -> Option<Message> {
    Some(presence(
        Subject::bridge(mqtt).topic(mqtt.status.as_ref()?),
        online,
    ))
}

pub(super) fn availability_message(
    mqtt: &MqttSettings,
    meter: &MeterSettings,
    online: bool,
) -> Option<Message> {
    Some(presence(
        Subject::new(mqtt, meter).topic(meter.mapping.service.availability.as_ref()?),
        online,
    ))
}

pub(crate) fn event_message(
    mqtt: &MqttSettings,
    meter: &MeterSettings,
    event: &Event,
) -> Option<Message> {
    let (service, json) = (&meter.mapping.service, serde_json::to_string(event).ok()?);
    let subject = Subject {
        content: &json,
        time: event.noticed,
        ..Subject::new(mqtt, meter)
    };
    let payload = service
        .event_payload
        .as_ref()
        .map_or(json.clone(), |template| subject.payload(template));
    Some(Message {
        topic: subject.topic(service.event.as_ref()?),
        payload,
        retain: false,
    })
}

pub(crate) fn interval_message(
    mqtt: &MqttSettings,
    meter: &MeterSettings,
    interval: &Interval,
) -> Option<Message> {
    let topic = Subject::new(mqtt, meter).topic(meter.mapping.service.profile.as_ref()?);
    Some(Message {
        topic,
        payload: serde_json::to_string(&Record::Interval(interval.clone()).to_row()).ok()?,
        retain: false,
    })
}
