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
