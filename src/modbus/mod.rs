//! The Modbus TCP server. It answers from snapshots and never waits for a meter.

mod clients;
mod identity;
mod inbox;
mod output;
mod pulse;
mod routes;
mod screen;
mod service;
mod validating_stream;
mod writes;

pub(crate) use output::ModbusTcp;

use crate::config::ModbusSettings;
use crate::registry::Registry;
use clients::Clients;
use inbox::Inbox;
use pulse::Pulse;
use service::{Connection, RequestHandler};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_modbus::server::tcp::Server;
use validating_stream::ValidatingStream;

/// Serves until it is dropped, which also closes its connections. Writes are taken only while
/// the sender of `settings` lives.
pub(crate) async fn serve(
    listener: TcpListener,
    settings: watch::Receiver<ModbusSettings>,
    registry: Arc<Registry>,
) {
    let server = Server::new(listener);
    let clients = Clients::default();
    let pulse = Pulse::new();
    let answers = Arc::new(RequestHandler::new(settings.clone(), registry));
    let admit = async |stream: TcpStream, peer: SocketAddr| {
        let peer = peer.ip();
        if !settings.borrow().allow.allows(peer) {
            tracing::debug!("Modbus client {peer} is not in an allowed network");
            return Ok(None);
        }
        // Without this, pipelined replies wait 40 ms for an acknowledgement.
        let _ = stream.set_nodelay(true);
        let limit = settings.borrow().max_connections;
        let Some(ticket) = clients.admit(&stream, peer, limit).await else {
            return Ok(None);
        };
        // Making room takes time, in which a reload may have come.
        if !settings.borrow().allow.allows(peer) {
            return Ok(None);
        }
        let (reader, writer) = stream.into_split();
        let inbox = Arc::new(Mutex::new(Inbox::new(reader, pulse.clone())));
        let guard = ValidatingStream::new(inbox.clone(), writer, ticket);
        Ok(Some((
            Connection {
                answers: answers.clone(),
                peer,
                inbox,
            },
            guard,
        )))
    };
    let accept = async {
        let mut complained = false;
        loop {
            // Any error from `accept` ends `serve`, though the listener is still good.
            let ended = server
                .serve(&admit, |error| {
                    tracing::debug!("a Modbus connection ended: {error}")
                })
                .await;
            if let (Err(error), false) = (ended, std::mem::replace(&mut complained, true)) {
                tracing::warn!("cannot accept Modbus clients for now: {error}");
            }
            // Clients that wait to be accepted can send already.
            pulse.note_pause();
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let reap = async {
        loop {
            let idle_timeout = settings.borrow().idle_timeout;
            tokio::time::sleep((idle_timeout / 4).min(Duration::from_secs(30))).await;
            clients.close_idle(idle_timeout);
        }
    };
    let follow_reloads = async {
        let mut settings = settings.clone();
        while settings.changed().await.is_ok() {
            clients.close_outside(&settings.borrow().allow);
            answers.follow_settings();
        }
    };
    tokio::join!(accept, reap, follow_reloads, pulse.keep());
}

#[cfg(test)]
mod tests;
#[cfg(test)]
mod write_tests;
