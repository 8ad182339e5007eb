//! Where the broker is, and the socket to it.

use super::failure::{Cause, Failure};
use crate::config::TlsFiles;
use crate::mqtt::frames::{Frames, PACKET_LIMIT};
use crate::mqtt::tls;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

pub(in crate::mqtt) struct Endpoint {
    /// A name or an address. An IPv6 address has no brackets.
    pub(in crate::mqtt) host: String,
    pub(in crate::mqtt) port: u16,
    pub(in crate::mqtt) tls: Option<TlsFiles>,
}

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// An open connection, with or without TLS.
pub(super) struct Link {
    pub(super) stream: Box<dyn Stream>,
    /// The socket under it, to ask the kernel whether bytes are waiting.
    pub(super) socket: OwnedFd,
    pub(super) frames: Frames,
}

impl Endpoint {
    /// The certificates are read each time, so renewed or mended ones need no restart.
    pub(super) async fn open(&self) -> Result<Link, Failure> {
        let host = self.host.as_str();
        let connector = match &self.tls {
            Some(files) => Some(tls::Connector::load(files).await.map_err(tls_failure)?),
            None => None,
        };
        let opened = open_socket(host, self.port).await;
        let (tcp, socket) = opened.map_err(|error| Failure::unreachable(&error))?;
        let stream: Box<dyn Stream> = match connector {
            Some(connector) => Box::new(connector.connect(host, tcp).await.map_err(tls_failure)?),
            None => Box::new(tcp),
        };
        Ok(Link {
            stream,
            socket,
            frames: Frames::new(PACKET_LIMIT),
        })
    }
}

async fn open_socket(host: &str, port: u16) -> io::Result<(TcpStream, OwnedFd)> {
    let tcp = TcpStream::connect((host, port)).await?;
    tcp.set_nodelay(true)?;
    let socket = tcp.as_fd().try_clone_to_owned()?;
    Ok((tcp, socket))
}

fn tls_failure(problem: String) -> Failure {
    Failure::new(Cause::Other, problem, "").of_kind("broker_tls")
}
