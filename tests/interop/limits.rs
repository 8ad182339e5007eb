//! mosquitto with the limits that people set, in both protocol versions.

use crate::harness::*;
use crate::peers::*;
use std::process::Command;

const VERSIONS: [&str; 2] = ["5", "3.1.1"];

fn limited(option: &str) -> Mosquitto {
    Mosquitto::with(Folder::new(), &format!("allow_anonymous true\n{option}"))
}

fn run(site: &Site, broker: &Mosquitto, version: &str, keys: &str) -> Process {
    let section = broker.section();
    site.run(&format!("{HTTP}{section}version = '{version}'\n{keys}"))
}

fn mqtt_status(bridge: &Process) -> serde_json::Value {
    api(bridge.port_of("the status page"), "status")["mqtt"].take()
}

/// An event gets through, and leaves the outbox.
#[track_caller]
fn assert_delivers_an_event(site: &Site, bridge: &Process, subscriber: &Process) {
    bridge.find("\"house\" is online");
    site.house.control("47 magnetic_field=yes");
    subscriber.find(r#""event_type":"magnetic_field""#);
    eventually("an empty outbox", || {
        (mqtt_status(bridge)["waiting"] == 0).then_some(())
    });
}

#[test]
fn a_broker_without_retain_or_qos_1_is_served_and_the_cost_is_said_once() {
    let cases = [
        ("retain_available false", vec!["no_retain"]),
        ("max_qos 0", vec!["no_qos_1"]),
        (
            "retain_available false\nmax_qos 0",
            vec!["no_retain", "no_qos_1"],
        ),
    ];
    for (option, kinds) in cases {
        for version in VERSIONS {
            let broker = limited(option);
            let site = Site::new("");
            let subscriber = subscribe(broker.port, "-q 0");
            let bridge = run(&site, &broker, version, "");
            subscriber.find("mercury/house/state {");
            assert_delivers_an_event(&site, &bridge, &subscriber);
            let warnings = mqtt_status(&bridge)["warnings"].take();
            let shown = warnings.as_array().unwrap().iter();
            let shown: Vec<_> = shown.map(|warning| warning["kind"].clone()).collect();
            assert_eq!(shown, kinds);
            assert_eq!(count_lines(&bridge, "it takes no"), kinds.len());
            assert_eq!(count_lines(&bridge, "connection lost"), 0);
            assert_eq!(count_lines(&subscriber, "status offline"), 0);
            drop(bridge);
            subscriber.find("mercury/bridge/panel/status offline");
        }
    }
}

#[test]
fn with_no_will_to_show_it_mqtt_311_finds_the_lack_of_qos_1_by_trial() {
    let broker = limited("max_qos 0");
    let site = Site::new("");
    let subscriber = subscribe(broker.port, "-q 0");
    let mappings = ["mappings = ['thingsboard', 'more.toml']"; 2];
    let outputs = format!("{HTTP}{}version = '3.1.1'", broker.section());
    let bridge = site.run_with(mappings, &outputs);
    bridge.find("it takes no messages at QoS 1");
    subscriber.find("v1/gateway/connect ");
    assert_delivers_an_event(&site, &bridge, &subscriber);
}

#[test]
fn a_message_that_is_too_large_is_skipped_and_named() {
    let cases = [
        ("message_size_limit 10240", "5"),
        // With the tests' own value, 0, it also hangs up after a refusal.
        ("message_size_limit 10240\nmax_queued_messages 1000", "5"),
        ("max_packet_size 10240", "5"),
        ("max_packet_size 10240", "3.1.1"),
    ];
    for (option, version) in cases {
        let broker = limited(option);
        let site = Site::new("");
        let subscriber = subscribe(broker.port, "");
        let bridge = run(&site, &broker, version, "home_assistant = true");
        let skipped = bridge.find("bytes on \"homeassistant/device/mercury_house_");
        assert_contains(&skipped, "is skipped");
        subscriber.find("mercury/house/availability online");
        subscriber.find("mercury/flat/availability online");
        assert_delivers_an_event(&site, &bridge, &subscriber);
        let status = mqtt_status(&bridge);
        assert_eq!(status["connected"], true);
        assert_eq!(status["warnings"][0]["kind"], "message_too_large");
        assert_eq!(count_lines(&bridge, "mercury_house_"), 1);
        assert_eq!(count_lines(&bridge, "evict"), 0);
    }
}

#[test]
fn a_state_that_is_too_large_leaves_no_older_one_retained() {
    let broker = limited("max_packet_size 500");
    publish(broker.port, "-r -t mercury/house/state", "{}");
    let site = Site::new("");
    let subscriber = subscribe(broker.port, "");
    let bridge = run(&site, &broker, "5", "");
    bridge.find("bytes on \"mercury/house/state\"");
    subscriber.find("mercury/house/state (null)");
    subscriber.find("mercury/house/availability online");
}

#[test]
fn a_huge_retained_message_on_a_set_topic_stops_no_command() {
    for version in VERSIONS {
        let broker = Mosquitto::open();
        let huge = broker.folder.write("huge", "x".repeat(3_000_000));
        let mut command = Command::new("mosquitto_pub");
        command.args(["-h", "127.0.0.1", "-p", &broker.port.to_string()]);
        command.args(["-q", "1", "-r", "-t", "mercury/house/set/relay", "-f"]);
        finish(command.arg(huge)).success();

        let site = Site::new("");
        let subscriber = subscribe(broker.port, "-T mercury/house/set/relay");
        let section = format!("{}version = '{version}'", broker.section());
        let bridge = site.run_with(["allow_writes = 'relay'", ""], &section);
        subscriber.find("mercury/house/availability online");
        if version == "3.1.1" {
            bridge.find("on \"mercury/house/set/relay\" is too large to be read");
        }
        publish(broker.port, "-t mercury/house/set/relay", "off");
        let result = object(subscriber.find("mercury/house/result "));
        assert_eq!(result["result"], "done");
        assert_eq!(count_lines(&bridge, "connection lost"), 0);
    }
}

#[test]
fn a_broker_that_stops_reading_is_given_up() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let bridge = run(&site, &broker, "5", "keep_alive = '5s'");
    bridge.find("connected to the MQTT broker");
    broker.freeze();
    bridge.find("connection lost: it has answered nothing for 5 s");
    assert_eq!(mqtt_status(&bridge)["connected"], false);
}
