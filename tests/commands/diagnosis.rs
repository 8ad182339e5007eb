//! A new user's mistakes, and the reason that is given for each.

use crate::harness::*;

/// One meter that is given by its serial number, and the status page.
fn settings(port: &str, model: &str, serial: &str) -> String {
    format!(
        "{HTTP}[[bus]]\nport = '{port}'\n\
         [[bus.meter]]\nname = 'flat'\nmodel = '{model}'\nserial = '{serial}'\n"
    )
}

#[test]
fn the_address_that_was_found_is_shown() {
    let meters = Meters::on_tcp(&["236:90,serial=38395190"]);
    let folder = Folder::new();
    let bridge = folder.run(&settings(&meters.port, "236", "38395190"));
    bridge.find("is online (serial number 38395190) at address 90");
    let page = bridge.port_of("the status page");
    assert_eq!(api(page, "meters/flat")["address"], 90);
}

#[test]
fn a_206_that_is_set_down_as_a_230_is_named_by_the_bridge_and_by_each_command() {
    let meters = Meters::on_pty(&["206:38395790"]);
    let expected = "this serial number answers at address 38395790, as a 206 does";
    for command in ["read", "verify", "history", "raw", "write"] {
        let more = match command {
            "history" => "profile",
            "raw" => "08 03",
            "write" => "--yes clock=now",
            _ => "",
        };
        let run = mercury(&format!(
            "{command} {} -m 230 -s 38395790 {more}",
            meters.port
        ));
        assert_contains(&run.failure(), expected);
    }
    let folder = Folder::new();
    let bridge = folder.run(&settings(&meters.port, "230", "38395790"));
    assert_contains(&bridge.find("is offline"), expected);
    let meter = api(bridge.port_of("the status page"), "meters/flat");
    assert_eq!(meter["problem"]["diagnosis"], "wrong_model");
    assert_eq!(meter["problem"]["model"], "206");
}

#[test]
fn a_settings_file_is_no_port() {
    let folder = Folder::new();
    let expected = "this is a settings file, not a port";
    for name in ["other.toml", "other.conf"] {
        let file = folder.write(name, settings("/dev/no-such-adapter", "236", "38395047"));
        let file = file.display().to_string();
        assert_contains(&mercury(&format!("scan {file}")).failure(), expected);
        assert_contains(&mercury(&format!("run --port {file}")).failure(), expected);
    }
    let bridge = folder.run(&settings("other.toml", "236", "38395047"));
    assert_contains(&bridge.find("is offline"), expected);
}

#[test]
fn a_bridge_that_holds_the_port_is_named_with_its_settings() {
    let meters = Meters::on_pty(&["236:47"]);
    let folder = Folder::new();
    folder.write("site.toml", bus(&meters.port, "house", "236:47", ""));
    let bridge = Process::start(
        binary()
            .args(["run", "-v", "site.toml"])
            .current_dir(folder.path()),
    );
    bridge.find("is online");
    let file = folder.path().canonicalize().unwrap().join("site.toml");
    let message = mercury(&format!("scan {}", meters.port)).failure();
    assert_contains(
        &message,
        &format!("a running bridge holds it (process {},", bridge.id()),
    );
    assert_contains(
        &message,
        &format!("mercury-bridge read {} --meter NAME", file.display()),
    );
}

#[test]
fn two_names_for_one_port_are_told_from_another_program() {
    let meters = Meters::on_pty(&["236:47"]);
    let folder = Folder::new();
    std::os::unix::fs::symlink(&meters.port, folder.path().join("adapter")).unwrap();
    let first = bus(&meters.port, "house", "236:47", "");
    let second = bus("adapter", "flat", "236:48", "");
    let bridge = folder.run(&format!("{first}{second}"));
    bridge.find("this bridge holds it already");
}
