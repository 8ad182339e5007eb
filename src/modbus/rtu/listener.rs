//! RTU frames over TCP. Each connection is a line of its own.

use super::server::{Section, Server};
use super::session::Session;
use crate::modbus::clients::{Clients, Ticket};
use crate::registry::Registry;
use std::future::poll_fn;
use std::net::IpAddr;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::Instant;

/// At this many, the connection unused for longest is closed.
const MOST_CONNECTIONS: usize = 128;
/// The wait after `accept` has failed, as it does when no descriptor is left.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// Serves until it is dropped, which also closes its connections.
pub(super) async fn serve(
    listener: TcpListener,
    section: watch::Receiver<Section>,
    registry: Arc<Registry>,
) {
    let server = Arc::new(Server::new(section, registry));
    tokio::join!(accept_clients(listener, &server), server.keep_current());
}

async fn accept_clients(listener: TcpListener, server: &Arc<Server>) {
    let clients = Clients::default();
    let mut sessions = JoinSet::new();
    let mut has_warned = false;
    loop {
        let accepted = listener.accept().await;
        while sessions.try_join_next().is_some() {}
        let (stream, address) = match accepted {
            Ok(client) => client,
            Err(error) => {
                if !has_warned {
                    tracing::warn!("cannot accept Modbus RTU clients for now: {error}");
                    has_warned = true;
                }
                // Clients that wait to be accepted can send already.
                server.pulse.note_pause();
                tokio::time::sleep(ACCEPT_RETRY).await;
                continue;
            }
        };
        let peer = address.ip();
        if !server.section.borrow().allows(Some(peer)) {
            tracing::debug!("Modbus RTU client {peer} is not in an allowed network");
            continue;
        }
        if let Some(ticket) = clients.admit(&stream, peer, MOST_CONNECTIONS).await {
            sessions.spawn(serve_client(server.clone(), stream, peer, ticket));
        }
    }
}

async fn serve_client(server: Arc<Server>, stream: TcpStream, peer: IpAddr, ticket: Ticket) {
    let _ = stream.set_nodelay(true);
    let last_use = ticket.last_use();
    let session = Session::new(&server, stream, Some(peer));
    let ended = tokio::select! {
        error = until_revoked(ticket) => Err(error),
        ended = session.run(|| last_use.set(Instant::now())) => ended,
    };
    if let Err(error) = ended {
        tracing::debug!("a Modbus RTU connection ended: {error}");
    }
}

async fn until_revoked(mut ticket: Ticket) -> std::io::Error {
    poll_fn(|context| match ticket.check(context) {
        Ok(()) => Poll::Pending,
        Err(error) => Poll::Ready(error),
    })
    .await
}
