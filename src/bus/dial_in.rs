//! The listener that a modem dials in to.

use super::error::Cause;
use crate::config::{LineSettings, Networks};
use std::net::{IpAddr, SocketAddr};
use std::task::{Context, Poll, Waker};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, timeout_at};

/// So that a flood of calls cannot hold the bus up.
const MOST_CALLS_AT_ONCE: usize = 1024;
/// A port that is open to the internet has no end of callers.
const MOST_STRANGERS_NAMED: usize = 8;

/// It listens from the first wait for a call on, so calls pile up while the link is in use.
#[derive(Default)]
pub(super) struct DialIn {
    listener: Option<TcpListener>,
    strangers: Strangers,
}

/// The refused callers that the log has named. One may be the modem, in another network than its
/// owner thinks.
#[derive(Default)]
struct Strangers(Vec<IpAddr>);

impl DialIn {
    /// Listens, if it does not yet, and waits for a call from an allowed network.
    pub(super) async fn answer(
        &mut self,
        address: SocketAddr,
        settings: &LineSettings,
    ) -> Result<TcpStream, Cause> {
        let listener = match &self.listener {
            Some(listener) => listener,
            None => {
                let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
                self.listener.insert(listener)
            }
        };
        let deadline = Instant::now() + settings.dial_in_wait;
        while Instant::now() < deadline {
            let Ok(call) = timeout_at(deadline, listener.accept()).await else {
                break;
            };
            let (stream, peer) = call.map_err(cannot_listen)?;
            if let Some(stream) = self.strangers.admit(stream, peer, &settings.allow) {
                let newer = self.take_newest_call(&settings.allow);
                return Ok(newer.unwrap_or(stream));
            }
        }
        Err(Cause::NoModem)
    }

    /// Of the calls that have piled up, only the last can still be alive. The others are hung up.
    pub(super) fn take_newest_call(&mut self, allow: &Networks) -> Option<TcpStream> {
        let listener = self.listener.as_ref()?;
        // It only looks at what is there, and is not to be woken.
        let mut context = Context::from_waker(Waker::noop());
        let mut newest = None;
        for _ in 0..MOST_CALLS_AT_ONCE {
            let Poll::Ready(Ok((stream, peer))) = listener.poll_accept(&mut context) else {
                break;
            };
            if let Some(stream) = self.strangers.admit(stream, peer, allow) {
                newest = Some(stream);
            }
        }
        newest
    }
}

fn cannot_listen(error: std::io::Error) -> Cause {
    Cause::CannotListen(error.to_string())
}

impl Strangers {
    fn admit(
        &mut self,
        stream: TcpStream,
        peer: SocketAddr,
        allow: &Networks,
    ) -> Option<TcpStream> {
        if !allow.allows(peer.ip()) {
            self.note(peer.ip());
            return None;
        }
        let _ = stream.set_nodelay(true);
        Some(stream)
    }

    fn note(&mut self, caller: IpAddr) {
        let news = format!("{caller} has dialled in from outside the allowed networks");
        if self.0.contains(&caller) || self.0.len() >= MOST_STRANGERS_NAMED {
            tracing::debug!("{news}");
            return;
        }
        self.0.push(caller);
        tracing::warn!("{news}. If it is the modem, add its network to allow");
    }
}
