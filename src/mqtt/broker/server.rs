//! Moves bytes between the sockets and the router, for each connection in turn.

use super::connection::{ConnectionId, Origin};
use super::limits::BUFFER_BYTES;
use super::router::Router;
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::time::{MissedTickBehavior, interval, timeout};

/// How often the router sees the time while nothing happens.
const TICK: Duration = Duration::from_millis(250);
/// A connection is read once in a turn, and may get what several others have sent.
const WRITES_IN_TURN: usize = 8;
/// How long a stop waits for subscribers to take their last messages.
const STOP_TIME: Duration = Duration::from_secs(1);
/// It ends sooner if they have, and nothing has come for this long.
const STOP_SILENCE: Duration = Duration::from_millis(10);

/// It has a socket for each of the router's connections.
pub(super) struct Server {
    router: Router,
    sockets: BTreeMap<ConnectionId, TcpStream>,
}

enum Link {
    Open,
    Ended,
}

impl Server {
    pub(super) fn new(router: Router) -> Server {
        Server {
            router,
            sockets: BTreeMap::new(),
        }
    }

    pub(super) async fn run(mut self, listener: TcpListener, mut stop: oneshot::Receiver<()>) {
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut is_accepting = true;
        loop {
            tokio::select! {
                accepted = listener.accept(), if is_accepting => match accepted {
                    Ok((socket, address)) => self.open(socket, address),
                    // Such as a lack of descriptors, which trying again at once does not mend.
                    Err(_) => is_accepting = false,
                },
                () = self.work() => {}
                _ = ticks.tick() => is_accepting = true,
                _ = &mut stop => break,
            }
            self.take_turn().await;
        }
        drop(listener);
        self.router.begin_to_stop();
        let _ = timeout(STOP_TIME, self.deliver_the_rest()).await;
        self.router.close_all(Instant::now());
        self.write_all(Instant::now());
    }

    async fn deliver_the_rest(&mut self) {
        loop {
            self.take_turn().await;
            let work = timeout(STOP_SILENCE, self.work()).await;
            if work.is_err() && self.router.has_delivered_all() {
                return;
            }
        }
    }

    fn open(&mut self, socket: TcpStream, address: SocketAddr) {
        let is_own_address = socket
            .local_addr()
            .is_ok_and(|own| own.ip() == address.ip());
        let origin = if is_own_address || address.ip().is_loopback() {
            Origin::ThisHost
        } else {
            Origin::Network
        };
        let id = self.router.open(address, origin, Instant::now());
        self.sockets.insert(id, socket);
    }

    /// Returns when a turn would get something done. Cancel-safe.
    async fn work(&self) {
        poll_fn(|context| self.poll_work(context)).await;
    }

    fn poll_work(&self, context: &mut Context) -> Poll<()> {
        let router = &self.router;
        for (&id, socket) in &self.sockets {
            if router.has_request(id) {
                return Poll::Ready(());
            }
            if router.input_room(id) > 0 && socket.poll_read_ready(context).is_ready() {
                return Poll::Ready(());
            }
            if router.has_output(id) && socket.poll_write_ready(context).is_ready() {
                return Poll::Ready(());
            }
        }
        Poll::Pending
    }

    async fn take_turn(&mut self) {
        let now = Instant::now();
        self.read_all(now);
        self.router.run(now);
        self.write_all(now);
        // Only then does the runtime learn which other sockets have become ready.
        tokio::task::yield_now().await;
    }

    fn read_all(&mut self, now: Instant) {
        let mut buffer = [0; BUFFER_BYTES];
        let mut ended = Vec::new();
        for (&id, socket) in &self.sockets {
            match read(&mut self.router, id, socket, &mut buffer, now) {
                Link::Open => {}
                Link::Ended => ended.push(id),
            }
        }
        self.remove(&ended, now);
    }

    fn write_all(&mut self, now: Instant) {
        let mut closed = Vec::new();
        for (&id, socket) in &self.sockets {
            write(&mut self.router, id, socket, now);
            if self.router.is_closed(id) {
                closed.push(id);
            }
        }
        self.remove(&closed, now);
    }

    fn remove(&mut self, ids: &[ConnectionId], now: Instant) {
        for id in ids {
            self.router.remove(*id, now);
            self.sockets.remove(id);
        }
    }
}

fn read(
    router: &mut Router,
    id: ConnectionId,
    socket: &TcpStream,
    buffer: &mut [u8],
    now: Instant,
) -> Link {
    let room = router.input_room(id).min(buffer.len());
    if room == 0 {
        return Link::Open;
    }
    let (buffer, _) = buffer.split_at_mut(room);
    match socket.try_read(buffer) {
        Ok(0) => Link::Ended,
        Ok(count) => {
            router.receive(id, buffer.get(..count).unwrap_or_default(), now);
            Link::Open
        }
        Err(error) if error.kind() == ErrorKind::WouldBlock => Link::Open,
        Err(_) => Link::Ended,
    }
}

fn write(router: &mut Router, id: ConnectionId, socket: &TcpStream, now: Instant) {
    for _ in 0..WRITES_IN_TURN {
        let bytes = router.output(id, now);
        if bytes.is_empty() {
            return;
        }
        let count = match socket.try_write(bytes) {
            Ok(count) => count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return,
            // The client has gone, but what it sent before is still to be read.
            Err(_) => bytes.len(),
        };
        router.note_written(id, count);
    }
}
