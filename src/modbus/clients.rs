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
/// The time that a closed connection's task is given to run, before which its descriptor is not free.
const CLOSING_TIME: Duration = Duration::from_millis(1);

/// The connections of one listener. Removing an entry closes its connection.
#[derive(Default)]
pub(super) struct Clients(Mutex<Vec<Client>>);

struct Client {
    peer: IpAddr,
    last_use: LastUse,
    /// Dropping it closes the connection.
    open: oneshot::Sender<()>,
}

/// A connection's side of its entry. It is revoked when the entry is removed.
pub(super) struct Ticket {
    last_use: LastUse,
    /// `None` once it has fired, after which it must not be polled.
    revoked: Option<oneshot::Receiver<()>>,
}

/// When a connection last brought a valid request. Its clones share the time.
#[derive(Clone)]
pub(super) struct LastUse(Arc<Mutex<Instant>>);

impl LastUse {
    pub(super) fn set(&self, now: Instant) {
        *lock(&self.0) = now;
    }

    fn get(&self) -> Instant {
        *lock(&self.0)
    }
}

impl Ticket {
    pub(super) fn last_use(&self) -> LastUse {
        self.last_use.clone()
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
    /// Makes room by closing the connections unused for longest. `None` if there is no room
    /// even without them.
    pub(super) async fn admit(
        &self,
        stream: &TcpStream,
        peer: IpAddr,
        limit: usize,
    ) -> Option<Ticket> {
        self.forget_closed();
        while self.count() >= limit || !has_spare_descriptors(stream) {
            let idlest = self.take_idlest()?;
            drop(idlest);
            tokio::time::sleep(CLOSING_TIME).await;
        }
        let (open, revoked) = oneshot::channel();
        let last_use = LastUse(Arc::new(Mutex::new(Instant::now())));
        lock(&self.0).push(Client {
            peer,
            last_use: last_use.clone(),
            open,
        });
        Some(Ticket {
            last_use,
            revoked: Some(revoked),
        })
    }

    pub(super) fn close_idle(&self, timeout: Duration) {
        self.forget_closed();
        lock(&self.0).retain(|client| client.last_use.get().elapsed() < timeout);
    }

    pub(super) fn close_outside(&self, allowed: &Networks) {
        lock(&self.0).retain(|client| allowed.allows(client.peer));
    }

    fn count(&self) -> usize {
        lock(&self.0).len()
    }

    /// Removes the entries of the connections that have ended by themselves.
    fn forget_closed(&self) {
        lock(&self.0).retain(|client| !client.open.is_closed());
    }

    fn take_idlest(&self) -> Option<Client> {
        let mut clients = lock(&self.0);
        let (index, _) = clients
            .iter()
            .enumerate()
            .min_by_key(|(_, client)| client.last_use.get())?;
        Some(clients.swap_remove(index))
    }
}

/// Finds out by taking them all for a moment.
fn has_spare_descriptors(stream: &TcpStream) -> bool {
    let mut copies = Vec::new();
    for _ in 0..SPARE_DESCRIPTORS {
        match stream.as_fd().try_clone_to_owned() {
            Ok(copy) => copies.push(copy),
            Err(_) => return false,
        }
    }
    true
}
