//! A pty before the simulator, which notes when each byte passes. Its own delay counts against the bridge.

use crate::harness::{Meters, Pty};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};
use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex};
use std::time::Instant;

#[derive(Clone)]
pub(crate) struct Exchange {
    pub(crate) request: Vec<u8>,
    pub(crate) sent: Instant,
    pub(crate) reply_length: usize,
    pub(crate) last_byte: Instant,
}

impl Exchange {
    /// The least seconds that it can take.
    pub(crate) fn limit(&self) -> f64 {
        line_time(self.request.len() + self.reply_length, 1)
    }
}

/// At 9600 baud, with 10 ms of turnaround and 5 ms of silence for each exchange.
pub(crate) fn line_time(bytes: usize, exchanges: usize) -> f64 {
    bytes as f64 / 960.0 + exchanges as f64 * 0.015
}

pub(crate) struct Tap {
    pub(crate) port: String,
    pub(crate) meters: Meters,
    log: Arc<Mutex<Vec<Exchange>>>,
    _slave: File,
}

impl Tap {
    pub(crate) fn new(meters: &[impl AsRef<str>]) -> Tap {
        let meters = Meters::on_tcp(&meters.iter().map(AsRef::as_ref).collect::<Vec<_>>());
        let pty = Pty::open();
        let mut mode = tcgetattr(&pty.slave).unwrap();
        mode.make_raw();
        tcsetattr(&pty.slave, OptionalActions::Now, &mode).unwrap();
        let (near, far) = (
            pty.master,
            TcpStream::connect(meters.port.trim_start_matches("tcp://")).unwrap(),
        );
        far.set_nodelay(true).unwrap();
        let log = Arc::new(Mutex::new(Vec::<Exchange>::new()));
        let (requests, replies) = (log.clone(), log.clone());
        relay(
            near.try_clone().unwrap(),
            far.try_clone().unwrap(),
            move |bytes, now| {
                requests.lock().unwrap().push(Exchange {
                    request: bytes.into(),
                    sent: now,
                    reply_length: 0,
                    last_byte: now,
                });
            },
        );
        relay(far, near, move |bytes, now| {
            if let Some(exchange) = replies.lock().unwrap().last_mut() {
                (exchange.reply_length, exchange.last_byte) =
                    (exchange.reply_length + bytes.len(), now);
            }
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
        std::mem::take(&mut self.log.lock().unwrap())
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
