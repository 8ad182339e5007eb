//! The payloads that users' entities depend on.

use super::ids::slug;
use super::{Device, Removals};
use crate::config::tests::{ONE_METER, settings_with};
use crate::point::{Point, Snapshot, Value};
use serde_json::{Value as Json, json};
use std::time::Duration;
use tokio::time::Instant;

/// The configs sent for a meter with this serial number and these points, beside one that it lacks.
/// They are as Home Assistant reads them.
fn configs(device: &mut Device, keys: &str, serial_number: &str, points: &str) -> Vec<Json> {
    let sent = sent_configs(device, keys, serial_number, points, Removals::Allowed);
    sent.into_iter().map(expanded).collect()
}

/// By Home Assistant's own list of abbreviations, and its rule for a shared state topic.
fn expanded(mut config: Json) -> Json {
    let long_keys = json!({
        "cmd_t": "command_topic", "def_ent_id": "default_entity_id", "dev_cla": "device_class",
        "en": "enabled_by_default", "ent_cat": "entity_category", "evt_typ": "event_types",
        "p": "platform", "pl_off": "payload_off", "pl_on": "payload_on", "pl_prs": "payload_press",
        "stat_cla": "state_class", "stat_t": "state_topic", "uniq_id": "unique_id",
        "sug_dsp_prc": "suggested_display_precision", "unit_of_meas": "unit_of_measurement",
        "val_tpl": "value_template", "name": "name",
    });
    let shared = config.as_object_mut().unwrap().remove("state_topic");
    for entity in config["components"].as_object_mut().unwrap().values_mut() {
        let mut long = json!({});
        // A button has no state, and ignores it.
        if let Some(topic) = &shared
            && entity["p"] != "button"
        {
            long["state_topic"] = topic.clone();
        }
        for (key, value) in entity.as_object().unwrap() {
            long[long_keys[key].as_str().unwrap()] = value.clone();
        }
        *entity = long;
    }
    config
}

fn sent_configs(
    device: &mut Device,
    keys: &str,
    serial_number: &str,
    points: &str,
    removals: Removals,
) -> Vec<Json> {
    let text =
        format!("{ONE_METER}{keys}\nurl = 'localhost'\nbridge_id = 'panel'\nhome_assistant = true");
    let settings = settings_with(
        &text,
        "[[poll]]\nevery = '1s'\npoints = 'frequency'\n[[topic]]\ntopic = 'a/{meter}/{point}'",
    )
    .unwrap();
    let meter = &settings.buses[0].meters[0];
    let mut snapshot = Snapshot::new(meter.mapping.polled.clone());
    snapshot.online = Some(true);
    snapshot.serial_number = Some(Value::text(serial_number));
    let until = Instant::now() + Duration::from_secs(60);
    for name in points.split(' ') {
        snapshot.record(Point::known(name), Some(Value::fixed(1, 0)), until);
    }
    snapshot.record(Point::known("current_n"), None, until);
    let messages = device.messages(settings.mqtt.as_ref().unwrap(), meter, &snapshot, removals);
    assert!(messages.iter().all(|message| message.retain
        && message.topic == "homeassistant/device/mercury_house_ebd51f88/config"));
    messages
        .iter()
        .map(|message| serde_json::from_str(&message.payload).unwrap())
        .collect()
}

/// The keys of its components, with `-` before each that is withdrawn.
fn keys(config: &Json) -> String {
    let mut keys = Vec::new();
    for (key, entity) in config["components"].as_object().unwrap() {
        match entity.get("name") {
            Some(_) => keys.push(key.clone()),
            None => keys.push(format!("-{key}")),
        }
    }
    keys.join(" ")
}

#[test]
fn the_device_and_each_kind_of_entity() {
    let points = "power_factor active_energy_import_t1 relay clock magnetic_field";
    let mut config = configs(
        &mut Device::default(),
        "allow_writes = ['relay', 'flags']\n[mqtt]",
        "38395047",
        points,
    )
    .remove(0);
    let types = config["components"]["38395047_events"]["event_types"].take();
    for name in [
        "magnetic_field",
        "error_e48",
        "journal_cover",
        "journal_power_off",
        "meter_replaced",
        "command",
    ] {
        assert!(types.as_array().unwrap().contains(&json!(name)), "{name}");
    }
    let state = "mercury/house/state";
    let expected = json!({
        "device": {
            "identifiers": ["mercury_house_ebd51f88_38395047"],
            "name": "house",
            "manufacturer": "Incotex",
            "model": "Mercury 236",
            "serial_number": "38395047",
        },
        "origin": {"name": "mercury-bridge panel", "sw_version": env!("CARGO_PKG_VERSION")},
        "availability": [
            {"topic": "mercury/bridge/panel/status"},
            {"topic": "mercury/house/availability"},
        ],
        "availability_mode": "all",
        "components": {
            "38395047_power_factor": {
                "platform": "sensor",
                "name": "Power factor",
                "device_class": "power_factor",
                "state_class": "measurement",
                "suggested_display_precision": 2,
                "state_topic": state,
                "value_template": "{{ value_json.get('power_factor') }}",
                "unique_id": "mercury_house_ebd51f88_38395047_power_factor",
                "default_entity_id": "sensor.house_power_factor",
            },
            "38395047_active_energy_import_t1": {
                "platform": "sensor",
                "name": "Active energy import T1",
                "device_class": "energy",
                "state_class": "total",
                "unit_of_measurement": "kWh",
                "suggested_display_precision": 2,
                "state_topic": state,
                "value_template": "{{ value_json.get('active_energy_import_t1') if value_json.get('serial_number', '38395047') == '38395047' else None }}",
                "unique_id": "mercury_house_ebd51f88_38395047_active_energy_import_t1",
                "default_entity_id": "sensor.house_active_energy_import_t1_38395047",
            },
            "38395047_relay_switch": {
                "platform": "switch",
                "name": "Relay",
                "command_topic": "mercury/house/set/relay",
                "payload_on": "on",
                "payload_off": "off",
                "state_topic": state,
                "value_template": "{{ value_json.get('relay') }}",
                "unique_id": "mercury_house_ebd51f88_38395047_relay_switch",
                "default_entity_id": "switch.house_relay",
            },
            "38395047_clock": {
                "platform": "sensor",
                "name": "Clock",
                "device_class": "timestamp",
                "state_topic": state,
                "value_template": "{{ value_json.get('clock') }}",
                "entity_category": "diagnostic",
                "enabled_by_default": false,
                "unique_id": "mercury_house_ebd51f88_38395047_clock",
                "default_entity_id": "sensor.house_clock",
            },
            "38395047_magnetic_field": {
                "platform": "binary_sensor",
                "name": "Magnetic field",
                "device_class": "tamper",
                "payload_on": "True",
                "payload_off": "False",
                "state_topic": state,
                "value_template": "{{ value_json.get('magnetic_field') }}",
                "entity_category": "diagnostic",
                "unique_id": "mercury_house_ebd51f88_38395047_magnetic_field",
                "default_entity_id": "binary_sensor.house_magnetic_field",
            },
            "38395047_clear_flags": {
                "platform": "button",
                "name": "Clear event flags",
                "command_topic": "mercury/house/set/clear_flags",
                "payload_press": "all",
                "entity_category": "config",
                "unique_id": "mercury_house_ebd51f88_38395047_clear_flags",
                "default_entity_id": "button.house_clear_flags",
            },
            "38395047_events": {
                "platform": "event",
                "name": "Events",
                "state_topic": "mercury/house/event",
                "event_types": null,
                "unique_id": "mercury_house_ebd51f88_38395047_events",
                "default_entity_id": "event.house_events",
            },
        },
    });
    assert_eq!(config, expected);
}

#[test]
fn without_leave_to_write_the_relay_is_only_shown_and_titles_follow_the_language() {
    let config = configs(
        &mut Device::default(),
        "[mqtt]\nlanguage = 'RU'",
        "1",
        "relay",
    )
    .remove(0);
    let relay = &config["components"]["1_relay"];
    assert_eq!(
        (&relay["platform"], &relay["name"]),
        (&json!("binary_sensor"), &json!("Реле"))
    );
    assert!(!config.to_string().contains("command_topic"));
    assert_eq!(["Щиток №1", "***"].map(slug), ["shchitok_no1", "meter"]);
}

#[test]
fn a_point_stays_through_a_bad_spell_and_goes_with_its_mapping_or_its_meter() {
    let mut device = Device::default();
    let mut sent = |keys_of_meter: &str, serial_number, points| {
        configs(
            &mut device,
            &format!("{keys_of_meter}\n[mqtt]"),
            serial_number,
            points,
        )
        .iter()
        .map(keys)
        .collect::<Vec<_>>()
    };
    assert_eq!(
        sent("", "1", "frequency tariff"),
        ["1_frequency 1_tariff 1_events"]
    );
    assert!(sent("", "1", "frequency").is_empty());
    assert_eq!(
        sent("", "2", "tariff"),
        [
            "-1_events -1_frequency -1_tariff 2_tariff 2_events",
            "2_tariff 2_events"
        ]
    );
    let after = configs(
        &mut device.succeeded(),
        "mappings = 'mapping.toml'\n[mqtt]",
        "2",
        "frequency",
    );
    assert_eq!(keys(&after[0]), "-2_tariff 2_frequency 2_events");
    assert_eq!(
        after[1]["components"]["2_frequency"]["state_topic"],
        "a/house/frequency"
    );
}

#[test]
fn what_a_released_bridge_left_is_withdrawn_only_when_removals_are_allowed() {
    let text = format!("{ONE_METER}[mqtt]\nurl = 'localhost'\nbridge_id = 'panel'");
    let mqtt = settings_with(&text, "").unwrap().mqtt.unwrap();
    let left = json!({
        "origin": {"name": "mercury-bridge panel"},
        "components": {"1_tariff": {"platform": "sensor"}, "1_relay": {"p": "binary_sensor"}},
    });
    let mut device = Device::default();
    device.inherit(super::own_components(&mqtt, left.to_string().as_bytes()).unwrap());
    assert!(sent_configs(&mut device, "[mqtt]", "2", "tariff", Removals::HeldBack).is_empty());
    let sent = configs(&mut device, "[mqtt]", "2", "tariff");
    assert_eq!(keys(&sent[0]), "-1_relay -1_tariff 2_tariff 2_events");
}
