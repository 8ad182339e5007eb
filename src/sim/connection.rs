//! One connection to a simulated line: it cuts the bytes into requests, and passes replies back
//! when their time has come.

use super::encoding::checksum;
use super::faults::{Fault, Faults};
use super::in_transit::InTransit;
use super::line::{LONG_SILENCE, SharedLine};
use super::telnet::Server;
use crate::alarm::Alarm;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, sleep_until, timeout_at};

const SHORTEST_FRAME: usize = 4;
const LONGEST_FRAME: usize = 256;
const READ_BUFFER_LENGTH: usize = 512;
const DELAY: Duration = Duration::from_secs(2);
const STALL: Duration = Duration::from_secs(28);

/// Returns `Ok` when a fault has closed the connection. `resets` is for a stream that has no reset
/// of its own: it says that the stream's end is one.
pub(super) async fn serve(
    line: SharedLine,
    stream: impl AsyncRead + AsyncWrite + Unpin,
    resets: Arc<AtomicBool>,
) -> io::Result<()> {
    let in_transit = std::mem::take(&mut line.lock().undelivered);
    let server = Server::new(line.lock().adapter.server_mode);
    let mut connection = Connection {
        line: line.clone(),
        stream,
        server,
        resets,
        in_transit,
        frame: Vec::new(),
        silence: LONG_SILENCE,
        last_byte: None,
    };
    let outcome = connection.serve_requests().await;
    line.lock().undelivered.append(&mut connection.in_transit);
    outcome
}

/// The master's end of a line. It does all the waiting, and never holds the line's lock meanwhile.
struct Connection<S> {
    line: SharedLine,
    stream: S,
    server: Server,
    resets: Arc<AtomicBool>,
    in_transit: InTransit,
    /// The start of a request.
    frame: Vec<u8>,
    /// How long the line was silent before that.
    silence: Duration,
    /// When the line last carried a byte, in either direction.
    last_byte: Option<Instant>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Connection<S> {
    async fn serve_requests(&mut self) -> io::Result<()> {
        self.stream.write_all(self.server.greeting()).await?;
        let mut alarm = Alarm::default();
        loop {
            let request = self.next_request(&mut alarm).await?;
            let faults = self.line.lock().accept(&request);
            if faults.has(Fault::Swap) {
                self.line.lock().swap_lines(&mut self.in_transit);
                return Ok(());
            }
            if faults.has(Fault::Stall) {
                self.hold_up(&request, STALL).await?;
            } else if faults.has(Fault::Delay) {
                self.hold_up(&request, DELAY).await?;
            }
            self.line
                .lock()
                .exchange(&request, self.silence, &faults, &mut self.in_transit);
            if faults.has(Fault::Disconnect) {
                return Ok(());
            }
            if faults.has(Fault::Hang) {
                return self.discard_until_closed().await;
            }
        }
    }

    /// Meanwhile it passes on what is due, and lets the second client take its turns.
    async fn next_request(&mut self, alarm: &mut Alarm) -> io::Result<Vec<u8>> {
        let mut buffer = [0; READ_BUFFER_LENGTH];
        let client_started = self.line.lock().client_started.clone();
        loop {
            let packet_due = self.in_transit.first_due();
            let client_due = match packet_due {
                // The second client waits until the line is free.
                Some(_) => None,
                None => self.line.lock().second_client_due(),
            };
            // A branch that is switched off still needs a time.
            let unused = Instant::now();
            tokio::select! {
                biased;
                () = alarm.until(packet_due.unwrap_or(unused)), if packet_due.is_some() => {
                    self.pass_on().await?;
                }
                length = self.stream.read(&mut buffer) => {
                    let bytes = buffer.get(..length?).unwrap_or_default();
                    if bytes.is_empty() {
                        return Err(ErrorKind::UnexpectedEof.into());
                    }
                    let bytes = self.server.decode(bytes);
                    self.receive(&bytes);
                    if self.frame_is_whole() {
                        return Ok(std::mem::take(&mut self.frame));
                    }
                }
                () = sleep_until(client_due.unwrap_or(unused)), if client_due.is_some() => {
                    self.line.lock().serve_second_client(&mut self.in_transit);
                }
                () = client_started.notified() => {}
            }
        }
    }

    async fn pass_on(&mut self) -> io::Result<()> {
        let Some(packet) = self.in_transit.take_first() else {
            return Ok(());
        };
        self.last_byte = self.last_byte.max(Some(Instant::now()));
        self.stream.write_all(&self.server.encode(&packet)).await
    }

    /// Adds bytes to the frame, or starts a new one with them.
    fn receive(&mut self, bytes: &[u8]) {
        let line = self.line.lock();
        let now = Instant::now();
        let silence = match self.last_byte {
            Some(last) => now.saturating_duration_since(last),
            None => LONG_SILENCE,
        };
        if silence > line.longest_frame_gap() || self.frame.len() > LONGEST_FRAME {
            self.frame.clear();
        }
        if self.frame.is_empty() {
            self.silence = silence;
        }
        self.last_byte = Some(now + line.baud.time_for(bytes.len()));
        self.frame.extend(bytes);
    }

    fn frame_is_whole(&self) -> bool {
        self.frame.len() >= SHORTEST_FRAME && checksum(&self.frame) == 0
    }

    /// Keeps a request on its way. Later ones run into it and are lost. If the connection is closed
    /// meanwhile, the request is still delivered; only a reset takes it back.
    async fn hold_up(&mut self, request: &[u8], time: Duration) -> io::Result<()> {
        let until = Instant::now() + time;
        match timeout_at(until, self.discard_until_closed()).await {
            Ok(closed) => closed?,
            Err(_still_open) => return Ok(()),
        }
        if !self.resets.load(Ordering::Relaxed) {
            sleep_until(until).await;
            let mut unheard = InTransit::default();
            let mut line = self.line.lock();
            line.exchange(request, LONG_SILENCE, &Faults::default(), &mut unheard);
        }
        self.in_transit.clear();
        Err(ErrorKind::UnexpectedEof.into())
    }

    async fn discard_until_closed(&mut self) -> io::Result<()> {
        tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await?;
        Ok(())
    }
}
