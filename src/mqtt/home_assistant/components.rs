//! The entity that each point becomes, from the catalogue and the mapping.

use super::slug;
use crate::config::MeterSettings;
use crate::mapping::PayloadFormat;
use crate::mqtt::messages::Subject;
use crate::point::{Group, Kind, Language, Point, PointSet};
use serde_json::{Map, Value as Json, json};
use std::collections::BTreeSet;

/// Units with their device class and the decimals to show. A sensor whose unit does not fit its
/// class is rejected.
const CLASSES: [(&str, &str, u8); 9] = [
    ("kWh", "energy", 2),
    ("kvarh", "reactive_energy", 2),
    ("W", "power", 0),
    ("var", "reactive_power", 0),
    ("VA", "apparent_power", 0),
    ("Hz", "frequency", 2),
    ("V", "voltage", 1),
    ("A", "current", 2),
    ("°C", "temperature", 0),
];

pub(super) struct Entities<'a> {
    pub(super) subject: Subject<'a>,
    pub(super) meter: &'a MeterSettings,
    pub(super) language: Language,
    pub(super) id: &'a str,
    pub(super) serial_number: &'a str,
}

impl Entities<'_> {
    pub(super) fn all(&self, points: &PointSet) -> Map<String, Json> {
        let buttons = [("correct_clock", "now"), ("clear_flags", "all")]
            .into_iter()
            .filter_map(|(name, payload)| {
                let point = Point::known(name);
                let button = json!({
                    "platform": "button",
                    "name": point.title(self.language),
                    "command_topic": self.command_topic(point)?,
                    "payload_press": payload,
                    "entity_category": "config",
                });
                Some(self.identified(name, false, button))
            });
        points
            .iter()
            .filter_map(|point| self.entity(point))
            .chain(buttons)
            .chain(self.events(points))
            .collect()
    }

    fn entity(&self, point: Point) -> Option<(String, Json)> {
        let mut topics = self.meter.mapping.topics.iter();
        let topic = topics.find(|topic| topic.is_plain() && topic.points.contains(point))?;
        let counter = point.group() == Group::Energy;
        // A key that is left out renders as None, which is "unknown".
        let template = match (topic.format, point.kind()) {
            (PayloadFormat::Value, Kind::Flag) => "{{ value | capitalize or None }}".into(),
            (PayloadFormat::Value, _) => "{{ value or None }}".into(),
            // The first state of a new meter can arrive before the old one's entities are gone.
            _ if counter => format!(
                "{{{{ value_json.get('{point}') if value_json.get('serial_number', '{0}') == '{0}' else None }}}}",
                self.serial_number
            ),
            _ => format!("{{{{ value_json.get('{point}') }}}}"),
        };
        let command_topic = self
            .command_topic(point)
            .filter(|_| point.kind() == Kind::Switch);
        let name = if command_topic.is_some() {
            format!("{point}_switch")
        } else {
            point.to_string()
        };
        let mut entity = match point.kind() {
            Kind::Flag => json!({
                "platform": "binary_sensor", "device_class": flag_class(point), "payload_on": "True", "payload_off": "False",
            }),
            Kind::Switch => json!({
                "platform": if command_topic.is_some() { "switch" } else { "binary_sensor" },
                "command_topic": command_topic, "payload_on": "on", "payload_off": "off",
            }),
            Kind::Number => number(point),
            Kind::Time => json!({"platform": "sensor", "device_class": "timestamp"}),
            Kind::Text | Kind::List => json!({"platform": "sensor"}),
        };
        let everyday = matches!(
            point.group(),
            Group::Live | Group::Energy | Group::Declared | Group::Archive
        );
        merge(
            &mut entity,
            json!({
                "name": point.title(self.language),
                "state_topic": self.subject.about(point).topic(&topic.template),
                "value_template": template,
                "entity_category": (!everyday && !["tariff", "relay"].contains(&point.name())).then_some("diagnostic"),
                "enabled_by_default": is_minor(point).then_some(false),
            }),
        );
        Some(self.identified(&name, counter, entity))
    }

    fn events(&self, points: &PointSet) -> Option<(String, Json)> {
        let (mapping, model) = (&self.meter.mapping, self.meter.access.model);
        let topic = mapping
            .service
            .event
            .as_ref()
            .filter(|_| mapping.service.event_payload.is_none())?;
        // A flag gives events whether or not a topic holds it, and an unknown type is refused.
        let flags = mapping
            .polled
            .intersection(&model.points().union(points))
            .filter(|point| point.kind() == Kind::Flag);
        let journals: BTreeSet<&str> = mapping
            .polls
            .iter()
            .flat_map(|poll| poll.journals.iter().copied())
            .collect();
        let journals = journals
            .into_iter()
            .filter(|name| model.journals().any(|journal| journal.name == *name));
        let types: Vec<String> = (flags.iter().map(|flag| flag.to_string()))
            .chain(journals.map(|name| format!("journal_{name}")))
            .chain(["meter_replaced".into(), "command".into()])
            .collect();
        let name = if self.language == Language::Russian {
            "События"
        } else {
            "Events"
        };
        let entity = json!({"platform": "event", "name": name, "state_topic": self.subject.topic(topic), "event_types": types});
        Some(self.identified("events", false, entity))
    }

    fn command_topic(&self, point: Point) -> Option<String> {
        let set = self
            .meter
            .mapping
            .service
            .set
            .as_ref()
            .filter(|_| self.meter.control.allowed.contains(point))?;
        Some(self.subject.about(point).topic(set))
    }

    /// Statistics follow the entity id, so a counter has the serial number there too: a new
    /// meter's reading must not continue the old one's.
    fn identified(&self, name: &str, counter: bool, mut entity: Json) -> (String, Json) {
        let key = format!("{}_{name}", self.serial_number);
        let platform = entity
            .get("platform")
            .and_then(Json::as_str)
            .unwrap_or_default();
        let suffix = if counter {
            format!("_{}", self.serial_number)
        } else {
            String::new()
        };
        let entity_id = format!(
            "{platform}.{}_{}{suffix}",
            slug(&self.meter.name),
            slug(name.trim_end_matches("_switch"))
        );
        merge(
            &mut entity,
            json!({"unique_id": format!("{}_{key}", self.id), "default_entity_id": entity_id}),
        );
        (key, without_nulls(entity))
    }
}

fn number(point: Point) -> Json {
    let class = match CLASSES.iter().find(|(unit, ..)| *unit == point.unit()) {
        None if point.name().starts_with("power_factor") && point.unit().is_empty() => {
            Some(("power_factor", 2))
        }
        found => found.map(|(_, class, decimals)| (*class, *decimals)),
    };
    let state_class = match (point.group(), point.unit()) {
        // With total_increasing, one dip would book the whole reading again.
        (Group::Energy, _) => Some("total"),
        (Group::Archive | Group::Setting, _) | (_, "kWh" | "kvarh") => None,
        (group, unit) => (group == Group::Live || !unit.is_empty()).then_some("measurement"),
    };
    json!({
        "platform": "sensor",
        "device_class": class.map(|(class, _)| class),
        "state_class": state_class,
        "unit_of_measurement": Some(point.unit()).filter(|unit| !unit.is_empty()),
        "suggested_display_precision": class.map(|(_, decimals)| decimals),
    })
}

fn flag_class(flag: Point) -> Option<&'static str> {
    match flag.name() {
        "online" => Some("connectivity"),
        "magnetic_field" | "terminal_cover_opened" | "case_opened" => Some("tamper"),
        "digital_input_changed" | "programming_event" => None,
        _ => Some("problem"),
    }
}

/// What few people want on a dashboard, or what would only fill the recorder.
fn is_minor(point: Point) -> bool {
    let name = point.name();
    let by_phase = [
        "reactive_power_l",
        "apparent_power_l",
        "power_factor_l",
        "voltage_l1_",
        "voltage_l2_",
    ];
    let others = [
        "error_",
        "trip_",
        "angle_",
        "voltage_thd_",
        "reactive_energy_import_t",
        "reactive_energy_export_t",
        "line_",
    ];
    point.group() != Group::Declared
        && (name == "clock"
            || by_phase
                .iter()
                .chain(&others)
                .any(|start| name.starts_with(start)))
}

fn merge(object: &mut Json, more: Json) {
    if let (Json::Object(object), Json::Object(more)) = (object, more) {
        object.extend(more);
    }
}

pub(super) fn without_nulls(mut object: Json) -> Json {
    object
        .as_object_mut()
        .into_iter()
        .for_each(|object| object.retain(|_, value| !value.is_null()));
    object
}
