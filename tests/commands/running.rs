//! `demo`, `simulate`, and a start that fails.

use crate::harness::*;
use std::net::TcpListener;

#[test]
fn the_demo_shows_live_values_and_takes_free_ports_when_the_usual_ones_are_busy() {
    // If one cannot be had, it is busy already.
    let _usual = ["127.0.0.1:5020", "127.0.0.1:1883"].map(TcpListener::bind);
    let mut demo = Process::start(binary().arg("demo"));
    assert!(!demo.find("  mbpoll ").contains("-p 5020 "));
    assert!(!demo.find("  mosquitto_sub ").contains("-p 1883 "));
    let page = demo.find("Open http://127.0.0.1:");
    assert_answers_only_to_own_names(page.split('/').next().unwrap().parse().unwrap());
    let first = demo.next("Mercury 236");
    while demo.next("Mercury 236") == first {}
    assert_contains(&demo.next("Mercury 236"), " kWh");
    assert!(demo.terminate().success());
}

#[test]
fn simulate_serves_a_pty_and_obeys_its_input() {
    let folder = Folder::new();
    let link = folder.path().join("ttySIM").display().to_string();
    let mut simulator = Process::start(binary().args([
        "simulate",
        "--meter",
        "206:7000,steady=yes",
        "--link",
        &link,
    ]));
    simulator.find(&link);
    simulator.type_line("7000 load=2500");
    simulator.find("done");
    assert_eq!(
        mercury(&format!("read {link} -m 206 -a 7000 active_power")).success(),
        "active_power  2500 W\n"
    );
}

#[test]
fn a_listener_whose_port_is_taken_ends_the_bridge_with_advice() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    for (section, expected) in [
        ("modbus", "Another program has this port"),
        ("mqtt", "cannot start the embedded broker"),
    ] {
        let folder = Folder::new();
        let output = format!("[{section}]\nlisten = '{}'", taken.local_addr().unwrap());
        let mut bridge = folder.run(&bus("/dev/no-such-adapter", "house", "236:47", &output));
        assert!(!bridge.wait().success());
        bridge.find(expected);
    }
}
