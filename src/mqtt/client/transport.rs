//! Where the broker is, and the limits that both protocol versions share.

use rumqttc::{NetworkOptions, TlsConfiguration, Transport};
use std::sync::Arc;

/// rumqttc's own limit of 10 KiB would break the connection on a large payload.
pub(in crate::mqtt) const PACKET_LIMIT: u32 = 1 << 20;
/// Requests that may wait for the event loop.
pub(super) const QUEUE_LENGTH: usize = 256;
/// Messages that may wait for the broker's acknowledgement.
pub(super) const MOST_IN_FLIGHT: u16 = 256;
pub(super) const CONNECT_SECONDS: u64 = 10;

pub(in crate::mqtt) struct Endpoint {
    pub(in crate::mqtt) host: String,
    pub(in crate::mqtt) port: u16,
    pub(in crate::mqtt) tls: Option<Arc<rustls::ClientConfig>>,
}

impl Endpoint {
    pub(super) fn transport(&self) -> Transport {
        match &self.tls {
            Some(config) => Transport::Tls(TlsConfiguration::Rustls(config.clone())),
            None => Transport::Tcp,
        }
    }
}

pub(super) fn network_options() -> NetworkOptions {
    let mut network = NetworkOptions::new();
    network.set_tcp_nodelay(true);
    network.set_connection_timeout(CONNECT_SECONDS);
    network
}
