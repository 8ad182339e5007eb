//! The line in the log for a client that speaks the other kind of Modbus.

use crate::registry::lock;
use std::collections::HashSet;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

/// Further hosts get no line.
const MOST_HOSTS: usize = 256;

/// The hosts that one listener has warned of. Each gets one line, however often it connects.
#[derive(Clone, Default)]
pub(super) struct WrongProtocol(Arc<Mutex<HashSet<IpAddr>>>);

impl WrongProtocol {
    pub(super) fn note_rtu_client(&self, peer: IpAddr) {
        let is_first = self.remember(peer);
        if is_first {
            tracing::warn!(
                "the client at {peer} sends Modbus RTU frames to the Modbus TCP port. Set it to \
                 Modbus TCP, or give it a [[modbus_rtu]] section with port = \"listen://…\""
            );
        }
    }

    pub(super) fn note_tcp_client(&self, peer: IpAddr) {
        let is_first = self.remember(peer);
        if is_first {
            tracing::warn!(
                "the client at {peer} sends Modbus TCP frames to the Modbus RTU port. Set it to \
                 RTU over TCP, or point it at the port of [modbus]"
            );
        }
    }

    fn remember(&self, peer: IpAddr) -> bool {
        let mut hosts = lock(&self.0);
        hosts.len() < MOST_HOSTS && hosts.insert(peer)
    }
}
