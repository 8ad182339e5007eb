//! Simulated meters at the far end of a line, over a pty or TCP.
//!
//! The replies are built here from the manuals, with no use of the bridge's command tables, so
//! that one mistake cannot hide on both sides.
//!
//! From the bottom: a `meter` measures and counts; `m20x` and `m23x` put that into bytes; a
//! `device` chooses between the two; a `line` carries the frames of its devices, with `faults`; a
//! `connection` passes them on in time. `quirks` has the ways in which a meter may be odd.

mod adapter;
mod connection;
mod deviation;
mod device;
mod encoding;
mod energy;
mod faults;
mod in_transit;
mod incident;
mod line;
mod load;
mod m20x;
mod m23x;
mod meter;
mod meter_clock;
mod options;
mod other_master;
mod quirks;
mod telnet;
mod timing;
#[cfg(test)]
mod truth;
#[cfg(test)]
mod written;

use line::SharedLine;
use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio_serial::{SerialPort, SerialStream};
#[cfg(test)]
pub(crate) use written::Written;

const MODEM_GREETING: &[u8] = b"AT$IMEI=000000000000000,TYP=SIM\r\n";
const REDIAL_AFTER: Duration = Duration::from_millis(500);

/// The options of meters and of the line, for `simulate --help`.
pub(crate) fn help() -> String {
    options::help()
}

/// A line of simulated meters. Clones share it. The tasks that serve it run on the current
/// Tokio runtime, and end with it.
///
/// ```
/// # tokio::runtime::Runtime::new().unwrap().block_on(async {
/// let line = mercury_bridge::Simulator::new(9600);
/// line.add_meter("236:47,load=60000")?;
/// let address = line.serve_tcp("127.0.0.1:0".parse().unwrap()).await?;
/// line.control("47 magnetic_field=yes")?;
/// # assert_ne!(address.port(), 0);
/// # Ok::<(), std::io::Error>(()) }).unwrap();
/// ```
#[derive(Clone)]
pub struct Simulator(SharedLine);

impl Simulator {
    /// An empty line, whose bytes take as long as they would at this speed.
    pub fn new(baud: u32) -> Simulator {
        Simulator(SharedLine::new(baud))
    }

    /// Adds a meter, given as `MODEL:ADDRESS` with any `,key=value` options that
    /// `mercury-bridge simulate --help` lists.
    pub fn add_meter(&self, description: &str) -> io::Result<()> {
        let device = options::device(description).map_err(invalid)?;
        self.0.lock().devices.push(device);
        Ok(())
    }

    /// Changes the line (`fault=corrupt`) or the meter at an address (`47 online=no`).
    pub fn control(&self, command: &str) -> io::Result<()> {
        options::control(&mut self.0.lock(), command).map_err(invalid)
    }

    /// Takes the frames received since the last call, up to the newest 4096.
    pub fn take_requests(&self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.0.lock().requests).into()
    }

    /// Acts as a transparent serial server, and returns the address that it got.
    pub async fn serve_tcp(&self, address: SocketAddr) -> io::Result<SocketAddr> {
        let listener = TcpListener::bind(address).await?;
        let bound = listener.local_addr()?;
        tokio::spawn(accept_clients(self.0.clone(), listener));
        Ok(bound)
    }

    /// Acts as a modem that dials in: it names itself, and calls again whenever it is cut off.
    pub fn dial(&self, address: SocketAddr) {
        tokio::spawn(keep_dialling(self.0.clone(), address));
    }

    /// Acts as a serial port, and returns its path.
    pub fn serve_pty(&self) -> io::Result<PathBuf> {
        let (master, slave) = SerialStream::pair()?;
        let Some(path) = slave.name() else {
            return Err(io::Error::other("the pty has no name"));
        };
        let line = self.0.clone();
        tokio::spawn(async move {
            // Held open, or the master would fail whenever no client has the port.
            let _slave = slave;
            serve_port(line, master).await
        });
        Ok(path.into())
    }

    /// A connection in memory, which works on paused time.
    #[cfg(test)]
    pub(crate) fn connect(&self) -> crate::bus::Stream {
        let (near, far) = tokio::io::duplex(4096);
        let resets = Arc::default();
        tokio::spawn(connection::serve(self.0.clone(), far, Arc::clone(&resets)));
        crate::bus::Stream::Memory(near, resets)
    }

    #[cfg(test)]
    pub(crate) fn first_serial(&self) -> u32 {
        self.0.lock().devices[0].meter.serial
    }

    /// Takes the writes that meters have carried out since the last call.
    #[cfg(test)]
    pub(crate) fn take_writes(&self) -> Vec<Written> {
        std::mem::take(&mut self.0.lock().written)
    }

    /// Takes the values that a meter has had at each request since the last call, by point name.
    /// A request of this very instant belongs to a poll that has only begun, and is left.
    #[cfg(test)]
    pub(crate) fn take_truth(&self, serial: u32) -> Vec<truth::Values> {
        let now = tokio::time::Instant::now();
        let line = &mut *self.0.lock();
        let mut devices = line.devices.iter_mut().chain(&mut line.other_line);
        let device = devices
            .find(|device| device.meter.serial == serial)
            .unwrap();
        device.truth.take_before(now)
    }
}

async fn accept_clients(line: SharedLine, listener: TcpListener) {
    while let Ok((stream, _)) = listener.accept().await {
        tokio::spawn(serve_socket(line.clone(), stream));
    }
}

async fn keep_dialling(line: SharedLine, address: SocketAddr) {
    loop {
        // However a call ends, the modem calls again.
        let _ = call(line.clone(), address).await;
        tokio::time::sleep(REDIAL_AFTER).await;
    }
}

async fn call(line: SharedLine, address: SocketAddr) -> io::Result<()> {
    let mut stream = TcpStream::connect(address).await?;
    stream.write_all(MODEM_GREETING).await?;
    serve_socket(line, stream).await
}

async fn serve_socket(line: SharedLine, stream: TcpStream) -> io::Result<()> {
    let _ = stream.set_nodelay(true);
    connection::serve(line, stream, Arc::default()).await
}

/// A port cannot be closed from this end, so after a fault that ends a connection it goes on.
async fn serve_port(line: SharedLine, mut port: SerialStream) -> io::Result<()> {
    loop {
        connection::serve(line.clone(), &mut port, Arc::default()).await?;
    }
}

fn invalid(problem: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, problem)
}
