//! An open serial port or TCP connection.

use std::time::Duration;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_serial::{ClearBuffer, SerialPort, SerialStream};

pub(super) trait Duplex: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Duplex for T {}

pub(crate) enum Stream {
    Serial {
        port: SerialStream,
        discards_unsent: bool,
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

    /// After an ordinary close, the kernel goes on sending what it holds, over TCP for minutes.
    pub(super) fn discard_unsent_on_close(&mut self, discard: bool) {
        match self {
            Stream::Serial {
                discards_unsent, ..
            } => *discards_unsent = discard,
            Stream::Tcp(stream) => {
                // With no time to linger, a close is a reset. That holds if the process is killed too.
                let linger = discard.then_some(Duration::ZERO);
                if let Err(error) = rustix::net::sockopt::set_socket_linger(&*stream, linger) {
                    tracing::debug!("cannot set a socket's linger time: {error}");
                }
            }
            #[cfg(test)]
            Stream::Memory(_, resets) => {
                resets.store(discard, std::sync::atomic::Ordering::Relaxed)
            }
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        if let Stream::Serial {
            port,
            discards_unsent: true,
        } = self
        {
            // A port that is gone holds nothing.
            let _ = port.clear(ClearBuffer::Output);
        }
    }
}
