//! The embedded broker, for MQTT 3.1, 3.1.1 and 5. It keeps everything in memory, within
//! [`limits`], and has a thread of its own, so that no client can delay polls or Modbus.
//!
//! Only [`server`] touches sockets and the clock. [`router`] gets bytes and the time, and gives bytes.

mod account;
mod connection;
mod limits;
mod message;
mod queue;
mod retained;
mod router;
mod server;
mod session;
#[cfg(test)]
mod tests;
mod topic;
mod warnings;
mod wire;

use crate::config::Login;
use limits::SOCKET_BUFFER_BYTES;
use router::Router;
use server::Server;
use std::io;
use std::net::{SocketAddr, TcpListener};
use tokio::net::TcpSocket;
use tokio::sync::oneshot;

/// Connections that the kernel holds until they are accepted.
const LISTEN_BACKLOG: u32 = 1024;

/// A broker that has its port, and does not serve yet. Dropping it frees the port.
pub(super) struct Listener {
    socket: TcpListener,
    /// With the port that it got.
    pub(super) address: SocketAddr,
}

impl Listener {
    pub(super) fn bind(address: SocketAddr) -> io::Result<Listener> {
        let socket = match address {
            SocketAddr::V4(_) => TcpSocket::new_v4()?,
            SocketAddr::V6(_) => TcpSocket::new_v6()?,
        };
        socket.set_reuseaddr(true)?;
        // Each connection inherits these. The kernel would let its buffers grow to megabytes.
        socket.set_send_buffer_size(SOCKET_BUFFER_BYTES)?;
        socket.set_recv_buffer_size(SOCKET_BUFFER_BYTES)?;
        socket.set_nodelay(true)?;
        // A client that has no keep-alive and vanishes must not keep its place for ever.
        socket.set_keepalive(true)?;
        socket.bind(address)?;
        let socket = socket.listen(LISTEN_BACKLOG)?.into_std()?;
        let address = socket.local_addr()?;
        Ok(Listener { socket, address })
    }

    /// Serves until `stop` fires or is dropped, and then delivers what it still holds. With a user
    /// name and a password, clients need them too.
    pub(super) async fn serve(self, login: Option<Login>, stop: oneshot::Receiver<()>) {
        if let Err(error) = self.serve_on_new_thread(login, stop).await {
            tracing::error!("the embedded broker failed: {error}");
        }
    }

    async fn serve_on_new_thread(
        self,
        login: Option<Login>,
        stop: oneshot::Receiver<()>,
    ) -> io::Result<()> {
        let (outcome_sender, outcome) = oneshot::channel();
        let thread = std::thread::Builder::new().name("broker".into());
        thread.spawn(move || {
            let _ = outcome_sender.send(self.serve_on_this_thread(login, stop));
        })?;
        match outcome.await {
            Ok(outcome) => outcome,
            Err(_) => Err(io::Error::other("its thread has panicked")),
        }
    }

    fn serve_on_this_thread(
        self,
        login: Option<Login>,
        stop: oneshot::Receiver<()>,
    ) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(self.socket)?;
            Server::new(Router::new(login)).run(listener, stop).await;
            Ok(())
        })
    }
}
