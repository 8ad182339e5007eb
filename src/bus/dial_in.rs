//! The listener that a modem dials in to.

use super::Cause;
use crate::config::{LineSettings, Networks};
use std::net::SocketAddr;
use std::task::{Context, Poll, Waker};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, timeout_at};

#[derive(Default)]
pub(super) struct DialIn(Option<TcpListener>);

impl DialIn {
    /// Listens, if it does not yet, and waits for a call from an allowed network.
    pub(super) async fn answer(
        &mut self,
        address: SocketAddr,
        settings: &LineSettings,
    ) -> Result<TcpStream, Cause> {
        let cannot_listen = |error: std::io::Error| Cause::CannotListen(error.to_string());
        if self.0.is_none() {
            self.0 = Some(TcpListener::bind(address).await.map_err(cannot_listen)?);
        }
        let deadline = Instant::now() + settings.dial_in_wait;
        while let Some(listener) = self.0.as_ref().filter(|_| Instant::now() < deadline) {
            let Ok(call) = timeout_at(deadline, listener.accept()).await else {
                break;
            };
            if let Some(stream) = admit(call.map_err(cannot_listen)?, &settings.allow) {
                return Ok(self.newest_waiting(&settings.allow).unwrap_or(stream));
            }
        }
        Err(Cause::NoModem)
    }

    /// Of the calls that have piled up, only the last can still be alive.
    pub(super) fn newest_waiting(&self, allow: &Networks) -> Option<TcpStream> {
        let listener = self.0.as_ref()?;
        let waiting = std::iter::from_fn(|| {
            match listener.poll_accept(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(call) => call.ok(),
                Poll::Pending => None,
            }
        });
        waiting
            .take(1024)
            .filter_map(|call| admit(call, allow))
            .last()
    }
}

fn admit((stream, peer): (TcpStream, SocketAddr), allow: &Networks) -> Option<TcpStream> {
    if !allow.allows(peer.ip()) {
        tracing::debug!("{peer} has dialled in from outside the allowed networks");
        return None;
    }
    let _ = stream.set_nodelay(true);
    Some(stream)
}
