//! Commands from mosquitto_pub and mbpoll.

use crate::harness::*;
use crate::peers::*;
use rustix::process::Signal;
use serde_json::json;

const KEYS: [&str; 2] = [
    "mappings = ['default', 'more.toml']\nallow_writes = ['relay', 'limit_active_power', 'flags']",
    "mappings = ['default', 'more.toml']",
];

/// Request codes of the Mercury 236, which follow its one byte of address.
const WRITE: u8 = 0x03;
const WRITE_RELAY: [u8; 2] = [WRITE, 0x31];
const LOG_IN_AS_ADMIN: [u8; 2] = [0x01, 0x02];
/// Of the Mercury 206, after its four bytes of address.
const WRITE_LOAD_CONTROL: u8 = 0x71;

impl Site {
    #[track_caller]
    fn assert_untouched(&self) {
        for frame in self.house.simulator.take_requests() {
            assert_ne!(frame[1], WRITE);
            assert_ne!(frame[1..3], LOG_IN_AS_ADMIN);
        }
        for frame in self.flat.simulator.take_requests() {
            assert_ne!(frame[4], WRITE_LOAD_CONTROL);
        }
    }

    /// How many requests with this code the house has had since the last look.
    fn take_requests_with(&self, code: &[u8]) -> usize {
        let requests = self.house.simulator.take_requests();
        requests
            .iter()
            .filter(|frame| frame[1..].starts_with(code))
            .count()
    }
}

/// The next result, for whichever meter.
#[track_caller]
fn next_result(subscriber: &mut Process) -> serde_json::Value {
    let after_brace = subscriber.next("/result {");
    object(format!("{{{after_brace}"))
}

#[test]
fn only_a_fresh_allowed_and_valid_message_reaches_the_meter() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let mut subscriber = subscribe(broker.port, "");
    publish(broker.port, "-r -t mercury/house/set/relay", "off");
    let _bridge = site.run_with(KEYS, &broker.section());
    assert_eq!(
        object(subscriber.next("mercury/house/result "))["result"],
        "retained"
    );
    subscriber.find("mercury/house/availability online");
    let mut send = |options: &str, payload: &str| {
        publish(broker.port, options, payload);
        next_result(&mut subscriber)
    };
    for (options, payload, result) in [
        ("-r -t mercury/house/set/relay", "off", "retained"),
        ("-t mercury/flat/set/relay", "off", "forbidden"),
        ("-t mercury/house/set/clock", "now", "forbidden"),
        ("-t mercury/house/set/relay", "2", "invalid"),
        (
            "-t mercury/house/set/relay",
            r#"{"value":"off","expire":1}"#,
            "invalid",
        ),
        (
            "-t mercury/house/set/limit_active_power",
            "200000",
            "invalid",
        ),
        (
            "-t mercury/house/set/relay",
            r#"{"value":"off","expires":"2020-01-01T00:00:00Z"}"#,
            "expired",
        ),
    ] {
        assert_eq!(
            send(options, payload)["result"],
            result,
            "{options} {payload}"
        );
    }
    site.assert_untouched();
    let mut result = send("-t mercury/house/set/relay", r#"{"value":false,"id":7}"#);
    result["time"].take();
    assert_eq!(
        result,
        json!({
            "time": null, "meter": "house", "point": "relay", "value": false, "id": 7,
            "result": "done",
        })
    );
    subscriber
        .find(r#""event_type":"command","source":"mqtt","values":{"relay":"off"},"result":"done""#);
    subscriber.find(r#""relay":"off","#);
}

#[test]
fn the_embedded_broker_passes_commands_and_tells_retained_ones() {
    let site = Site::new("");
    let bridge = site.run_with(KEYS, "[mqtt]\nlisten = '127.0.0.1:0'");
    let port = bridge.port_of("MQTT broker");
    let mut subscriber = subscribe(port, "");
    subscriber.find("mercury/house/availability online");
    for (options, result) in [("-r", "retained"), ("", "done")] {
        site.assert_untouched();
        publish(
            port,
            &format!("{options} -t mercury/house/set/relay"),
            "OFF",
        );
        assert_eq!(
            object(subscriber.next("mercury/house/result "))["result"],
            result
        );
    }
}

#[test]
fn mbpoll_writes_only_what_is_writable_allowed_whole_and_in_range() {
    let site = Site::new(
        "register = [{ address = 2000, point = 'limit_active_power', type = 'u32', writable = true }]
         [[poll]]\nevery = '1m'\npoints = 'limit_active_power'",
    );
    site.house.control("47 magnetic_field=yes");
    let bridge = site.run_with(KEYS, MODBUS);
    let port = bridge.port_of("Modbus TCP");
    await_registers(port, "-a 1 -r 0 -c 3 -t 0", "1 0 0");
    for (options, exception) in [
        ("-a 2 -r 201 -- 0", "Illegal function"),
        ("-a 1 -r 200 -- 1 0", "Illegal function"),
        ("-a 1 -r 1 -t 0 -- 1", "Illegal function"),
        ("-a 1 -r 2001 -- 100", "Illegal data address"),
        ("-a 1 -r 201 -- 2", "Illegal data value"),
        ("-a 1 -r 2000 -t 4:int -B -- 200000", "Illegal data value"),
    ] {
        assert_exception(port, options, exception);
    }
    site.assert_untouched();
    for (options, value) in [
        ("-a 1 -r 0 -t 0", "0"),
        ("-a 1 -r 201", "1"),
        ("-a 1 -r 2000 -t 4:int -B", "15000"),
    ] {
        mbpoll(port, &format!("{options} -- {value}")).unwrap();
        assert_eq!(mbpoll(port, options).unwrap(), value);
    }
    mbpoll(port, "-a 1 -r 2 -t 0 -- 1").unwrap();
    await_registers(port, "-a 1 -r 3 -t 1", "0");
    site.house.control("47 online=no");
    assert_exception(port, "-a 1 -r 201 -- 0", "Target device failed to respond");
}

#[test]
fn a_stop_sees_a_command_through_and_cancels_those_that_wait() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let subscriber = subscribe(broker.port, "");
    let mut bridge = site.run_with(KEYS, &broker.section());
    subscriber.find("mercury/house/availability online");
    publish(
        broker.port,
        "-t mercury/house/set/limit_active_power --repeat 20",
        "5000",
    );
    let mut writes = 0;
    eventually("a write", || {
        writes += site.take_requests_with(&[WRITE]);
        (writes > 0).then_some(())
    });
    assert!(bridge.terminate().success());
    subscriber.find("status offline");
    let results = |word: &str| {
        subscriber
            .lines()
            .iter()
            .filter(|line| line.starts_with("mercury/house/result") && line.contains(word))
            .count()
    };
    writes += site.take_requests_with(&[WRITE]);
    assert_eq!(results("done"), writes);
    assert_eq!(results("cancelled"), 20 - writes);
    eventually("an event for each", || {
        (count_lines(&bridge, "event command") == 20).then_some(())
    });
}

/// Sends `relay off` twice, and then a command whose result shows that all before it are done.
#[track_caller]
fn assert_two_messages_write_twice(site: &Site, port: u16, topic: impl Fn(&str) -> String) {
    let mut subscriber = subscribe(port, "");
    eventually("the bridge to subscribe", || {
        publish(port, &format!("-t {}", topic("ready")), "1");
        (count_lines(&subscriber, r#""point":"ready""#) > 0).then_some(())
    });
    site.house.simulator.take_requests();
    publish(port, &format!("-t {} --repeat 2", topic("relay")), "off");
    publish(port, &format!("-t {}", topic("limit_active_power")), "5000");
    subscriber.next(r#""point":"limit_active_power""#);
    assert_eq!(site.take_requests_with(&WRITE_RELAY), 2);
}

#[test]
fn one_message_is_one_command_where_set_filters_overlap() {
    for version in ["3.1.1", "5"] {
        let broker = Mosquitto::open();
        let site = Site::new("");
        site.folder.write(
            "flat.toml",
            "[mqtt]\nset = '{prefix}/{meter}/{point}/relay'",
        );
        let keys = [KEYS[0], "mappings = ['default', 'flat.toml']"];
        let _bridge = site.run_with(keys, &format!("{}version = '{version}'", broker.section()));
        assert_two_messages_write_twice(&site, broker.port, |point| {
            format!("mercury/house/set/{point}")
        });
    }
}

#[test]
fn one_message_is_one_command_after_a_reload_that_changes_the_filter() {
    for version in ["3.1.1", "5"] {
        let broker = Mosquitto::open();
        let site = Site::new("[mqtt]\nset = 'to/{meter}/house/{point}'");
        let bridge = site.run_with(KEYS, &format!("{}version = '{version}'", broker.section()));
        subscribe(broker.port, "").find("mercury/house/availability online");
        site.folder
            .write("more.toml", "[mqtt]\nset = 'to/new/{meter}/{point}'");
        bridge.signal(Signal::HUP);
        bridge.find("reloaded");
        assert_two_messages_write_twice(&site, broker.port, |point| {
            format!("to/new/house/{point}")
        });
    }
}

#[test]
fn one_message_is_one_command_where_a_set_filter_overlaps_home_assistants() {
    for version in ["3.1.1", "5"] {
        let broker = Mosquitto::open();
        let site = Site::new("[mqtt]\nset = 'homeassistant/device/{point}/{meter}'");
        let house = bus(&site.house.port, "config", "236:47", KEYS[0]);
        let _bridge = site.folder.run(&format!(
            "{house}{}version = '{version}'\nhome_assistant = true",
            broker.section()
        ));
        assert_two_messages_write_twice(&site, broker.port, |point| {
            format!("homeassistant/device/{point}/config")
        });
    }
}

#[test]
fn a_result_names_what_else_has_changed_and_a_wrong_time_zone() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    site.house.control("47 drift=10800");
    let mut subscriber = subscribe(broker.port, "");
    let _bridge = site.run_with(
        ["allow_writes = 'clock'", "allow_writes = 'relay'"],
        &broker.section(),
    );
    subscriber.find("mercury/house/availability online");
    let mut send = |topic: &str, payload: &str| {
        publish(broker.port, &format!("-t mercury/{topic}"), payload);
        next_result(&mut subscriber)
    };
    assert_eq!(send("flat/set/load_control", "limits")["result"], "done");
    let switched = send("flat/set/relay", "off");
    assert_eq!(switched["result"], "done");
    assert_eq!(
        switched["also_changed"],
        json!({"load_control": {"old": "limits", "new": "off"}})
    );
    for point in ["clock", "correct_clock"] {
        let refused = send(&format!("house/set/{point}"), "now");
        assert_eq!(refused["result"], "failed");
        assert_contains(refused["message"].as_str().unwrap(), "time_zone");
    }
}
