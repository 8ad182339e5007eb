//! The Modbus TCP server. It answers from snapshots and never waits for a meter.

mod clients;
mod guard;
mod identity;
mod screen;
mod service;
mod writes;

use crate::config::ModbusSettings;
use crate::store::Store;
use clients::Clients;
use guard::Guard;
use service::Answers;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_modbus::server::tcp::Server;

/// Serves until it is dropped, which also closes its connections.
pub(crate) async fn serve(
    listener: TcpListener,
    settings: watch::Receiver<ModbusSettings>,
    store: Arc<Store>,
) {
    let server = Server::new(listener);
    let clients = Clients::default();
    let answers = Arc::new(Answers::new(settings.clone(), store));
    let admit = |stream: TcpStream, peer: SocketAddr| {
        let (clients, answers) = (&clients, answers.clone());
        let (allowed, limit) = {
            let settings = settings.borrow();
            (settings.allow.allows(peer.ip()), settings.max_connections)
        };
        async move {
            if !allowed {
                tracing::debug!("Modbus client {peer} is not in an allowed network");
                return Ok(None);
            }
            // Without this, pipelined replies wait 40 ms for an acknowledgement.
            let _ = stream.set_nodelay(true);
            let ticket = clients.admit(&stream, limit).await;
            Ok(ticket.map(|ticket| (answers, Guard::new(stream, ticket))))
        }
    };
    let accept = async {
        let mut complained = false;
        loop {
            // Any error from `accept` ends `serve`, though the listener is still good.
            let ended =
                server.serve(&admit, |error| tracing::debug!("a Modbus connection ended: {error}")).await;
            if let (Err(error), false) = (ended, std::mem::replace(&mut complained, true)) {
                tracing::warn!("cannot accept Modbus clients for now: {error}");
            }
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
    tokio::join!(accept, reap);
}

#[cfg(test)]
mod tests;
