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
