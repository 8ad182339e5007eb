//! One connection to a simulated line: it cuts the bytes into requests, and passes replies back
//! when their time has come.

use super::faults::{Fault, Faults};
use super::world::Pending;
use super::{Simulator, checksum};
use crate::alarm::Alarm;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, sleep_until, timeout_at};

const SHORTEST_FRAME: usize = 4;
const LONGEST_FRAME: usize = 256;
const DELAY: Duration = Duration::from_secs(2);
const STALL: Duration = Duration::from_secs(28);

/// Returns `Ok` when a fault has closed the connection. `resets` is for a stream that has no reset
/// of its own: it says that the stream's end is one.
pub(super) async fn serve(
    line: Simulator,
    stream: impl AsyncRead + AsyncWrite + Unpin,
    resets: Arc<AtomicBool>,
) -> io::Result<()> {
    let pending = std::mem::take(&mut line.world().orphans);
    let mut wire = Wire {
        line,
        stream,
        resets,
        pending,
        frame: Vec::new(),
        silence: Duration::MAX,
        last_byte: None,
        last_heard: Instant::now(),
    };
    let outcome = wire.converse().await;
    wire.line.world().orphans.0.extend(wire.pending.0);
    outcome
}

struct Wire<S> {
    line: Simulator,
    stream: S,
    resets: Arc<AtomicBool>,
    pending: Pending,
    /// The start of a request.
    frame: Vec<u8>,
    /// How long the line was silent before that.
    silence: Duration,
    /// When the line last carried a byte, in either direction.
    last_byte: Option<Instant>,
    /// When a byte last came from the master.
    last_heard: Instant,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Wire<S> {
    async fn converse(&mut self) -> io::Result<()> {
        let mut alarm = Alarm::default();
        loop {
            let request = self.next_request(&mut alarm).await?;
            let faults = self.line.world().accept(&request);
            if faults.has(Fault::Swap) {
                self.line.world().swap_lines(&mut self.pending);
                return Ok(());
            }
            if faults.has(Fault::Stall) {
                self.hold_up(&request, STALL).await?;
            } else if faults.has(Fault::Delay) {
                self.hold_up(&request, DELAY).await?;
            }
            self.line
                .world()
                .exchange(&request, self.silence, &faults, &mut self.pending);
            if faults.has(Fault::Disconnect) {
                return Ok(());
            }
            if faults.has(Fault::Hang) {
                return self.swallow().await;
            }
        }
    }

    async fn next_request(&mut self, alarm: &mut Alarm) -> io::Result<Vec<u8>> {
        let mut buffer = [0; 512];
        let client_started = self.line.world().client_started.clone();
        loop {
            let reply_due = self.pending.0.front().map(|(due, _)| *due);
            let client_due = self
                .line
                .world()
                .second_client
                .as_ref()
                .map(|client| client.next);
            tokio::select! {
                biased;
                () = alarm.until(reply_due.unwrap_or(self.last_heard)), if reply_due.is_some() => self.pass_on().await?,
                length = self.stream.read(&mut buffer) => {
                    let bytes = buffer.get(..length?).unwrap_or_default();
                    if bytes.is_empty() {
                        return Err(ErrorKind::UnexpectedEof.into());
                    }
                    if let Some(request) = self.take_in(bytes) {
                        return Ok(request);
                    }
                }
                () = sleep_until(client_due.unwrap_or(self.last_heard)), if client_due.is_some() && reply_due.is_none() => {
                    self.line.world().serve_second_client(&mut self.pending);
                }
                () = client_started.notified() => {}
            }
        }
    }

    async fn pass_on(&mut self) -> io::Result<()> {
        let Some((_, packet)) = self.pending.0.pop_front() else {
            return Ok(());
        };
        self.last_byte = self.last_byte.max(Some(Instant::now()));
        self.stream.write_all(&packet).await
    }

    /// Returns the request that these bytes complete.
    fn take_in(&mut self, bytes: &[u8]) -> Option<Vec<u8>> {
        let world = self.line.world();
        let now = Instant::now();
        let silence = self
            .last_byte
            .map_or(Duration::MAX, |last| now.saturating_duration_since(last));
        if silence > world.longest_frame_gap() || self.frame.len() > LONGEST_FRAME {
            self.frame.clear();
        }
        if self.frame.is_empty() {
            self.silence = silence;
        }
        self.last_heard = now;
        self.last_byte = Some(now + world.duration(bytes.len()));
        self.frame.extend(bytes);
        let is_whole = self.frame.len() >= SHORTEST_FRAME && checksum(&self.frame) == 0;
        is_whole.then(|| std::mem::take(&mut self.frame))
    }

    /// Keeps a request on its way. Later ones run into it and are lost. If the connection is closed
    /// meanwhile, the request is still delivered; only a reset takes it back.
    async fn hold_up(&mut self, request: &[u8], time: Duration) -> io::Result<()> {
        let until = Instant::now() + time;
        let Ok(ended) = timeout_at(until, self.swallow()).await else {
            return Ok(());
        };
        ended?;
        if !self.resets.load(Ordering::Relaxed) {
            sleep_until(until).await;
            self.line.world().exchange(
                request,
                Duration::MAX,
                &Faults::default(),
                &mut Pending::default(),
            );
        }
        self.pending = Pending::default();
        Err(ErrorKind::UnexpectedEof.into())
    }

    async fn swallow(&mut self) -> io::Result<()> {
        tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await?;
        Ok(())
    }
}
