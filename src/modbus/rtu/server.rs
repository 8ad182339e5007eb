//! What the sessions of one `[[modbus_rtu]]` section share.

use super::health::PortHealth;
use super::retries::Retries;
use crate::config::{RtuSettings, UnitId};
use crate::modbus::handler::RequestHandler;
use crate::modbus::wrong_protocol::WrongProtocol;
use crate::output::pulse::Pulse;
use crate::registry::Registry;
use std::net::IpAddr;
use std::sync::Arc;
use tokio::sync::watch;

/// A section's settings, and the place where its server says how it fares.
#[derive(Clone)]
pub(super) struct Section {
    pub(super) settings: RtuSettings,
    pub(super) health: Arc<PortHealth>,
}

/// Serves only while the sender of `section` lives.
pub(super) struct Server {
    pub(super) section: watch::Receiver<Section>,
    pub(super) health: Arc<PortHealth>,
    pub(super) handler: RequestHandler,
    pub(super) retries: Retries,
    pub(super) pulse: Pulse,
    pub(super) wrong_protocol: WrongProtocol,
}

impl Server {
    pub(super) fn new(section: watch::Receiver<Section>, registry: Arc<Registry>) -> Server {
        let handler = RequestHandler::new(&section.borrow().settings.units, registry);
        let health = section.borrow().health.clone();
        Server {
            section,
            health,
            handler,
            retries: Retries::default(),
            pulse: Pulse::new(),
            wrong_protocol: WrongProtocol::default(),
        }
    }

    /// Must run beside the sessions. Never returns.
    pub(super) async fn keep_current(&self) {
        let follow_reloads = async {
            let mut reloads = self.section.clone();
            while reloads.changed().await.is_ok() {
                self.handler.note_reload(&reloads.borrow().settings.units);
            }
        };
        tokio::join!(follow_reloads, self.pulse.keep());
    }

    pub(super) fn has_unit(&self, unit: u8) -> bool {
        let section = self.section.borrow();
        section.settings.units.contains_key(&UnitId(unit))
    }

    /// Returns when a reload removes the section, or takes the peer out of `allow`.
    pub(super) async fn until_shut_out(&self, peer: Option<IpAddr>) {
        let mut section = self.section.clone();
        let _ = section.wait_for(|section| !section.allows(peer)).await;
    }
}

impl Section {
    /// The master of a serial line has no address, and is always allowed.
    pub(super) fn allows(&self, peer: Option<IpAddr>) -> bool {
        peer.is_none_or(|peer| self.settings.allow.allows(peer))
    }
}
