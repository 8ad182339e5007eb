//! Opens a serial port, or connects to a serial server.

use super::error::Cause;
use super::holder::Holder;
use super::stream::{Stream, Unsent};
use crate::config::{LineSettings, Parity};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;
use tokio::net::TcpStream;
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use tokio_serial::{SerialPortBuilder, SerialStream};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How much of a file is searched for a bus.
const BYTES_SEARCHED: u64 = 64 * 1024;

pub(super) async fn serial_port(path: &str, settings: &LineSettings) -> Result<Stream, Cause> {
    if is_settings_file(Path::new(path)) {
        return Err(Cause::SettingsFile);
    }
    let options = serial_options(path, settings.baud, settings.parity);
    match SerialStream::open(&options) {
        Ok(port) => Ok(Stream::Serial {
            port,
            on_close: Unsent::Deliver,
        }),
        Err(error) => Err(serial_cause(path, &error).await),
    }
}

pub(crate) fn serial_options(path: &str, baud: u32, parity: Parity) -> SerialPortBuilder {
    let parity = match parity {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
    };
    tokio_serial::new(path, baud).parity(parity)
}

fn is_settings_file(path: &Path) -> bool {
    // A device must not be read here.
    if !fs::metadata(path).is_ok_and(|metadata| metadata.is_file()) {
        return false;
    }
    path.extension() == Some(OsStr::new("toml")) || has_a_bus(path).unwrap_or(false)
}

fn has_a_bus(path: &Path) -> io::Result<bool> {
    let mut start = Vec::new();
    File::open(path)?
        .take(BYTES_SEARCHED)
        .read_to_end(&mut start)?;
    Ok(String::from_utf8_lossy(&start).contains("[[bus]]"))
}

async fn busy_cause(path: PathBuf) -> Cause {
    match spawn_blocking(move || Holder::of(&path)).await {
        Ok(Some(holder)) => Cause::HeldBy(holder),
        Ok(None) | Err(_) => Cause::Busy,
    }
}

pub(crate) async fn serial_cause(path: &str, error: &tokio_serial::Error) -> Cause {
    match error.kind() {
        tokio_serial::ErrorKind::Io(ErrorKind::NotFound) => Cause::NoSuchPort,
        tokio_serial::ErrorKind::Io(ErrorKind::PermissionDenied) => Cause::NoPermission,
        // The crate's word for a port that is locked.
        tokio_serial::ErrorKind::NoDevice => busy_cause(path.into()).await,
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
