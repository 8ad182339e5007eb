//! Simulated meters at the far end of a line, over a pty or TCP.
//!
//! The replies are built here from the manuals, with no use of the bridge's command tables, so
//! that one mistake cannot hide on both sides.

mod device;
mod encoding;
mod energy;
mod faults;
mod incident;
mod load;
mod m20x;
mod m23x;
mod meter;
mod meter_clock;
mod options;
mod other_master;
mod quirks;
#[cfg(test)]
mod truth;
mod wire;
mod world;

use encoding::{checksum, with_checksum};
use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio_serial::{SerialPort, SerialStream};
use world::World;
#[cfg(test)]
pub(crate) use world::Written;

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
pub struct Simulator(Arc<Mutex<World>>);

impl Simulator {
    /// An empty line, whose bytes take as long as they would at this speed.
    pub fn new(baud: u32) -> Simulator {
        Simulator(Arc::new(Mutex::new(World::new(baud))))
    }

    /// Adds a meter, given as `MODEL:ADDRESS` with any `,key=value` options that
    /// `mercury-bridge simulate --help` lists.
    pub fn add_meter(&self, description: &str) -> io::Result<()> {
        let device = options::device(description).map_err(invalid)?;
        self.world().devices.push(device);
        Ok(())
    }

    /// Changes the line (`fault=corrupt`) or the meter at an address (`47 online=no`).
    pub fn control(&self, command: &str) -> io::Result<()> {
        options::control(&mut self.world(), command).map_err(invalid)
    }

    /// Takes the frames received since the last call, up to the newest 4096.
    pub fn take_requests(&self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.world().requests).into()
    }

    /// Acts as a transparent serial server, and returns the address that it got.
    pub async fn serve_tcp(&self, address: SocketAddr) -> io::Result<SocketAddr> {
        let listener = TcpListener::bind(address).await?;
        let (bound, line) = (listener.local_addr()?, self.clone());
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let _ = stream.set_nodelay(true);
                tokio::spawn(wire::serve(line.clone(), stream, Arc::default()));
            }
        });
        Ok(bound)
    }

    /// Acts as a modem that dials in: it names itself, and calls again whenever it is cut off.
    pub fn dial(&self, address: SocketAddr) {
        let line = self.clone();
        tokio::spawn(async move {
            loop {
                if let Ok(mut stream) = TcpStream::connect(address).await
                    && stream
                        .write_all(b"AT$IMEI=000000000000000,TYP=SIM\r\n")
                        .await
                        .is_ok()
                {
                    let _ = stream.set_nodelay(true);
                    let _ = wire::serve(line.clone(), stream, Arc::default()).await;
                }
                tokio::time::sleep(Duration::from_millis(500)).await;
            }
        });
    }

    /// Acts as a serial port, and returns its path.
    pub fn serve_pty(&self) -> io::Result<PathBuf> {
        let (master, slave) = SerialStream::pair()?;
        let path = slave
            .name()
            .ok_or_else(|| io::Error::other("the pty has no name"))?;
        let line = self.clone();
        tokio::spawn(async move {
            // Held open, or the master would fail whenever no client has the port.
            let (_slave, mut master) = (slave, master);
            while wire::serve(line.clone(), &mut master, Arc::default())
                .await
                .is_ok()
            {}
        });
        Ok(path.into())
    }

    /// A connection in memory, which works on paused time.
    #[cfg(test)]
    pub(crate) fn connect(&self) -> crate::bus::Stream {
        let (near, far) = tokio::io::duplex(4096);
        let resets = Arc::default();
        tokio::spawn(wire::serve(self.clone(), far, Arc::clone(&resets)));
        crate::bus::Stream::Memory(near, resets)
    }

    #[cfg(test)]
    pub(crate) fn first_serial(&self) -> u32 {
        self.world().devices[0].meter.serial
    }

    /// Takes the writes that meters have carried out since the last call.
    #[cfg(test)]
    pub(crate) fn take_writes(&self) -> Vec<Written> {
        std::mem::take(&mut self.world().written)
    }

    /// Takes the values that a meter has had at each request since the last call, by point name.
    /// A request of this very instant belongs to a poll that has only begun, and is left.
    #[cfg(test)]
    pub(crate) fn take_truth(&self, serial: u32) -> Vec<std::collections::HashMap<String, f64>> {
        let now = tokio::time::Instant::now();
        let world = &mut *self.world();
        let mut devices = world.devices.iter_mut().chain(&mut world.other_line);
        let device = devices
            .find(|device| device.meter.serial == serial)
            .unwrap();
        device.truth.take_before(now)
    }

    fn world(&self) -> MutexGuard<'_, World> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn invalid(problem: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, problem)
}
