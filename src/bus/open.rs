//! Opens a serial port, or connects to a serial server.

use super::error::Cause;
use super::stream::{Stream, Unsent};
use crate::config::{LineSettings, Parity};
use std::io::{self, ErrorKind};
use std::time::Duration;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_serial::SerialStream;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) fn serial_port(path: &str, settings: &LineSettings) -> Result<Stream, Cause> {
    let parity = match settings.parity {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
    };
    let options = tokio_serial::new(path, settings.baud).parity(parity);
    match SerialStream::open(&options) {
        Ok(port) => Ok(Stream::Serial {
            port,
            on_close: Unsent::Deliver,
        }),
        Err(error) => Err(serial_cause(&error)),
    }
}

fn serial_cause(error: &tokio_serial::Error) -> Cause {
    match error.kind() {
        tokio_serial::ErrorKind::Io(ErrorKind::NotFound) => Cause::NoSuchPort,
        tokio_serial::ErrorKind::Io(ErrorKind::PermissionDenied) => Cause::NoPermission,
        // The crate's word for a port that is locked.
        tokio_serial::ErrorKind::NoDevice => Cause::Busy,
        _ => Cause::CannotOpen(error.to_string()),
    }
}

pub(super) async fn serial_server(address: &str) -> Result<Stream, Cause> {
    match connect(address).await {
        Ok(stream) => Ok(Stream::Tcp(stream)),
        Err(error) => Err(Cause::Unreachable(error.to_string())),
    }
}

async fn connect(address: &str) -> io::Result<TcpStream> {
    let Ok(connected) = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await else {
        return Err(ErrorKind::TimedOut.into());
    };
    let stream = connected?;
    stream.set_nodelay(true)?;
    Ok(stream)
}
