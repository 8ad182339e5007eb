//! The entity that each point becomes, from the catalogue and the mapping.
//!
//! Members are published in the order in which they are written here, and null ones are left out.

use super::classes::{entity_category, flag_class, is_minor, number_class, state_class};
use super::ids::{component_key, slug};
use crate::config::MeterSettings;
use crate::mapping::{PayloadFormat, Topic};
use crate::mqtt::messages::Subject;
use crate::point::{Group, Kind, KnownPoint, Language, Point, PointSet};
use serde_json::{Map, Value as Json, json};
use std::collections::{BTreeMap, BTreeSet};

/// The config of each entity, by its key.
pub(super) type Components = Map<String, Json>;

/// The platform of each component, by its key.
pub(in crate::mqtt) type Platforms = BTreeMap<String, String>;

/// `platform`, as a published config has it.
pub(super) const SHORT_PLATFORM: &str = "p";

/// Commands that are buttons, with the payload of a press.
const BUTTONS: [(KnownPoint, &str); 2] = [
    (KnownPoint::CorrectClock, "now"),
    (KnownPoint::ClearFlags, "all"),
];

/// Ends the key of a point that can be switched, since a component cannot change its platform.
const SWITCH_SUFFIX: &str = "_switch";

/// Describes the entities of one meter.
pub(super) struct Entities<'a> {
    pub(super) subject: Subject<'a>,
    pub(super) meter: &'a MeterSettings,
    pub(super) language: Language,
    pub(super) device_id: &'a str,
    pub(super) serial_number: &'a str,
}

/// An entity that has no ids yet.
struct Entity {
    name: String,
    /// Whether it is a lifetime total.
    is_counter: bool,
    config: Json,
}

impl Entities<'_> {
    pub(super) fn all(&self, points: &PointSet) -> Components {
        let mut entities = Vec::new();
        for point in points.iter() {
            entities.extend(self.point_entity(point));
        }
        for (command, payload) in BUTTONS {
            entities.extend(self.button(command.point(), payload));
        }
        entities.extend(self.event_entity(points));

        let mut components = Components::new();
        for entity in entities {
            let key = component_key(self.serial_number, &entity.name);
            let ids = json!({
                "unique_id": format!("{}_{key}", self.device_id),
                "default_entity_id": self.entity_id(&entity),
            });
            components.insert(key, without_nulls(merged(entity.config, ids)));
        }
        components
    }

    /// Statistics follow the entity id, so a counter has the serial number there too: a new
    /// meter's reading must not continue the old one's.
    fn entity_id(&self, entity: &Entity) -> String {
        let platform = platform(&entity.config).unwrap_or_default();
        let meter = slug(&self.meter.name);
        let name = slug(entity.name.trim_end_matches(SWITCH_SUFFIX));
        if entity.is_counter {
            format!("{platform}.{meter}_{name}_{}", self.serial_number)
        } else {
            format!("{platform}.{meter}_{name}")
        }
    }

    fn point_entity(&self, point: Point) -> Option<Entity> {
        let mut topics = self.meter.mapping.topics.iter();
        let topic = topics.find(|topic| topic.is_plain() && topic.points.contains(point))?;
        let command_topic = match point.kind() {
            Kind::Switch => self.command_topic(point),
            _ => None,
        };
        let (name, of_platform) = match command_topic {
            Some(command_topic) => (format!("{point}{SWITCH_SUFFIX}"), switch(&command_topic)),
            None => (point.to_string(), sensor(point)),
        };
        let common = json!({
            "name": point.title(self.language),
            "state_topic": self.subject.about(point).topic(&topic.template),
            "value_template": self.value_template(point, topic),
            "entity_category": entity_category(point),
            "enabled_by_default": is_minor(point).then_some(false),
        });
        Some(Entity {
            name,
            is_counter: is_counter(point),
            config: merged(of_platform, common),
        })
    }

    /// A value that is left out renders as None, which is "unknown".
    fn value_template(&self, point: Point, topic: &Topic) -> String {
        let serial = self.serial_number;
        let expression = match topic.format {
            PayloadFormat::Value if point.kind() == Kind::Flag => {
                "value | capitalize or None".into()
            }
            PayloadFormat::Value => "value or None".into(),
            // The first state of a new meter can arrive before the old one's entities are gone.
            PayloadFormat::Json if is_counter(point) => format!(
                "value_json.get('{point}') \
                 if value_json.get('serial_number', '{serial}') == '{serial}' else None"
            ),
            PayloadFormat::Json => format!("value_json.get('{point}')"),
        };
        ["{{ ", &expression, " }}"].concat()
    }

    fn button(&self, command: Point, payload: &str) -> Option<Entity> {
        let command_topic = self.command_topic(command)?;
        Some(Entity {
            name: command.to_string(),
            is_counter: false,
            config: json!({
                "platform": "button",
                "name": command.title(self.language),
                "command_topic": command_topic,
                "payload_press": payload,
                "entity_category": "config",
            }),
        })
    }

    fn event_entity(&self, points: &PointSet) -> Option<Entity> {
        let service = &self.meter.mapping.service;
        let topic = service.event.as_ref()?;
        // Home Assistant can read only the bridge's own form of an event.
        if service.event_payload.is_some() {
            return None;
        }
        let title = match self.language {
            Language::English => "Events",
            Language::Russian => "События",
        };
        Some(Entity {
            name: "events".into(),
            is_counter: false,
            config: json!({
                "platform": "event",
                "name": title,
                "state_topic": self.subject.topic(topic),
                "event_types": self.event_types(points),
            }),
        })
    }

    /// A flag gives events whether or not a topic holds it, and an unknown type is refused.
    fn event_types(&self, points: &PointSet) -> Vec<String> {
        let mapping = &self.meter.mapping;
        let model = self.meter.access.model;
        let mut types = Vec::new();
        let of_meter = model.points().union(points);
        for point in mapping.polled.intersection(&of_meter).iter() {
            if point.kind() == Kind::Flag {
                types.push(point.to_string());
            }
        }
        let mut polled_journals: BTreeSet<&str> = BTreeSet::new();
        for poll in &mapping.polls {
            polled_journals.extend(poll.journals.iter().copied());
        }
        for name in polled_journals {
            let Some(journal) = model.journals().find(|journal| journal.name == name) else {
                continue;
            };
            types.push(journal.event_type());
            if journal.ends_in_switch_off {
                types.push(journal.switch_off_event_type());
            }
        }
        types.push("meter_replaced".into());
        types.push("command".into());
        types
    }

    /// `None` unless the settings allow the write.
    fn command_topic(&self, point: Point) -> Option<String> {
        if !self.meter.control.allowed.contains(point) {
            return None;
        }
        let template = self.meter.mapping.service.set.as_ref()?;
        Some(self.subject.about(point).topic(template))
    }
}

fn is_counter(point: Point) -> bool {
    point.group() == Group::Energy
}

fn switch(command_topic: &str) -> Json {
    json!({
        "platform": "switch",
        "command_topic": command_topic,
        "payload_on": "on",
        "payload_off": "off",
    })
}

/// For a point that is only shown.
fn sensor(point: Point) -> Json {
    match point.kind() {
        Kind::Flag => json!({
            "platform": "binary_sensor",
            "device_class": flag_class(point),
            "payload_on": "True",
            "payload_off": "False",
        }),
        Kind::Switch => json!({
            "platform": "binary_sensor",
            "payload_on": "on",
            "payload_off": "off",
        }),
        Kind::Number => number_sensor(point),
        Kind::Time => json!({"platform": "sensor", "device_class": "timestamp"}),
        Kind::Text | Kind::List => json!({"platform": "sensor"}),
    }
}

fn number_sensor(point: Point) -> Json {
    let class = number_class(point);
    let unit = match point.unit() {
        "" => None,
        unit => Some(unit),
    };
    json!({
        "platform": "sensor",
        "device_class": class.map(|class| class.name),
        "state_class": state_class(point),
        "unit_of_measurement": unit,
        "suggested_display_precision": class.map(|class| class.decimals),
    })
}

pub(super) fn platforms(components: &Components) -> Platforms {
    let mut platforms = Platforms::new();
    for (key, config) in components {
        if let Some(platform) = platform(config) {
            platforms.insert(key.clone(), platform.into());
        }
    }
    platforms
}

fn platform(config: &Json) -> Option<&str> {
    let long = config.get("platform");
    long.or(config.get(SHORT_PLATFORM))?.as_str()
}

fn merged(mut object: Json, more: Json) -> Json {
    if let Json::Object(members) = &mut object
        && let Json::Object(more) = more
    {
        members.extend(more);
    }
    object
}

pub(super) fn without_nulls(mut object: Json) -> Json {
    if let Json::Object(members) = &mut object {
        members.retain(|_, value| !value.is_null());
    }
    object
}
