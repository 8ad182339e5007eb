//! Connections to mosquitto and to the embedded broker: outages, TLS, versions and reloads.

use crate::harness::*;
use crate::peers::*;
use serde_json::json;
use std::collections::HashSet;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

#[test]
fn mosquitto_sees_state_an_event_an_outage_and_the_will() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let mut subscriber = subscribe(broker.port, "");
    let bridge = site.run(&broker.section());
    subscriber.next("mercury/bridge/panel/status online");
    let state = object(subscriber.next("mercury/house/state "));
    assert_eq!(
        [
            &state["voltage_l1"],
            &state["active_power"],
            &state["relay"]
        ],
        [&json!(230.12), &json!(60000.0), &json!("on")]
    );
    subscriber.next("mercury/house/availability online");
    let flat = object(subscriber.find("mercury/flat/state "));
    assert_eq!(
        (&flat["active_energy_import"], flat.get("voltage_l2")),
        (&json!(12345.67), None)
    );

    site.house.control("47 magnetic_field=yes");
    let event = object(subscriber.next("mercury/house/event "));
    assert_eq!(
        [&event["meter"], &event["event_type"], &event["active"]],
        [&json!("house"), &json!("magnetic_field"), &json!(true)]
    );
    assert!(event["id"].is_string() && event["time"].as_str().unwrap().ends_with("+03:00"));
    subscriber.find("q1, r0, m");

    site.house.control("47 online=no");
    subscriber.next("mercury/house/availability offline");
    assert_eq!(
        object(subscriber.next("mercury/house/state "))
            .as_object()
            .unwrap()
            .len(),
        1,
        "only the time is left"
    );
    site.house.control("47 online=yes");
    subscriber.next("mercury/house/availability online");

    drop(bridge);
    subscriber.next("mercury/bridge/panel/status offline");
    let latecomer = subscribe(broker.port, "");
    for retained in [
        "mercury/house/state {",
        "mercury/house/availability online",
        "mercury/bridge/panel/status offline",
    ] {
        latecomer.find(retained);
    }
}

#[test]
fn a_restart_repeats_no_event_and_a_stop_says_offline() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let mut subscriber = subscribe(broker.port, "");
    site.house.control("47 magnetic_field=yes");
    let mut bridge = site.run(&broker.section());
    subscriber.next("mercury/house/event ");
    assert!(bridge.terminate().success());
    subscriber.next("mercury/house/availability offline");
    subscriber.next("mercury/bridge/panel/status offline");
    let _bridge = site.run(&broker.section());
    subscriber.next("mercury/house/availability online");
    site.house.control("47 magnetic_field=no");
    assert_eq!(
        object(subscriber.next("mercury/house/event "))["active"],
        false
    );
}

#[test]
fn a_broker_that_restarts_gets_its_retained_topics_and_the_events_that_it_missed() {
    let mut broker = Mosquitto::with(Folder::new(), "allow_anonymous true\npersistence true");
    let site = Site::new("");
    // The broker keeps messages for this session while its client is away.
    let keeper = subscribe(broker.port, "-c -i keeper");
    drop(keeper);
    let bridge = site.run(&broker.section());
    bridge.find("connected to the MQTT broker");
    broker.stop();
    site.flat.control("38395790 reverse_energy=yes");
    bridge.find("event reverse_energy");
    broker.start();
    let subscriber = subscribe(broker.port, "-c -i keeper");
    assert_eq!(
        object(subscriber.find("mercury/flat/event "))["event_type"],
        "reverse_energy"
    );
    subscriber.find("mercury/flat/availability online");
}

/// Two authorities, certificates from `ca` for the broker and a client, and a password file.
fn credentials() -> Folder {
    let folder = Folder::new();
    let request = "openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -x509 -days 2";
    let signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE \
                  -addext subjectAltName=IP:127.0.0.1";
    let script = format!(
        "{request} -subj /CN=ca -keyout ca.key -out ca.crt && \
         {request} -subj /CN=other -keyout other.key -out other.crt && \
         {request} -subj /CN=broker -keyout broker.key -out broker.crt {signed} && \
         {request} -subj /CN=client -keyout client.key -out client.crt {signed} && \
         mosquitto_passwd -b -c passwords bridge hunter2"
    );
    let mut shell = Command::new("sh");
    finish(shell.args(["-c", &script]).current_dir(folder.path())).success();
    folder
}

#[test]
fn tls_with_a_login_works_and_each_way_to_get_it_wrong_is_named() {
    let broker = Mosquitto::with(
        credentials(),
        "cafile ca.crt\ncertfile broker.crt\nkeyfile broker.key\n\
         require_certificate true\npassword_file passwords",
    );
    let files = broker.folder.path().display();
    let section = |authority: &str, password: &str| {
        format!(
            "[mqtt]\nurl = 'mqtts://127.0.0.1:{}'\n\
             username = 'bridge'\npassword = '{password}'\nca_file = '{files}/{authority}'\n\
             cert_file = '{files}/client.crt'\nkey_file = '{files}/client.key'",
            broker.port
        )
    };
    let site = Site::new("");
    site.run(&section("other.crt", "hunter2"))
        .find("Check ca_file");
    site.run(&section("ca.crt", "wrong"))
        .find("it refuses the login");
    let _bridge = site.run(&section("ca.crt", "hunter2"));
    let login = format!(
        "--cafile {files}/ca.crt --cert {files}/client.crt --key {files}/client.key \
         -u bridge -P hunter2"
    );
    assert_eq!(
        object(subscribe(broker.port, &login).find("mercury/house/state "))["frequency"],
        50.01
    );
}

/// Stands before mosquitto and turns version 5 away, as a broker from before it does.
fn only_311(broker: u16) -> u16 {
    const CONNACK_UNACCEPTABLE_VERSION: [u8; 4] = [0x20, 2, 0, 1];
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for mut client in listener.incoming().map(Result::unwrap) {
            let mut connect = [0; 512];
            let length = client.read(&mut connect).unwrap();
            if connect.windows(5).any(|window| window == b"MQTT\x05") {
                client.write_all(&CONNACK_UNACCEPTABLE_VERSION).unwrap();
                continue;
            }
            let mut server = TcpStream::connect(("127.0.0.1", broker)).unwrap();
            server.write_all(&connect[..length]).unwrap();
            for (mut from, mut to) in [
                (client.try_clone().unwrap(), server.try_clone().unwrap()),
                (server, client),
            ] {
                std::thread::spawn(move || std::io::copy(&mut from, &mut to));
            }
        }
    });
    port
}

#[test]
fn the_client_falls_back_to_mqtt_311() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let subscriber = subscribe(broker.port, "");
    site.house.control("47 case_opened=yes");
    let bridge = site.run(&format!(
        "[mqtt]\nurl = 'mqtt://127.0.0.1:{}'",
        only_311(broker.port)
    ));
    bridge.find("(MQTT 3.1.1)");
    assert_eq!(
        object(subscriber.find("mercury/house/event "))["event_type"],
        "case_opened"
    );
}

#[test]
fn the_embedded_broker_serves_both_versions_and_asks_for_the_login() {
    let site = Site::new("");
    let bridge = site.run("[mqtt]\nlisten = '127.0.0.1:0'\nusername = 'me'\npassword = 'hunter2'");
    let port = bridge.port_of("MQTT broker");
    for version in ["311", "5"] {
        subscribe(port, &format!("-V {version} -u me -P hunter2"))
            .find("mercury/flat/availability online");
    }
    let stranger = finish(mosquitto_sub(port).args(["-C", "1"]));
    assert_contains(&stranger.failure(), "Refused");
}

#[test]
fn a_reload_keeps_the_connection_unless_its_settings_change_and_clears_a_removed_meter() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let mut subscriber = subscribe(broker.port, "");
    let mut bridge = site.run(&broker.section());
    subscriber.find("mercury/flat/availability online");
    subscriber.find("mercury/house/availability online");
    let at_start = count_lines(&subscriber, "house/availability offline");
    let mut reload = |keys: &str, more: &str| {
        let house = bus(
            &site.house.port,
            "house",
            "236:47",
            &format!("mappings = ['default', 'more.toml']\n{keys}"),
        );
        site.folder
            .write("bridge.toml", house + &broker.section() + more);
        bridge.signal(rustix::process::Signal::HUP);
        bridge.next("INFO reloaded");
    };
    reload("allow_writes = 'relay'", "");
    subscriber.next("mercury/flat/availability offline");
    subscriber.next("mercury/flat/state (null)");
    subscriber.next("mercury/house/state {");
    publish(broker.port, "-t mercury/house/set/relay", "off");
    assert_eq!(
        object(subscriber.next("mercury/house/result "))["result"],
        "done"
    );
    assert_eq!(count_lines(&subscriber, "status offline"), 0);
    assert_eq!(
        count_lines(&subscriber, "house/availability offline"),
        at_start
    );
    reload("allow_writes = 'relay'", "prefix = 'site'");
    subscriber.next("mercury/bridge/panel/status offline");
    subscriber.next("site/house/availability online");
}

#[test]
fn bridges_with_default_ids_share_a_broker_without_colliding() {
    let broker = Mosquitto::open();
    let subscriber = subscribe(broker.port, "");
    let sites = ["a", "b", "c"].map(|name| (name, Meters::on_tcp(&["236:47"]), Folder::new()));
    let section = format!(
        "[mqtt]\nurl = 'mqtt://127.0.0.1:{}'\nhome_assistant = true",
        broker.port
    );
    let [first, others @ ..] = sites
        .each_ref()
        .map(|(name, meters, folder)| folder.run(&bus(&meters.port, name, "236:47", &section)));
    for (name, ..) in &sites {
        subscriber.find(&format!("mercury/{name}/availability online"));
    }
    drop(first);
    subscriber.find("/status offline");
    sites[2].1.control("47 case_opened=yes");
    subscriber.find("mercury/c/event ");
    let lines = subscriber.lines();
    assert_eq!(count_topics(&lines, "/status online"), 3);
    assert_eq!(count_topics(&lines, "/status offline"), 1);
    assert_eq!(count_topics(&lines, "/config {"), 3);
    assert_eq!(count_topics(&lines, "/config (null)"), 0);
    for bridge in &others {
        assert_eq!(count_lines(bridge, "connection lost"), 0);
    }
}

/// How many different topics have a message whose line holds `part`.
fn count_topics(lines: &[String], part: &str) -> usize {
    let mut topics = HashSet::new();
    for line in lines {
        if line.contains(part) {
            topics.insert(line.split(' ').next().unwrap());
        }
    }
    topics.len()
}
