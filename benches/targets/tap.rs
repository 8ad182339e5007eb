//! A pty before the simulator, which notes when each byte passes. Its own delay counts against the
//! bridge.

use crate::harness::{Meters, Pty};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// At 9600 baud, with ten bits to a byte.
const BYTES_PER_SECOND: f64 = 960.0;
/// 10 ms of turnaround and 5 ms of silence.
const IDLE_SECONDS_PER_EXCHANGE: f64 = 0.015;

/// A request, and what came back before the next one.
#[derive(Clone)]
pub(crate) struct Exchange {
    pub(crate) request: Vec<u8>,
    pub(crate) sent: Instant,
    pub(crate) reply_length: usize,
    /// Of the reply, or of the request if no reply came.
    pub(crate) last_byte: Instant,
}

impl Exchange {
    /// Of the request and the reply together.
    pub(crate) fn bytes(&self) -> usize {
        self.request.len() + self.reply_length
    }

    /// The least seconds that it can take.
    pub(crate) fn limit(&self) -> f64 {
        line_time(self.bytes(), 1)
    }
}

/// The least seconds in which a line carries so many bytes in so many exchanges.
pub(crate) fn line_time(bytes: usize, exchanges: usize) -> f64 {
    bytes as f64 / BYTES_PER_SECOND + exchanges as f64 * IDLE_SECONDS_PER_EXCHANGE
}

/// Simulated meters behind a pty, and a log of the exchanges with them.
pub(crate) struct Tap {
    /// The path for the bridge to open.
    pub(crate) port: String,
    pub(crate) meters: Meters,
    log: Log,
    /// Reading the master fails while nobody holds the slave open.
    _slave: File,
}

impl Tap {
    pub(crate) fn new(meters: &[impl AsRef<str>]) -> Tap {
        let meters: Vec<&str> = meters.iter().map(AsRef::as_ref).collect();
        let meters = Meters::on_tcp(&meters);
        let pty = Pty::open();
        let mut mode = tcgetattr(&pty.slave).unwrap();
        mode.make_raw();
        tcsetattr(&pty.slave, OptionalActions::Now, &mode).unwrap();
        let bridge_side = pty.master;
        let meter_side = TcpStream::connect(meters.port.trim_start_matches("tcp://")).unwrap();
        meter_side.set_nodelay(true).unwrap();

        let log = Log::default();
        let requests = log.clone();
        relay(
            bridge_side.try_clone().unwrap(),
            meter_side.try_clone().unwrap(),
            move |bytes, now| requests.note_request(bytes, now),
        );
        let replies = log.clone();
        relay(meter_side, bridge_side, move |bytes, now| {
            replies.note_reply(bytes, now)
        });
        Tap {
            port: pty.path,
            meters,
            log,
            _slave: pty.slave,
        }
    }

    /// The exchanges since the last call.
    pub(crate) fn take(&self) -> Vec<Exchange> {
        std::mem::take(&mut self.log.0.lock().unwrap())
    }
}

/// The exchanges so far, oldest first. Clones share them.
#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<Exchange>>>);

impl Log {
    fn note_request(&self, bytes: &[u8], now: Instant) {
        self.0.lock().unwrap().push(Exchange {
            request: bytes.into(),
            sent: now,
            reply_length: 0,
            last_byte: now,
        });
    }

    fn note_reply(&self, bytes: &[u8], now: Instant) {
        let mut exchanges = self.0.lock().unwrap();
        if let Some(exchange) = exchanges.last_mut() {
            exchange.reply_length += bytes.len();
            exchange.last_byte = now;
        }
    }
}

/// Shows each chunk to `note` just before passing it on.
pub(crate) fn relay(
    mut from: impl Read + Send + 'static,
    mut to: impl Write + Send + 'static,
    mut note: impl FnMut(&[u8], Instant) + Send + 'static,
) {
    std::thread::spawn(move || {
        let mut buffer = [0; 16_384];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            note(&buffer[..length], Instant::now());
            if to.write_all(&buffer[..length]).is_err() {
                return;
            }
        }
    });
}
