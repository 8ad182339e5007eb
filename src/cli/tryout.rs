//! The outputs of a bridge that runs with no settings file.

use super::ports::{HTTP_PORT, MODBUS_PORT, MQTT_PORT, is_free};
use crate::config::own_host_names;
use crate::http::StatusPage;
use crate::modbus::ModbusTcp;
use crate::mqtt::Uplink;
use crate::registry::Registry;
use serde_json::json;
use std::fmt::Write;
use std::net::{Ipv4Addr, SocketAddr};

/// The unit id with which a Modbus TCP client names no particular device.
const ANY_UNIT: u8 = 255;

/// The sections for every output, on loopback.
pub(super) fn usual_outputs() -> String {
    let mut text = format!("[modbus]\nlisten = \"{}\"\n", usual_or_free(MODBUS_PORT));
    let _ = writeln!(text, "[http]\nlisten = \"{}\"", usual_or_free(HTTP_PORT));
    let _ = writeln!(text, "hosts = {}", json!(own_host_names()));
    if cfg!(feature = "broker") {
        let _ = writeln!(
            text,
            "[mqtt]\nlisten = \"{}\"\nbridge_id = \"local\"",
            usual_or_free(MQTT_PORT)
        );
    }
    text
}

/// The usual port, or else port 0, for which the system picks a free one.
fn usual_or_free(port: u16) -> SocketAddr {
    let port = if is_free(port) { port } else { 0 };
    SocketAddr::from((Ipv4Addr::LOCALHOST, port))
}

pub(super) fn things_to_try(registry: &Registry) -> String {
    let mut text = String::new();
    for address in addresses_of(StatusPage::NAME, registry) {
        let _ = writeln!(text, "Open http://{address}/ in a browser.");
    }
    text.push_str("Try, in another terminal:\n\n");
    let roster = registry.roster();
    let units = roster.values().filter_map(|meter| meter.settings.unit_id);
    let unit = units.min().map_or(ANY_UNIT, |unit| unit.0);
    for address in addresses_of(ModbusTcp::NAME, registry) {
        let _ = writeln!(
            text,
            "  mbpoll -1 -0 -a {unit} -r 0 -c 3 -t 4:float -B -p {} {}",
            address.port(),
            address.ip()
        );
    }
    for address in addresses_of(Uplink::NAME, registry) {
        let _ = writeln!(
            text,
            "  mosquitto_sub -h {} -p {} -v -t 'mercury/#'",
            address.ip(),
            address.port()
        );
    }
    text
}

fn addresses_of(name: &str, registry: &Registry) -> Vec<SocketAddr> {
    let mut outputs = registry.outputs().into_iter();
    match outputs.find(|output| output.name == name) {
        Some(output) => output.addresses,
        None => Vec::new(),
    }
}
