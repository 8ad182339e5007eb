//! The built-in profiles, read by the libraries and tools of their platforms.

use crate::harness::*;
use crate::peers::*;
use crate::uplink::{Link, Uplink};
use serde_json::{Value, json};

fn read_profile(kind: &str, port: u16, unit: u8) -> Value {
    finish(python().args([
        "tests/interop/read_profile.py",
        kind,
        &port.to_string(),
        &unit.to_string(),
    ]))
    .json()
}

#[track_caller]
fn assert_values(found: &Value, expected: Value) {
    for (key, expected) in expected.as_object().unwrap() {
        let found = found.get(key);
        let is_same = found.is_some_and(|found| is_same_value(found, expected));
        assert!(is_same, "{key} is {found:?}, not {expected}");
    }
}

/// 60000 and 60000.0 are the same.
fn is_same_value(found: &Value, expected: &Value) -> bool {
    found == expected || (found.is_number() && found.as_f64() == expected.as_f64())
}

/// The port of a bridge whose meters have both been read.
fn serve(site: &Site, house: &str, flat: &str) -> (Process, u16) {
    let bridge = site.run_with(
        [house, flat].map(|mappings| format!("mappings = {mappings}")),
        MODBUS,
    );
    bridge.find("\"house\" is online");
    bridge.find("\"flat\" is online");
    let port = bridge.port_of("Modbus TCP");
    (bridge, port)
}

#[test]
fn pysunspec2_scans_the_float_profile_alone_and_beside_the_default() {
    let site = Site::new("");
    site.house.control("47 serial=38395047");
    let (_bridge, port) = serve(&site, "['default', 'sunspec']", "'sunspec'");
    let house = read_profile("sunspec", port, 1);
    assert_values(
        &house["1"],
        json!({"Mn": "Incotex", "Md": "Mercury 236", "SN": "38395047", "DA": 1}),
    );
    let expected = json!({
        "W": 60000, "WphA": 18000, "WphC": 22200, "VAR": 15000, "PF": 0.97, "Hz": 50.01,
        "PhVphB": 231.23, "PhV": 230.23, "TotWhImp": 12_345_670, "TotVAhImp": null,
        "TotVArhImpQ1": null,
    });
    assert_values(&house["213"], expected);
    let amperes = |name: &str| house["213"][name].as_f64().unwrap();
    assert!(
        (amperes("A") - amperes("AphA") - amperes("AphB") - amperes("AphC")).abs() < 0.001
            && amperes("A") > 260.0
    );
    let flat = read_profile("sunspec", port, 2);
    assert_values(&flat["1"], json!({"Md": "Mercury 206", "SN": "38395790"}));
    assert_values(
        &flat["211"],
        json!({
            "PhV": 230.1, "PhVphA": 230.1, "PhVphB": null, "PPV": null, "TotWhImp": 12_345_670,
        }),
    );
    assert_eq!(mbpoll(port, "-a 1 -r 20 -t 4:float -B").unwrap(), "60000");
}

#[test]
fn pysunspec2_scans_the_integer_profile_in_both_directions() {
    let site = Site::new("");
    let (_bridge, port) = serve(&site, "'sunspec-int'", "'sunspec-int'");
    let expected = json!({
        "W": 60000, "WphB": 19800, "VAR": 15000, "PF": 97, "Hz": 50.01, "PhVphB": 231.2,
        "TotWhImp": 12_345_670, "TotVAhImp": null,
    });
    assert_values(&read_profile("sunspec", port, 1)["203"], expected);
    assert_values(
        &read_profile("sunspec", port, 2)["201"],
        json!({"PhVphA": 230.1, "WphB": null, "TotWhExp": null}),
    );
    site.house.control("47 load=-60000");
    eventually("export", || {
        (read_profile("sunspec", port, 1)["203"]["W"].as_f64() == Some(-60000.0)).then_some(())
    });
}

#[test]
fn pymodbus_reads_the_eastron_profiles() {
    let site = Site::new("");
    site.flat.control("38395790 load=2500");
    let (_bridge, port) = serve(&site, "'eastron-sdm630'", "'eastron-sdm120'");
    let house = read_profile("eastron", port, 1);
    let expected = json!({
        "0": 230.12, "2": 231.23, "4": 229.34, "C": 18000, "E": 19800, "10": 22200, "34": 60000,
        "18": 4500, "3C": 15000, "3E": 0.97, "46": 50.01, "48": 12345.67, "EA": 2.01, "F8": 2.21,
        "160": 0, "172": 0, "17C": null, "24": 0, "2A": 230.23, "code": 0x70, "identity": ["Incotex", "Mercury 236"],
    });
    assert_values(&house, expected);
    assert_eq!(
        house.as_object().unwrap().len(),
        0x17E / 2 + 2,
        "every address can be read"
    );
    let energy = |address: &str| house[address].as_f64().unwrap_or(0.0);
    assert!((energy("156") - energy("48") - energy("4A")).abs() < 0.01);
    let expected =
        json!({"0": 230.1, "C": 2500, "46": 50.01, "48": 12345.67, "4A": 0, "156": 12345.67});
    assert_values(&read_profile("eastron", port, 2), expected);
    assert!((energy("30") - energy("6") - energy("8") - energy("A")).abs() < 0.01);
}

#[test]
fn the_eastron_profiles_have_what_the_victron_drivers_ask_first() {
    let site = Site::new("");
    site.house.control("47 serial=38395047");
    let (_bridge, port) = serve(&site, "'eastron-sdm630'", "'eastron-sdm120'");
    await_registers(port, "-a 1 -r 0xFC00 -t 4:int -B", "38395047");
    await_registers(port, "-a 2 -r 0xFC00 -t 4:int -B", "38395790");
    await_registers(port, "-a 1 -r 0xFC02 -c 2 -t 4:hex", "0x0070 0x0100");
    await_registers(port, "-a 2 -r 0xFC02 -c 2 -t 4:hex", "0x0020 0x0100");
    await_registers(port, "-a 1 -r 0x0A -t 4:float -B", "3");
    await_registers(port, "-a 2 -r 0x0A -t 4:float -B", "1");
    await_registers(port, "-a 2 -r 0x14 -t 4:float -B", "2");
}

#[test]
fn an_eastron_export_counter_of_an_offline_meter_is_not_0() {
    let site = Site::new("");
    let (bridge, port) = serve(&site, "'eastron-sdm630'", "'eastron-sdm120'");
    await_registers(port, "-a 2 -r 0x4A -t 3:float -B", "0");
    site.house.control("47 online=no");
    site.flat.control("38395790 online=no");
    bridge.find("\"house\" is offline");
    bridge.find("\"flat\" is offline");
    for options in ["-a 1 -r 0x4A -t 3:float", "-a 2 -r 0x4A -t 3:float"] {
        assert_exception(port, options, "Target device failed to respond");
    }
}

#[test]
fn values_has_a_topic_for_each_value() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let subscriber = subscribe(broker.port, "");
    let _bridge = site.run_with(["mappings = 'values'"; 2], &broker.section());
    for line in [
        "house/voltage_l1 230.12",
        "house/relay on",
        "house/magnetic_field false",
        "flat/active_energy_import 12345.67",
    ] {
        subscriber.find(&format!("mercury/{line}"));
    }
}

#[test]
fn wirenboard_describes_each_control_and_marks_it_while_reads_fail() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    // At QoS 1 mosquitto has 20 messages in flight to a subscriber, and values at QoS 0 overtake
    // the descriptions that wait. At QoS 0 all come in the order in which the bridge sent them.
    let mut subscriber = subscribe(broker.port, "-q 0");
    let mut bridge = site.run_with(
        ["mappings = ['wirenboard', 'more.toml']"; 2],
        &broker.section(),
    );
    let control = "/devices/house/controls/voltage_l1";
    assert_eq!(
        object(subscriber.next("/devices/house/meta "))["title"]["ru"],
        "Меркурий 236 house"
    );
    let meta = json!({
        "type": "value", "units": "V", "readonly": true, "order": 1,
        "title": {"en": "Voltage L1", "ru": "Напряжение L1"},
    });
    assert_eq!(object(subscriber.next(&format!("{control}/meta "))), meta);
    assert_eq!(
        object(subscriber.find("house/controls/magnetic_field/meta "))["type"],
        "alarm"
    );
    assert_eq!(
        object(subscriber.find("house/controls/temperature/meta "))["units"],
        "deg C"
    );
    assert_eq!(subscriber.next(&format!("{control}/meta/type ")), "value");
    assert_eq!(subscriber.find("magnetic_field/meta/type "), "alarm");
    assert_eq!(subscriber.next(&format!("{control} ")), "230.12");
    assert_eq!(subscriber.find("house/controls/magnetic_field "), "0");
    site.house.control("47 online=no");
    assert_eq!(subscriber.next(&format!("{control}/meta/error ")), "r");
    site.house.control("47 online=yes");
    assert_eq!(subscriber.next(&format!("{control}/meta/error ")), "(null)");
    assert_eq!(subscriber.next(&format!("{control} ")), "230.12");
    bridge.terminate();
    assert_eq!(subscriber.next(&format!("{control}/meta/error ")), "r");
    subscriber.find("/devices/flat/controls/voltage_l1 ");
    assert_eq!(count_lines(&subscriber, "flat/controls/voltage_l2"), 0);
}

#[test]
fn thingsboard_gets_only_its_own_topics_and_announcements_after_each_reconnect() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let name = r#"щит "А"\"#;
    let mut subscriber = subscribe(broker.port, "");
    let uplink = Uplink::to(broker.port);
    let more = format!(
        "mappings = ['default', 'thingsboard', 'more.toml']\n{}",
        uplink.section()
    );
    let mut bridge = site
        .folder
        .run(&bus(&site.house.port, name, "236:47", &more));
    assert_eq!(
        object(subscriber.next("v1/gateway/connect ")),
        json!({"device": name, "type": "Mercury 236"})
    );
    assert_eq!(
        object(subscriber.find("v1/gateway/attributes "))[name]["model"],
        "Mercury 236"
    );
    let telemetry = &object(subscriber.find("v1/gateway/telemetry "))[name][0];
    assert_eq!(telemetry["values"]["active_power"], 60000.0);
    assert!(
        (jiff::Timestamp::now().as_millisecond() - telemetry["ts"].as_i64().unwrap()).abs()
            < 60_000
    );
    uplink.set(Link::Down);
    bridge.find("connection lost");
    site.house.control("47 magnetic_field=yes");
    bridge.find("event magnetic_field");
    uplink.set(Link::Up);
    subscriber.next("v1/gateway/connect ");
    assert_contains(
        &subscriber.find(r#""values":{"event":{"#),
        r#""event_type":"magnetic_field""#,
    );
    bridge.terminate();
    assert_eq!(
        object(subscriber.next("v1/gateway/disconnect ")),
        json!({"device": name})
    );
    assert!(
        subscriber
            .lines()
            .iter()
            .filter(|line| line.contains("received PUBLISH"))
            .all(|line| line.contains("'v1/gateway/"))
    );
}

#[test]
fn thingsboard_hears_of_a_meter_before_its_backlog_even_if_it_is_dead_by_then() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let subscriber = subscribe(broker.port, "");
    let uplink = Uplink::to(broker.port);
    uplink.set(Link::Down);
    let mappings = "mappings = ['thingsboard', 'more.toml']";
    let more = format!("{mappings}\n{}", uplink.section());
    let settings = bus(&site.house.port, "house", "236:47", &more);
    site.house.control("47 magnetic_field=yes");
    let mut bridge = site.folder.run(&settings);
    bridge.find("event magnetic_field");
    bridge.terminate();

    site.house.control("47 online=no");
    uplink.set(Link::Up);
    let _bridge = site.folder.run(&settings);
    subscriber.find(r#""event_type":"magnetic_field""#);
    assert_eq!(
        subscriber.find("'v1/gateway/").split('\'').next(),
        Some("connect")
    );
    subscriber.find("v1/gateway/disconnect ");
    assert_eq!(count_lines(&subscriber, "v1/gateway/connect "), 1);
}

#[test]
fn discovery_is_repeated_for_home_assistant_and_withdrawn_for_what_is_gone() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let mut subscriber = subscribe(broker.port, "");
    let section = broker.section() + "home_assistant = true";
    let foreign = r#"{"origin":{"name":"mercury-bridge other"},"components":{}}"#;
    publish(
        broker.port,
        "-r -t homeassistant/device/mercury_x/config",
        foreign,
    );
    let mut bridge = site.run(&section);
    let flat = subscriber
        .find("'homeassistant/device/mercury_flat_")
        .split('\'')
        .next()
        .unwrap()
        .to_string();
    subscriber.next("mercury/house/availability online");
    publish(broker.port, "-t homeassistant/status", "online");
    subscriber.next("homeassistant/status online");
    subscriber.next("homeassistant/device/mercury_house_");
    bridge.terminate();
    subscriber.next("mercury/bridge/panel/status offline");

    site.folder.write(
        "less.toml",
        format!("{QUICK}[[topic]]\ntopic = '{{prefix}}/{{meter}}/state'"),
    );
    let _bridge = site.folder.run(&bus(
        &site.house.port,
        "house",
        "236:47",
        &format!("mappings = 'less.toml'\n{section}"),
    ));
    subscriber.next(&format!("mercury_flat_{flat} (null)"));
    subscriber.next(r#"_frequency":{"p":"sensor"}"#);
    let last = subscriber.next("/config {");
    assert!(last.contains("_voltage_l1\"") && !last.contains("frequency"));
    assert_eq!(count_lines(&subscriber, "mercury_x/config (null)"), 0);
}
