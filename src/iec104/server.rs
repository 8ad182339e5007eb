//! The listener, and a task for each connection, which moves bytes between socket and session.
//!
//! A connection reads at all times, also while it cannot write. So a command is dated from its
//! arrival, and is withdrawn as soon as its master hangs up or a reload shuts it out.

use super::fault::Fault;
use super::outstation::Outstation;
use super::session::Session;
use crate::config::Iec104Settings;
use crate::output::inbox::Inbox;
use crate::output::pulse::Pulse;
use crate::registry::lock;
use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::net::tcp::OwnedWriteHalf;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::Instant;

/// One more is closed at once. A dead one makes room after t3 and t1.
const MOST_CONNECTIONS: usize = 64;
/// The wait after `accept` has failed, as it does when no descriptor is left.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);
/// A master that keeps failing gets one line in the log in so long.
const WARNING_PERIOD: Duration = Duration::from_secs(60);

/// Why a connection has ended.
#[derive(Debug, thiserror::Error)]
enum End {
    #[error("it has hung up")]
    HungUp,
    #[error("a reload has shut it out")]
    ShutOut,
    #[error(transparent)]
    Socket(#[from] io::Error),
    #[error(transparent)]
    Fault(#[from] Fault),
}

/// Serves until it is dropped, which also closes its connections.
pub(super) async fn serve(
    listener: TcpListener,
    settings: watch::Receiver<Iec104Settings>,
    outstation: Arc<Mutex<Outstation>>,
) {
    let pulse = Pulse::new();
    let mut server = Server {
        settings,
        outstation,
        pulse: pulse.clone(),
        connections: JoinSet::new(),
        last_warning: None,
    };
    tokio::join!(server.accept_masters(listener), pulse.keep());
}

struct Server {
    settings: watch::Receiver<Iec104Settings>,
    outstation: Arc<Mutex<Outstation>>,
    pulse: Pulse,
    connections: JoinSet<(IpAddr, End)>,
    last_warning: Option<Instant>,
}

impl Server {
    async fn accept_masters(&mut self, listener: TcpListener) {
        loop {
            tokio::select! {
                biased;
                Some(Ok((peer, end))) = self.connections.join_next() => self.note_end(peer, &end),
                accepted = listener.accept() => match accepted {
                    Ok((stream, peer)) => self.admit(stream, peer.ip().to_canonical()),
                    Err(error) => self.wait_after(&error).await,
                },
            }
        }
    }

    async fn wait_after(&mut self, error: &io::Error) {
        self.warn(&format!("cannot accept IEC 104 masters for now: {error}"));
        // Masters that wait to be accepted can send already.
        self.pulse.note_pause();
        tokio::time::sleep(ACCEPT_RETRY).await;
    }

    fn admit(&mut self, stream: TcpStream, peer: IpAddr) {
        let settings = self.settings.borrow().clone();
        if !settings.allow.allows(peer) {
            tracing::debug!("IEC 104 master {peer} is not in an allowed network");
            return;
        }
        if lock(&self.outstation).connections >= MOST_CONNECTIONS {
            self.warn(&format!(
                "IEC 104 master {peer} is refused: {MOST_CONNECTIONS} connections are open"
            ));
            return;
        }
        // Without this, a change could wait 40 ms for the acknowledgement of the one before it.
        let _ = stream.set_nodelay(true);
        let (reader, writer) = stream.into_split();
        let mut connection = Connection {
            session: Session::new(self.outstation.clone(), &settings, peer, Instant::now()),
            settings: self.settings.clone(),
            peer,
            inbox: Inbox::new(reader, self.pulse.clone()),
            writer,
        };
        self.connections.spawn(async move {
            loop {
                if let Err(end) = connection.take_turn().await {
                    return (peer, end);
                }
            }
        });
    }

    fn note_end(&mut self, peer: IpAddr, end: &End) {
        let message = format!("the connection of IEC 104 master {peer} is closed: {end}");
        match end {
            End::Fault(_) => self.warn(&message),
            End::HungUp | End::ShutOut | End::Socket(_) => tracing::debug!("{message}"),
        }
    }

    fn warn(&mut self, message: &str) {
        if self
            .last_warning
            .is_some_and(|last| last.elapsed() < WARNING_PERIOD)
        {
            tracing::debug!("{message}");
            return;
        }
        self.last_warning = Some(Instant::now());
        tracing::warn!("{message}");
    }
}

struct Connection {
    session: Session,
    settings: watch::Receiver<Iec104Settings>,
    peer: IpAddr,
    inbox: Inbox,
    writer: OwnedWriteHalf,
}

impl Connection {
    /// Waits for anything to happen, and then does a bounded amount of work.
    async fn take_turn(&mut self) -> Result<(), End> {
        let has_output = !self.session.output().is_empty();
        // A reload comes first, so that no byte is served under the settings from before it.
        tokio::select! {
            biased;
            reloaded = self.settings.changed() => {
                // An error says that the listener has been removed.
                reloaded.map_err(|_| End::ShutOut)?;
                self.reload()?;
            }
            length = poll_fn(|context| self.inbox.poll_fill(context)) => {
                if length? == 0 {
                    return Err(End::HungUp);
                }
                self.take_frames()?;
            }
            writable = self.writer.writable(), if has_output => writable?,
            () = self.session.wait() => {}
        }
        self.session.advance(Instant::now())?;
        self.write()?;
        // The room that the write has made is for the next turn's write.
        self.session.advance(Instant::now())?;
        // A socket that is always ready must not keep the thread from the buses.
        self.inbox.stop_watching();
        tokio::task::yield_now().await;
        Ok(())
    }

    fn reload(&mut self) -> Result<(), End> {
        let settings = self.settings.borrow();
        if !settings.allow.allows(self.peer) {
            return Err(End::ShutOut);
        }
        self.session.reload(&settings);
        Ok(())
    }

    fn take_frames(&mut self) -> Result<(), Fault> {
        let now = Instant::now();
        loop {
            self.inbox.begin_request();
            let arrived = self.inbox.request_arrived();
            let Some(size) = self.session.receive(self.inbox.unread(), arrived, now)? else {
                return Ok(());
            };
            self.inbox.consume(size);
        }
    }

    fn write(&mut self) -> io::Result<()> {
        if self.session.output().is_empty() {
            return Ok(());
        }
        match self.writer.try_write(self.session.output()) {
            Ok(length) => self.session.consume_output(length),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
