//! What a bridge meets when it is left alone.

use crate::harness::*;
use rustix::process::Signal;
use std::io::{Read, Write};
use std::net::TcpStream;

#[test]
fn a_modem_dials_in_from_an_allowed_network_and_again_after_a_hang_up() {
    let folder = Folder::new();
    let ports = [free_port(), free_port()];
    let modem = |port: u16, name: &str, network: &str| {
        format!(
            "[[bus]]\nport = 'listen://127.0.0.1:{port}'\nallow = '{network}'\n{}",
            meter(name, "236:47", "")
        )
    };
    let mut bridge = folder
        .run(&(modem(ports[0], "ours", "127.0.0.0/8") + &modem(ports[1], "theirs", "192.0.2.1")));
    let [ours, theirs] = ports.map(|port| Meters::dialling(&["236:47"], port));
    bridge.next("meter \"ours\" is online");
    ours.control("fault=disconnect");
    ours.control("47 case_opened=yes");
    bridge.next("event case_opened");
    assert_contains(
        &bridge.find("meter \"theirs\" is offline"),
        "no modem has dialled in",
    );
    assert!(theirs.simulator.take_requests().is_empty());
    let refusal = "127.0.0.1 has dialled in from outside the allowed networks";
    assert_eq!(bridge.lines().join("\n").matches(refusal).count(), 1);
}

#[test]
fn an_adapter_that_comes_and_goes_costs_one_log_line_each_time() {
    let folder = Folder::new();
    let link = folder.path().join("ttyUSB").display().to_string();
    let mut bridge = folder.run(&bus(&link, "house", "236:47", MODBUS));
    for _ in 0..2 {
        assert_contains(&bridge.next("is offline"), "no such port");
        let arguments = ["simulate", "--meter", "236:47,steady=yes", "--link", &link];
        let mut adapter = Process::start(binary().args(arguments));
        bridge.next("is online");
        adapter.terminate();
    }
    bridge.next("is offline");
    assert_eq!(
        bridge
            .lines()
            .iter()
            .filter(|line| line.contains("\"house\" is "))
            .count(),
        5
    );
    assert!(bridge.lines().len() <= 7, "{:#?}", bridge.lines());
}

#[test]
fn an_overloaded_bus_says_so() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    folder.write(
        "fast.toml",
        "[[poll]]\nevery = '50ms'\npoints = ['voltage_*', 'active_energy_*']",
    );
    let bridge = folder.run(&bus(
        &meters.port,
        "house",
        "236:47",
        "mappings = 'fast.toml'",
    ));
    bridge.find("its periods cannot be met");
    bridge.find("of polls missed their period");
}

#[test]
fn clients_cannot_use_up_the_descriptors() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let mut bridge = folder.run_after(
        "ulimit -n 40",
        &bus(&meters.port, "house", "236:47", MODBUS),
    );
    let port = bridge.port_of("Modbus TCP");
    bridge.next("is online");
    let crowd: Vec<TcpStream> = (0..100)
        .map(|_| TcpStream::connect(("127.0.0.1", port)).unwrap())
        .collect();
    let mut newest = crowd.last().unwrap();
    let mut answer = [0; 13];
    newest
        .write_all(&[0, 1, 0, 0, 0, 6, 0, 3, 0x03, 0xEC, 0, 2])
        .unwrap();
    newest.read_exact(&mut answer).unwrap();
    assert_eq!(answer[9..], [0x12, 0x34, 0x56, 0x78]);
    meters.control("fault=disconnect");
    meters.control("47 case_opened=yes");
    bridge.next("event case_opened");
}

#[test]
fn a_second_bridge_on_the_same_state_is_refused() {
    let folder = Folder::new();
    let settings = bus(
        "/dev/no-such-adapter",
        "house",
        "236:47",
        "[mqtt]\nlisten = '127.0.0.1:0'",
    );
    let first = folder.run(&settings);
    first.find("connected to the MQTT broker");
    let mut second = folder.run(&settings);
    assert!(!second.wait().success());
    second.find("is in use by another process");
}

#[test]
fn without_mqtt_a_restart_repeats_no_flag_event_and_reports_a_replaced_meter() {
    let meters = Meters::on_tcp(&["236:47,serial=11111047,case_opened=yes"]);
    let folder = Folder::new();
    folder.write("quick.toml", QUICK);
    let more = format!("mappings = ['default', 'quick.toml']\n{HTTP}");
    let settings = bus(&meters.port, "house", "236:47", &more);
    let mut bridge = folder.run(&settings);
    bridge.find("event case_opened");
    assert!(bridge.terminate().success());

    let mut bridge = folder.run(&settings);
    let port = bridge.port_of("the status page");
    eventually("the flag to be read again", || {
        (api(port, "meters/house")["points"]["case_opened"]["value"] == true).then_some(())
    });
    // Events come in order, so a repeat would be before this one.
    meters.control("47 magnetic_field=yes");
    bridge.find("event magnetic_field");
    assert_eq!(count_lines(&bridge, " event "), 1, "{:#?}", bridge.lines());
    assert!(bridge.terminate().success());

    meters.control("47 serial=22222047");
    assert_eq!(
        folder.run(&settings).find("event meter_replaced "),
        r#"{"old_serial_number":"11111047","new_serial_number":"22222047"}"#
    );
}

#[test]
fn without_mqtt_a_state_directory_that_cannot_be_had_costs_one_warning() {
    let folder = Folder::new();
    let holder = folder.run(&bus("/dev/no-such-adapter", "shed", "236:47", MODBUS));
    holder.port_of("Modbus TCP");
    folder.write("file", "");
    for (state_dir, cause) in [
        ("bridge.state", "is in use by another process"),
        ("file/state", "cannot use the state directory"),
    ] {
        let meters = Meters::on_tcp(&["236:47,case_opened=yes"]);
        let house = bus(&meters.port, "house", "236:47", MODBUS);
        let mut bridge = folder.run(&format!("state_dir = '{state_dir}'\n{house}"));
        assert_contains(&bridge.find("a restart will forget"), cause);
        bridge.find("event case_opened");
        bridge.signal(Signal::HUP);
        assert!(bridge.next("reloaded").ends_with("bridge.toml"));
        assert_eq!(count_lines(&bridge, "state directory"), 1);
        assert!(bridge.terminate().success());
    }
}

fn count_lines(bridge: &Process, part: &str) -> usize {
    let lines = bridge.lines();
    lines.iter().filter(|line| line.contains(part)).count()
}

#[test]
fn unbuffered_polling_writes_nothing_to_disk() {
    assert_polling_writes_nothing(
        "[mqtt]\nlisten = '127.0.0.1:0'",
        "connected to the MQTT broker",
        "",
    );
}

#[test]
fn a_buffered_topic_with_a_healthy_broker_writes_nothing_to_disk() {
    assert_polling_writes_nothing(
        "[mqtt]\nlisten = '127.0.0.1:0'",
        "connected to the MQTT broker",
        BUFFERED,
    );
}

const BUFFERED: &str =
    "[[topic]]\ntopic = '{prefix}/{meter}/log'\npoints = 'voltage_l1'\nbuffer = true\n";

#[test]
fn polling_without_mqtt_writes_nothing_to_disk() {
    assert_polling_writes_nothing(MODBUS, "Modbus TCP listens", "");
}

/// `ready` is in the log once the output runs. `topics` are added to the mapping.
fn assert_polling_writes_nothing(output: &str, ready: &str, topics: &str) {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let cursors = "journals = 'power'\n";
    folder.write("quick.toml", format!("{QUICK}{cursors}{topics}"));
    let more = format!("mappings = ['default', 'quick.toml']\n{output}");
    // A whole number of polls, so that a commit would always meet a reading on its way.
    let settings = format!(
        "outbox_commit_every = '2s'\n{}",
        bus(&meters.port, "house", "236:47", &more)
    );
    let mut bridge = folder.run(&settings);
    eventually("the cursors to be stored", || {
        let index = std::fs::read(folder.path().join("bridge.state/index.a")).ok()?;
        let index = String::from_utf8_lossy(&index);
        index.contains("\"power\"").then_some(())
    });
    bridge.terminate();
    let bridge = folder.run(&settings);
    bridge.find(ready);
    let files = || {
        let entries = std::fs::read_dir(folder.path().join("bridge.state")).unwrap();
        entries
            .map(|entry| entry.unwrap().metadata().unwrap().modified().unwrap())
            .collect::<Vec<_>>()
    };
    let await_requests = |count: usize| {
        meters.simulator.take_requests();
        let mut requests = 0;
        eventually("many polls", || {
            requests += meters.simulator.take_requests().len();
            (requests > count).then_some(())
        });
    };
    // A start writes the index once, on a thread of its own.
    await_requests(40);
    let before = files();
    await_requests(80);
    assert_eq!(files(), before);
}

#[test]
fn no_password_shows_in_a_trace_or_an_error() {
    let meters = Meters::on_tcp(&["236:47,password=ascii:Qz7Kx9"]);
    let folder = Folder::new();
    meters.control("echo=yes");
    let more = format!(
        "password = 'Qz7Kx9'\n[mqtt]\nurl = 'mqtt://me:Qz7Kx9@127.0.0.1:{}'",
        free_port()
    );
    let settings = bus(&meters.port, "house", "236:47", &more);
    let bridge = Process::start(
        binary()
            .args(["-vv", "run"])
            .arg(folder.write("good.toml", &settings)),
    );
    bridge.find("is online");
    bridge.find("MQTT broker");
    let mut seen = bridge.lines().join("\n");
    for (good, bad) in [
        ("'Qz7Kx9'", "'Qz7Kx9"),
        ("'Qz7Kx9'", "Qz7Kx9"),
        ("9'", "99'"),
        ("url", "listen"),
        ("mqtt:", "htp:"),
    ] {
        seen += &finish(
            binary()
                .arg("check")
                .arg(folder.write("bad.toml", settings.replacen(good, bad, 1))),
        )
        .failure();
    }
    assert_contains(&seen, "2F 01 01 ");
    assert!(
        !seen.contains("Qz7") && !seen.contains("51 7A 37"),
        "{seen}"
    );
}
