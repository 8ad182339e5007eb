//! The TCP ports that outputs take when the user has named none.

use std::net::{Ipv4Addr, TcpListener};

pub(super) const MODBUS_PORT: u16 = 5020;
pub(super) const HTTP_PORT: u16 = 8080;
pub(super) const MQTT_PORT: u16 = 1883;

/// On loopback, at this moment.
pub(super) fn is_free(port: u16) -> bool {
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok()
}
