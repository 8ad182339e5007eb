//! Events and buffered readings across outages, kills and a full outbox.

use crate::harness::*;
use crate::peers::*;
use crate::uplink::*;
use rustix::process::Signal;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

pub(crate) fn payloads(subscriber: &Process, topic: &str) -> Vec<Value> {
    let prefix = format!("mercury/house/{topic} ");
    subscriber
        .lines()
        .iter()
        .filter_map(|line| serde_json::from_str(line.strip_prefix(&prefix)?).ok())
        .collect()
}

/// To choose from at random, so `Down` is twice as likely as each other.
const LINKS: [Link; 5] = [
    Link::Up,
    Link::Down,
    Link::Down,
    Link::Swallowing,
    Link::Deaf,
];

#[test]
fn fifty_kills_during_broker_outages_lose_no_event_and_give_none_a_second_id() {
    let broker = Mosquitto::open();
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let subscriber = subscribe(broker.port, "");
    let uplink = Uplink::to(broker.port);
    folder.write(
        "fast.toml",
        "[[poll]]\nevery = '50ms'\npoints = 'magnetic_field'\njournals = 'power'",
    );
    let settings = bus(
        &meters.port,
        "house",
        "236:47",
        &format!("mappings = 'fast.toml'\n{}", uplink.section()),
    );
    let mut bridge = folder.run(&settings);
    bridge.find("is online");
    let mut random = fastrand::Rng::with_seed(50);
    let mut expected = Vec::new();
    for minute in 0..50 {
        uplink.set(random.choice(LINKS).unwrap());
        meters.control(&format!(
            "47 record=01:00{minute:02}1201012600{minute:02}13010126"
        ));
        meters.control(&format!("47 magnetic_field={}", minute % 2 == 0));
        expected.push(minute);
        // The moment of the kill is the point of the test: half of them fall just after an event
        // is noticed.
        if random.bool() {
            bridge.find("event journal_power");
            std::thread::sleep(Duration::from_micros(random.u64(0..20_000)));
        } else {
            std::thread::sleep(Duration::from_millis(random.u64(0..900)));
        }
        bridge.signal(Signal::KILL);
        bridge.wait();
        bridge = folder.run(&settings);
        // A journal holds ten records, so the bridge must catch up now and then.
        if minute % 5 == 4 {
            meters.control(&format!(
                "47 record=01:30{minute:02}1201012630{minute:02}13010126"
            ));
            expected.push(minute);
            bridge.find(&format!(":{minute:02}:30+03:00"));
        }
    }
    uplink.set(Link::Up);
    subscriber.find("\"meter_time\":\"2026-01-01T13:49:30+03:00");

    let mut ids = BTreeSet::new();
    let mut ids_by_time = BTreeMap::<String, u32>::new();
    let mut minutes: Vec<u32> = Vec::new();
    let mut off_minutes: Vec<u32> = Vec::new();
    let mut flags = Vec::new();
    for event in payloads(&subscriber, "event") {
        let is_first_copy = ids.insert(event["id"].to_string());
        if !is_first_copy {
            continue;
        }
        if let Some(time) = event["meter_time"].as_str() {
            *ids_by_time.entry(time.into()).or_default() += 1;
            let minute = time[14..16].parse().unwrap();
            if event["event_type"] == "journal_power_off" {
                off_minutes.push(minute);
            } else {
                minutes.push(minute);
            }
        }
        flags.extend(event["active"].as_bool());
    }
    assert!(
        ids_by_time.values().all(|count| *count == 1),
        "{ids_by_time:?}"
    );
    assert_eq!(minutes, expected);
    assert_eq!(off_minutes, expected);
    assert!(flags.len() >= 2, "{flags:?}");
    for (index, active) in flags.iter().enumerate() {
        assert_eq!(*active, index % 2 == 0, "{flags:?}");
    }
}

pub(crate) const BUFFERED: &str =
    "[[topic]]\ntopic = '{prefix}/{meter}/log'\npoints = 'voltage_l1'\nbuffer = true\n";

#[test]
fn buffered_readings_outlive_an_outage_and_a_restart_and_the_state_is_not_replayed() {
    let broker = Mosquitto::open();
    let site = Site::new(BUFFERED);
    let mut subscriber = subscribe(broker.port, "");
    let uplink = Uplink::to(broker.port);
    uplink.set(Link::Down);
    let mut bridge = site.run(&uplink.section());
    bridge.find("meter \"house\" is online");
    for active in ["yes", "no", "yes"] {
        site.house.control(&format!("47 magnetic_field={active}"));
        bridge.next("event magnetic_field");
    }
    assert!(bridge.terminate().success());
    let restart = jiff::Timestamp::now();
    uplink.set(Link::Up);
    let _bridge = site.run(&uplink.section());
    subscriber.next("mercury/house/availability online");
    subscriber.next("mercury/house/log ");
    let times = |topic| -> Vec<jiff::Timestamp> {
        payloads(&subscriber, topic)
            .iter()
            .map(|payload| payload["time"].as_str().unwrap().parse().unwrap())
            .collect()
    };
    assert!(
        times("log").is_sorted()
            && times("log").iter().filter(|time| **time < restart).count() >= 3
    );
    assert!(times("state").iter().all(|time| *time > restart));
}

#[test]
fn a_broker_that_takes_nothing_delays_neither_polls_nor_modbus() {
    let broker = Mosquitto::open();
    let site = Site::new(&bulky("qos = 1"));
    let uplink = Uplink::to(broker.port);
    let mut bridge = site.run(&format!(
        "[modbus]\nlisten = '127.0.0.1:0'\n{}",
        uplink.section()
    ));
    bridge.find("connected to the MQTT broker");
    uplink.set(Link::Swallowing);
    for (active, register) in [("yes", "8"), ("no", "0")].repeat(3) {
        site.house.control(&format!("47 magnetic_field={active}"));
        bridge.next("event magnetic_field");
        await_registers(bridge.port_of("Modbus TCP"), "-a 1 -r 300", register);
    }
}

/// Two hundred topics of a kilobyte each.
fn bulky(option: &str) -> String {
    let long = "x".repeat(950);
    (0..200)
        .map(|index| {
            format!(
                "[[topic]]\ntopic = '{{meter}}/{index}/{long}'\npoints = 'voltage_l1'\n{option}\n"
            )
        })
        .collect()
}

#[test]
fn a_full_outbox_drops_readings_says_so_and_keeps_every_event() {
    let broker = Mosquitto::open();
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let uplink = Uplink::to(broker.port);
    uplink.set(Link::Down);
    folder.write("bulky.toml", format!("{QUICK}{}", bulky("buffer = true")));
    let settings = format!(
        "outbox_megabytes = 1\noutbox_commit_every = '100ms'\n{}",
        bus(
            &meters.port,
            "house",
            "236:47",
            &format!("mappings = 'bulky.toml'\n{}", uplink.section())
        )
    );
    let mut bridge = folder.run(&settings);
    meters.control("47 magnetic_field=yes");
    bridge.next("event magnetic_field");
    assert_contains(&bridge.next("the outbox is full"), "and 0 events");
    meters.control("47 magnetic_field=no");
    bridge.next("event magnetic_field");
    assert!(bridge.terminate().success());
    assert!(folder.state_size() <= 1280 << 10);
    let mut subscriber = subscribe(broker.port, "");
    uplink.set(Link::Up);
    let _bridge = folder.run(&settings);
    for active in [true, false] {
        assert_contains(
            &subscriber.next("mercury/house/event "),
            &format!("\"active\":{active}"),
        );
    }
    eventually("the space to be given back", || {
        (folder.state_size() < 100 << 10).then_some(())
    });
}
