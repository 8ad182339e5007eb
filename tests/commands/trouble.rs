//! What the API tells of things that go wrong.

use crate::harness::*;
use serde_json::{Value, json};
use std::io::{Read, Write};
use std::net::TcpStream;

fn serve(meters: &Meters, folder: &Folder, keys: &str) -> (Process, u16) {
    folder.write("quick.toml", QUICK);
    let more = format!("unit_id = 1\nmappings = ['default', 'quick.toml']\n{keys}\n{HTTP}{MODBUS}");
    let bridge = folder.run(&bus(&meters.port, "house", "236:47", &more));
    bridge.find("is online");
    let port = bridge.port_of("the status page");
    (bridge, port)
}

fn newest_event(port: u16, event_type: &str) -> Value {
    eventually(event_type, || {
        let event = api(port, "events?language=ru")[0].clone();
        (event["event_type"] == event_type).then_some(event)
    })
}

/// Function 05 for unit 1. Returns the exception's code, if that is the answer.
fn write_coil(bridge: &Process, coil: u8, value: u8) -> Option<u8> {
    let mut stream = TcpStream::connect(("127.0.0.1", bridge.port_of("Modbus TCP"))).unwrap();
    let request = [0, 1, 0, 0, 0, 6, 1, 5, 0, coil, value, 0];
    stream.write_all(&request).unwrap();
    let mut answer = [0; 9];
    stream.read_exact(&mut answer).unwrap();
    (answer[7] == 0x85).then_some(answer[8])
}

#[test]
fn going_offline_and_returning_are_listed_and_a_first_answer_is_not() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let (_bridge, port) = serve(&meters, &folder, "");
    meters.control("47 online=no");
    assert_eq!(newest_event(port, "meter_offline")["reason"], "silence");
    meters.control("47 online=yes");
    newest_event(port, "meter_online");
    assert_eq!(api(port, "events").as_array().unwrap().len(), 2);
}

#[test]
fn a_refused_command_says_why_and_its_repeats_take_one_place() {
    let meters = Meters::on_tcp(&["236:47,locked=yes"]);
    let folder = Folder::new();
    let (bridge, port) = serve(&meters, &folder, "allow_writes = 'relay'");
    for _ in 0..5 {
        assert_eq!(write_coil(&bridge, 2, 0xFF), Some(1));
    }
    let refused = newest_event(port, "command_refused");
    assert_eq!(refused["reason"], "forbidden");
    assert_eq!(
        refused["titles"],
        json!({"clear_flags": "Сбросить флаги событий"})
    );
    assert_eq!(api(port, "events").as_array().unwrap().len(), 1);

    assert_eq!(write_coil(&bridge, 0, 0), Some(4));
    assert_eq!(newest_event(port, "command")["reason"], "relay_locked");
}

fn wait_for_troubles(port: u16, troubles: Value) -> Value {
    eventually("those troubles", || {
        let meter = api(port, "meters?trouble=true")[0].clone();
        (meter["troubles"] == troubles).then_some(meter)
    })
}

#[test]
fn a_meter_that_loses_replies_is_flaky_while_it_is_online() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let (_bridge, port) = serve(&meters, &folder, "");
    assert_eq!(api(port, "meters?trouble=true"), json!([]));
    meters.control(&format!("fault={}none", "lose,none,none,none,".repeat(8)));
    let meter = wait_for_troubles(port, json!(["flaky"]));
    assert_eq!(meter["online"], true);
    assert!(meter["recent_loss"]["lost"].as_u64() >= Some(4));
}

#[test]
fn wiring_and_a_wrong_clock_are_troubles_and_a_routine_flag_is_none() {
    let meters =
        Meters::on_tcp(&["236:47,swapped=yes,reversed=2,drift=-300,power_interruption=yes"]);
    let folder = Folder::new();
    let (_bridge, port) = serve(&meters, &folder, "");
    let meter = wait_for_troubles(port, json!(["wiring", "clock"]));
    let hints = json!([{"kind": "swapped", "phase": null}, {"kind": "reversed", "phase": 2}]);
    assert_eq!(meter["wiring"], hints);
}

#[test]
fn a_search_finds_a_serial_number_by_four_digits_or_more() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let (_bridge, port) = serve(&meters, &folder, "");
    assert_eq!(api(port, "meters?search=5047")[0]["name"], "house");
    assert_eq!(api(port, "meters?search=47"), json!([]));
}

#[test]
fn with_keep_history_an_outage_is_still_listed_after_a_restart() {
    let meters = Meters::on_tcp(&["236:47,days=1,online=no"]);
    let folder = Folder::new();
    let house = bus(&meters.port, "house", "236:47", HTTP);
    let settings = format!("keep_history = true\n{house}");
    let mut bridge = folder.run(&settings);
    let outage = newest_event(bridge.port_of("the status page"), "meter_offline");
    bridge.terminate();

    meters.control("47 online=yes");
    let bridge = folder.run(&settings);
    let listed = newest_event(bridge.port_of("the status page"), "meter_offline");
    assert_eq!(listed, outage);
}
