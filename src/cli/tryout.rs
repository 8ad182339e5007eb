//! The outputs of a bridge that runs with no settings file.

use crate::bridge::Bridge;
use std::fmt::Write;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};

/// The sections for every output, on loopback.
pub(super) fn usual_outputs() -> String {
    let mut text = format!("[modbus]\nlisten = \"{}\"\n", usual_or_free(5020));
    let _ = writeln!(text, "[http]\nlisten = \"{}\"", usual_or_free(8080));
    if cfg!(feature = "broker") {
        let _ = writeln!(
            text,
            "[mqtt]\nlisten = \"{}\"\nbridge_id = \"local\"",
            usual_or_free(1883)
        );
    }
    text
}

/// The usual port, or else port 0, for which the system picks a free one.
fn usual_or_free(port: u16) -> SocketAddr {
    let usual = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    if TcpListener::bind(usual).is_ok() {
        usual
    } else {
        SocketAddr::new(usual.ip(), 0)
    }
}

pub(super) fn things_to_try(bridge: &Bridge) -> String {
    let pages = bridge
        .http
        .addresses()
        .map(|address| format!("Open http://{address}/ in a browser.\n"));
    let mut text = pages.collect::<String>() + "Try, in another terminal:\n\n";
    let unit = bridge
        .registry
        .roster()
        .values()
        .filter_map(|meter| meter.settings.unit_id)
        .min()
        .map_or(255, |unit| unit.0);
    for address in bridge.modbus.addresses() {
        let _ = writeln!(
            text,
            "  mbpoll -1 -0 -a {unit} -r 0 -c 3 -t 4:float -B -p {} {}",
            address.port(),
            address.ip()
        );
    }
    if let Some(address) = bridge.embedded_broker() {
        let _ = writeln!(
            text,
            "  mosquitto_sub -h {} -p {} -v -t 'mercury/#'",
            address.ip(),
            address.port()
        );
    }
    text
}
