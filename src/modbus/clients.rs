//! Keeps the number of connections within the limit and within the descriptors that are left.

use crate::config::Networks;
use crate::registry::lock;
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::os::fd::AsFd;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::Context;
use std::time::Duration;
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::time::Instant;

/// Descriptors that clients must leave for reopening ports, the broker and the store, and for
/// the next `accept`, whose failure would close every connection.
const SPARE_DESCRIPTORS: usize = 8;

#[derive(Default)]
pub(super) struct Clients(Mutex<Vec<Client>>);

struct Client {
    peer: IpAddr,
    used: Arc<Mutex<Instant>>,
    /// Dropping it closes the connection.
    open: oneshot::Sender<()>,
}

/// A connection's side of its entry.
pub(super) struct Ticket {
    used: Arc<Mutex<Instant>>,
    revoked: Option<oneshot::Receiver<()>>,
}

impl Ticket {
    pub(super) fn note_request(&self) {
        *lock(&self.used) = Instant::now();
    }

    /// Fails if the ticket is revoked, and else has the task woken when it is.
    pub(super) fn check(&mut self, context: &mut Context) -> io::Result<()> {
        if let Some(revoked) = &mut self.revoked
            && Pin::new(revoked).poll(context).is_pending()
        {
            return Ok(());
        }
        self.revoked = None;
        Err(io::Error::new(
            ErrorKind::ConnectionAborted,
            "closed as idle, or as not allowed",
        ))
    }
}

impl Clients {
    /// Makes room by closing the connections unused for longest.
    pub(super) async fn admit(
        &self,
        stream: &TcpStream,
        peer: IpAddr,
        limit: usize,
    ) -> Option<Ticket> {
        lock(&self.0).retain(|client| !client.open.is_closed());
        while lock(&self.0).len() >= limit || !has_spare_descriptors(stream) {
            self.close_idlest()?;
            // Its task has to run before the descriptor is free.
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        let (open, revoked) = oneshot::channel();
        let used = Arc::new(Mutex::new(Instant::now()));
        lock(&self.0).push(Client {
            peer,
            used: used.clone(),
            open,
        });
        Some(Ticket {
            used,
            revoked: Some(revoked),
        })
    }

    pub(super) fn close_idle(&self, timeout: Duration) {
        lock(&self.0)
            .retain(|client| !client.open.is_closed() && lock(&client.used).elapsed() < timeout);
    }

    pub(super) fn close_outside(&self, allowed: &Networks) {
        lock(&self.0).retain(|client| allowed.allows(client.peer));
    }

    fn close_idlest(&self) -> Option<()> {
        let mut clients = lock(&self.0);
        let idlest = clients
            .iter()
            .enumerate()
            .min_by_key(|(_, client)| *lock(&client.used))?
            .0;
        clients.swap_remove(idlest);
        Some(())
    }
}

fn has_spare_descriptors(stream: &TcpStream) -> bool {
    let copies = (0..SPARE_DESCRIPTORS).map(|_| stream.as_fd().try_clone_to_owned());
    copies.collect::<Result<Vec<_>, _>>().is_ok()
}
