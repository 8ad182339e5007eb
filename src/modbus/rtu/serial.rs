//! A serial port, which is opened again for as long as it is missing.

use super::server::{Section, Server};
use super::session::Session;
use crate::bus::{Cause, serial_cause, serial_options};
use crate::config::RtuLine;
use crate::registry::Registry;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::watch;
use tokio_serial::{ClearBuffer, SerialPort, SerialStream, StopBits};

const REOPEN_PAUSE: Duration = Duration::from_secs(1);

/// Serves until it is dropped. The section's line must stay as it is.
pub(super) async fn serve(section: watch::Receiver<Section>, registry: Arc<Registry>) {
    let server = Server::new(section, registry);
    tokio::join!(keep_open(&server), server.keep_current());
}

async fn keep_open(server: &Server) {
    let line = server.section.borrow().settings.line.clone();
    loop {
        match open(&line) {
            Ok(port) => {
                server.health.note_open();
                let reason = match Session::new(server, port, None).run(|| {}).await {
                    // After an unplug, reads give no bytes.
                    Ok(()) => "it has closed".to_string(),
                    Err(error) => error.to_string(),
                };
                server.health.note_failure(Cause::Lost(reason));
            }
            Err(error) => {
                let cause = serial_cause(&line.port.to_string(), &error).await;
                server.health.note_failure(cause);
            }
        }
        tokio::time::sleep(REOPEN_PAUSE).await;
    }
}

fn open(line: &RtuLine) -> tokio_serial::Result<SerialStream> {
    let stop_bits = match line.stop_bits {
        1 => StopBits::One,
        _ => StopBits::Two,
    };
    let options = serial_options(&line.port.to_string(), line.baud, line.parity);
    let port = SerialStream::open(&options.stop_bits(stop_bits))?;
    // What waits there is of any age.
    port.clear(ClearBuffer::Input)?;
    Ok(port)
}
