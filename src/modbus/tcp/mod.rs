//! Modbus TCP: the listener and its connections.
//!
//! tokio-modbus runs a task for each connection, and serves one request at a time:
//!
//! ```text
//! socket -> Inbox -> ValidatingStream -> tokio-modbus -> Connection -> RequestHandler
//! ```
//!
//! A write may wait long behind other requests, and must not switch a relay when it is no longer
//! wanted. So the [`Inbox`] knows when each byte arrived, and a write is dropped if since then
//!
//! - its meter's `command_timeout` has passed,
//! - its unit has come to mean another meter,
//! - its client has hung up, or a reload has shut the client out.

mod connection;
mod mbap;
mod validating_stream;

use super::clients::Clients;
use super::handler::RequestHandler;
use super::wrong_protocol::WrongProtocol;
use crate::config::ModbusSettings;
use crate::output::inbox::Inbox;
use crate::output::pulse::Pulse;
use crate::registry::Registry;
use connection::Connection;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use validating_stream::{Newcomer, ValidatingStream};

/// The wait after `accept` has failed, as it does when no descriptor is left.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);
const IDLE_CHECKS_PER_TIMEOUT: u32 = 4;
const LONGEST_IDLE_CHECK_PERIOD: Duration = Duration::from_secs(30);

/// Serves until it is dropped, which also closes its connections. Writes are taken only while
/// the sender of `settings` lives.
pub(crate) async fn serve(
    listener: TcpListener,
    settings: watch::Receiver<ModbusSettings>,
    registry: Arc<Registry>,
) {
    let handler = RequestHandler::new(&settings.borrow().units, registry);
    let server = Server {
        settings,
        handler: Arc::new(handler),
        clients: Clients::default(),
        pulse: Pulse::new(),
        wrong_protocol: WrongProtocol::default(),
    };
    tokio::join!(
        server.accept_clients(listener),
        server.close_idle_clients(),
        server.follow_reloads(),
        server.pulse.keep(),
    );
}

/// What the connections of one listener share.
struct Server {
    settings: watch::Receiver<ModbusSettings>,
    handler: Arc<RequestHandler>,
    clients: Clients,
    pulse: Pulse,
    wrong_protocol: WrongProtocol,
}

impl Server {
    async fn accept_clients(&self, listener: TcpListener) {
        let acceptor = tokio_modbus::server::tcp::Server::new(listener);
        let on_connected = async |stream, peer: SocketAddr| Ok(self.admit(stream, peer.ip()).await);
        let mut has_warned = false;
        loop {
            // Any error from `accept` ends `serve`, though the listener is still good.
            let ended = acceptor.serve(&on_connected, log_connection_error).await;
            if let Err(error) = ended
                && !has_warned
            {
                tracing::warn!("cannot accept Modbus clients for now: {error}");
                has_warned = true;
            }
            // Clients that wait to be accepted can send already.
            self.pulse.note_pause();
            tokio::time::sleep(ACCEPT_RETRY).await;
        }
    }

    /// `None` closes the connection.
    async fn admit(
        &self,
        stream: TcpStream,
        peer: IpAddr,
    ) -> Option<(Connection, ValidatingStream)> {
        if !self.allows(peer) {
            tracing::debug!("Modbus client {peer} is not in an allowed network");
            return None;
        }
        // Without this, pipelined replies wait 40 ms for an acknowledgement.
        let _ = stream.set_nodelay(true);
        let limit = self.settings.borrow().max_connections;
        let ticket = self.clients.admit(&stream, peer, limit).await?;
        // Making room takes time, in which a reload may have come.
        if !self.allows(peer) {
            return None;
        }
        let (reader, writer) = stream.into_split();
        let inbox = Inbox::new(reader, self.pulse.clone());
        let connection = Connection {
            handler: self.handler.clone(),
            settings: self.settings.clone(),
            peer,
            inbox: Arc::new(Mutex::new(inbox)),
            last_use: ticket.last_use(),
        };
        let newcomer = Newcomer {
            peer,
            wrong_protocol: self.wrong_protocol.clone(),
        };
        let stream = ValidatingStream::new(connection.clone(), writer, ticket, newcomer);
        Some((connection, stream))
    }

    fn allows(&self, peer: IpAddr) -> bool {
        self.settings.borrow().allow.allows(peer)
    }

    async fn close_idle_clients(&self) {
        loop {
            let timeout = self.settings.borrow().idle_timeout;
            let period = (timeout / IDLE_CHECKS_PER_TIMEOUT).min(LONGEST_IDLE_CHECK_PERIOD);
            tokio::time::sleep(period).await;
            self.clients.close_idle(timeout);
        }
    }

    async fn follow_reloads(&self) {
        let mut reloads = self.settings.clone();
        while reloads.changed().await.is_ok() {
            let settings = reloads.borrow();
            self.clients.close_outside(&settings.allow);
            self.handler.note_reload(&settings.units);
        }
    }
}

fn log_connection_error(error: io::Error) {
    tracing::debug!("a Modbus connection ended: {error}");
}

#[cfg(test)]
mod tests;
#[cfg(test)]
mod write_tests;
