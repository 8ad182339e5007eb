//! Makes a device's config short, for brokers that limit a message's size. Home Assistant reads
//! the same entities from it.

use super::components::{Components, SHORT_PLATFORM};
use serde_json::{Map, Value as Json};
use std::collections::BTreeMap;

const STATE_TOPIC: &str = "state_topic";

/// Each key, and the abbreviation that Home Assistant has for it.
const ABBREVIATIONS: [(&str, &str); 16] = [
    ("command_topic", "cmd_t"),
    ("default_entity_id", "def_ent_id"),
    ("device_class", "dev_cla"),
    ("enabled_by_default", "en"),
    ("entity_category", "ent_cat"),
    ("event_types", "evt_typ"),
    ("payload_off", "pl_off"),
    ("payload_on", "pl_on"),
    ("payload_press", "pl_prs"),
    ("platform", SHORT_PLATFORM),
    ("state_class", "stat_cla"),
    (STATE_TOPIC, "stat_t"),
    ("suggested_display_precision", "sug_dsp_prc"),
    ("unique_id", "uniq_id"),
    ("unit_of_measurement", "unit_of_meas"),
    ("value_template", "val_tpl"),
];

pub(super) struct Shortened {
    /// The device's own, which a component has unless it names another.
    pub(super) state_topic: Option<String>,
    pub(super) components: Components,
}

pub(super) fn shorten(components: &Components) -> Shortened {
    let state_topic = commonest_state_topic(components);
    let mut shortened = Components::new();
    for (key, config) in components {
        let mut members = Map::new();
        for (name, value) in config.as_object().into_iter().flatten() {
            let is_shared = name == STATE_TOPIC && value.as_str() == state_topic;
            if !is_shared {
                members.insert(abbreviated(name).into(), value.clone());
            }
        }
        shortened.insert(key.clone(), Json::Object(members));
    }
    Shortened {
        state_topic: state_topic.map(String::from),
        components: shortened,
    }
}

/// `None` if no two components have the same.
fn commonest_state_topic(components: &Components) -> Option<&str> {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    for config in components.values() {
        if let Some(Json::String(topic)) = config.get(STATE_TOPIC) {
            *counts.entry(topic).or_default() += 1;
        }
    }
    let (topic, count) = counts.into_iter().max_by_key(|(_, count)| *count)?;
    if count > 1 { Some(topic) } else { None }
}

fn abbreviated(key: &str) -> &str {
    match ABBREVIATIONS.iter().find(|(long, _)| *long == key) {
        Some((_, short)) => short,
        None => key,
    }
}
