//! An open serial port or TCP connection.

use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_serial::{ClearBuffer, SerialPort, SerialStream};

pub(super) trait Duplex: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Duplex for T {}

/// What a close does with the bytes that the host has not sent yet.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unsent {
    /// An ordinary close: the kernel goes on sending them, over TCP for minutes.
    Deliver,
    /// They are thrown away, so that a write cannot reach the meter late.
    Discard,
}

/// The bytes to and from a line. Dropping it closes it, at first with [`Unsent::Deliver`].
pub(crate) enum Stream {
    Serial {
        port: SerialStream,
        on_close: Unsent,
    },
    Tcp(TcpStream),
    /// With a flag that tells the far end whether a close is a reset.
    #[cfg(test)]
    Memory(
        tokio::io::DuplexStream,
        std::sync::Arc<std::sync::atomic::AtomicBool>,
    ),
}

impl Stream {
    pub(super) fn io(&mut self) -> &mut dyn Duplex {
        match self {
            Stream::Serial { port, .. } => port,
            Stream::Tcp(stream) => stream,
            #[cfg(test)]
            Stream::Memory(stream, _) => stream,
        }
    }

    pub(super) fn set_on_close(&mut self, unsent: Unsent) {
        match self {
            Stream::Serial { on_close, .. } => *on_close = unsent,
            Stream::Tcp(stream) => {
                // With no time to linger, a close is a reset. That holds if the process is killed too.
                let linger = match unsent {
                    Unsent::Deliver => None,
                    Unsent::Discard => Some(Duration::ZERO),
                };
                if let Err(error) = rustix::net::sockopt::set_socket_linger(&*stream, linger) {
                    tracing::debug!("cannot set a socket's linger time: {error}");
                }
            }
            #[cfg(test)]
            Stream::Memory(_, resets) => {
                let is_reset = unsent == Unsent::Discard;
                resets.store(is_reset, std::sync::atomic::Ordering::Relaxed);
            }
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        if let Stream::Serial {
            port,
            on_close: Unsent::Discard,
        } = self
        {
            // A port that is gone holds nothing.
            let _ = port.clear(ClearBuffer::Output);
        }
    }
}
