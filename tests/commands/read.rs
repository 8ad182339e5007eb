//! `read`, and what it says when it cannot.

use crate::harness::*;
use serde_json::json;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;

fn read(port: &str, more: &str) -> Finished {
    mercury(&format!("read {port} --model 236 --address 47 {more}"))
}

#[test]
fn read_prints_live_values_and_energy_over_either_transport() {
    for meters in [Meters::on_pty(&["236:47"]), Meters::on_tcp(&["236:47"])] {
        let state = read(&meters.port, "--json").json();
        assert_eq!(
            (&state["voltage_l1"], &state["active_energy_import_t2"]),
            (&json!(230.12), &json!(4131.11))
        );
        assert!(state["time"].as_str().unwrap().ends_with("+03:00"));
        assert_eq!(state.get("current_n"), None);
        assert_eq!(
            read(&meters.port, "Frequency voltage_l1").success(),
            "voltage_l1  230.12 V\nfrequency   50.01 Hz\n"
        );
    }
}

#[test]
fn a_serial_number_stands_in_for_the_address() {
    let meters = Meters::on_tcp(&["200:411486"]);
    assert_eq!(
        mercury(&format!(
            "read {} --model 200 --serial 04411486 active_power",
            meters.port
        ))
        .success(),
        "active_power  1200 W\n"
    );
}

#[test]
fn a_point_that_is_unknown_or_that_the_meter_lacks_is_an_error() {
    let meters = Meters::on_tcp(&["236:47"]);
    assert_contains(
        &read(&meters.port, "frequncy").failure(),
        "did you mean \"frequency\"?",
    );
    assert_contains(
        &read(&meters.port, "frequency current_n").failure(),
        "no value for current_n",
    );
}

#[test]
fn each_failure_on_the_line_is_told_apart() {
    let meters = Meters::on_pty(&["236:47,password=654321"]);
    for (command, expected) in [
        ("noise=0", "password refused"),
        ("47 online=no", "the line is silent"),
        ("echo=yes", "only our own echo"),
        ("47 online=yes", "password refused"),
        ("echo=no fault=corrupt,corrupt", "bad CRC"),
    ] {
        meters.control(command);
        assert_contains(&read(&meters.port, "").failure(), expected);
    }
    assert_contains(
        &read(&meters.port, "--password 654321 tariff").success(),
        "tariff  1",
    );
}

#[test]
fn each_failure_to_open_a_port_is_told_apart() {
    assert_contains(&read("/dev/no-such-adapter", "").failure(), "no such port");
    assert_contains(
        &read(&format!("tcp://127.0.0.1:{}", free_port()), "").failure(),
        "cannot connect",
    );

    let meters = Meters::on_pty(&["236:47"]);
    let folder = Folder::new();
    let bridge = folder.run(&bus(&meters.port, "house", "236:47", ""));
    bridge.find("is online");
    assert_contains(&read(&meters.port, "").failure(), "the port is busy");

    // Root may open anything, so under root the binary runs as nobody, from where nobody can reach it.
    let locked = folder.write("locked", "");
    std::fs::set_permissions(&locked, std::fs::Permissions::from_mode(0o000)).unwrap();
    let mut command = binary();
    if std::fs::File::open(&locked).is_ok() {
        let copy = folder.path().join("mercury-bridge");
        finish(
            std::process::Command::new("cp")
                .arg(command.get_program())
                .arg(&copy),
        )
        .success();
        std::fs::set_permissions(folder.path(), std::fs::Permissions::from_mode(0o755)).unwrap();
        command = std::process::Command::new(copy);
        command.uid(65534);
    }
    assert_contains(
        &finish(
            command
                .arg("read")
                .arg(locked)
                .args(["-m", "236", "-a", "47"]),
        )
        .failure(),
        "permission denied",
    );
}

#[test]
fn the_frame_trace_masks_the_password_even_in_an_echo() {
    let meters = Meters::on_pty(&["236:47,password=ascii:97a5c3"]);
    meters.control("echo=yes");
    let run = read(&meters.port, "-vv --password 97a5c3 voltage_l1");
    assert_contains(&run.stderr, "> 2F 01 01 ** ** ** ** ** ** ** **");
    assert_contains(&run.stderr, "< 2F 00 E4 59");
    assert!(
        ["97a5c3", "39 37", "09 07"]
            .iter()
            .all(|secret| !run.stderr.contains(secret)),
        "{}",
        run.stderr
    );
}
