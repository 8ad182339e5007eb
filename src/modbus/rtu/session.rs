//! One open serial port or one TCP connection: hears all, and speaks only in its turn.
//!
//! It is our turn from the end of a request of ours until any other byte is heard, or until the
//! master must have given up. A write that has not been sent to its meter is withdrawn when the
//! master turns to another request, and when the session ends.

use super::framer::{Framer, Request, Start};
use super::health::Count;
use super::retries::{Progress, WriteKey};
use super::server::Server;
use super::timing::Timing;
use crate::config::UnitId;
use crate::modbus::handler::Handled;
use crate::modbus::pdu;
use crate::modbus::writes::Write;
use crate::protocol::seal;
use std::future::pending;
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_modbus::{ExceptionCode, Response};

const READ_SIZE: usize = 512;
/// A request that has waited so much longer than a silence came while the bridge stood still.
const LONGEST_DELAY: Duration = Duration::from_millis(250);
/// A port or a client that takes no answer for so long is given up. Nothing is read meanwhile, so
/// a longer wait would make the requests behind it look younger than they are.
const SEND_TIMEOUT: Duration = Duration::from_millis(100);

type Outcome = Result<Response, ExceptionCode>;

pub(super) struct Session<'a, S> {
    server: &'a Server,
    stream: S,
    /// `None` on a serial port.
    peer: Option<IpAddr>,
    timing: Timing,
    framer: Framer,
    write: Option<AwaitedWrite>,
}

/// A write whose master has not turned to another request.
struct AwaitedWrite {
    request: Request,
    progress: Progress,
    /// Whether the line has been silent since the request, or since its last retry.
    has_turn: bool,
    /// Dropping it withdraws the write, if that has not been sent.
    _client: Arc<()>,
}

impl<'a, S: AsyncRead + AsyncWrite + Unpin> Session<'a, S> {
    pub(super) fn new(server: &'a Server, stream: S, peer: Option<IpAddr>) -> Self {
        let timing = Timing::of(&server.section.borrow().settings.line);
        let start = match peer {
            Some(_) => Start::Certain,
            None => Start::Doubtful,
        };
        Session {
            server,
            stream,
            peer,
            timing,
            framer: Framer::new(timing, start, Instant::now()),
            write: None,
        }
    }

    /// Returns when the stream ends, or a reload shuts the master out. Calls `on_request` for each
    /// request of ours.
    pub(super) async fn run(mut self, on_request: impl Fn()) -> io::Result<()> {
        let server = self.server;
        let ours = |unit| server.has_unit(unit);
        let mut buffer = [0; READ_SIZE];
        loop {
            // In this order, so that nothing is said or written while a byte waits to be read.
            tokio::select! {
                biased;
                () = server.until_shut_out(self.peer) => return Ok(()),
                read = self.stream.read(&mut buffer) => {
                    let lump = buffer.get(..read?).unwrap_or_default();
                    if lump.is_empty() {
                        return self.answer_last_read().await;
                    }
                    self.framer.receive(lump, server.pulse.now(), Instant::now(), &ours);
                    self.note_heard();
                    if let Some(write) = &mut self.write {
                        write.has_turn = false;
                    }
                }
                now = quiet_until(self.framer.next_check()) => {
                    let request = self.framer.note_quiet(now, &ours);
                    self.note_heard();
                    if let Some(request) = request {
                        on_request();
                        self.serve(request).await?;
                    }
                }
                outcome = outcome_of(&mut self.write) => self.answer_write(outcome).await?,
            }
        }
    }

    fn note_heard(&mut self) {
        let heard = self.framer.take_heard();
        let health = &self.server.health;
        health.add(Count::NoiseBytes, heard.noise_bytes);
        health.add(Count::Frames, heard.frames.len() as u64);
        if let Some(write) = &self.write
            && heard
                .frames
                .iter()
                .any(|frame| *frame != write.request.frame)
        {
            // The master has given up, and moved on.
            self.write = None;
            health.add(Count::Unanswered, 1);
        }
        if heard.has_modbus_tcp
            && let Some(peer) = self.peer
        {
            self.server.wrong_protocol.note_tcp_client(peer);
        }
    }

    /// A client may close its sending side and still read. Its write is not sent, as it may be gone.
    async fn answer_last_read(&mut self) -> io::Result<()> {
        let server = self.server;
        let end = Instant::now() + self.timing.silence;
        if let Some(request) = self.framer.note_quiet(end, &|unit| server.has_unit(unit))
            && let Ok(Handled::Answered(response)) = self.handle(&request)
        {
            self.send(&request, &Ok(response)).await?;
        }
        self.note_heard();
        Ok(())
    }

    async fn serve(&mut self, request: Request) -> io::Result<()> {
        if request.ended.elapsed() > self.timing.silence + LONGEST_DELAY {
            self.server.health.add(Count::Unanswered, 1);
            return Ok(());
        }
        let outcome = match self.handle(&request) {
            Ok(Handled::Answered(response)) => Ok(response),
            Ok(Handled::Write(write)) => return self.begin_write(write, request).await,
            Err(code) => Err(code),
        };
        self.send(&request, &outcome).await
    }

    fn handle(&self, request: &Request) -> Result<Handled, ExceptionCode> {
        let [unit, function, data @ .., _, _] = request.frame.as_slice() else {
            return Err(ExceptionCode::IllegalFunction);
        };
        let decoded = pdu::decode(*function, data)?;
        let units = &self.server.section.borrow().settings.units;
        let handler = &self.server.handler;
        handler.handle(units, UnitId(*unit), &decoded, Instant::now())
    }

    async fn begin_write(&mut self, write: Write, request: Request) -> io::Result<()> {
        if let Some(awaited) = &mut self.write
            && awaited.request.frame == request.frame
        {
            awaited.request = request;
            awaited.has_turn = true;
            return Ok(());
        }
        let client = Arc::new(());
        match self.join_or_submit(write, &request, &client) {
            Ok(progress) => {
                self.write = Some(AwaitedWrite {
                    request,
                    progress,
                    has_turn: true,
                    _client: client,
                });
                Ok(())
            }
            Err(code) => self.send(&request, &Err(code)).await,
        }
    }

    fn join_or_submit(
        &self,
        mut write: Write,
        request: &Request,
        client: &Arc<()>,
    ) -> Result<Progress, ExceptionCode> {
        let server = self.server;
        let unit = write.unit;
        let key = WriteKey {
            peer: self.peer,
            frame: request.frame.clone(),
            meter: write.meter.settings.clone(),
        };
        if let Some(progress) = server.retries.find(unit, &key) {
            return Ok(progress);
        }
        if request.start == Start::Doubtful {
            server.health.warn_of_doubtful_write();
            return Err(ExceptionCode::ServerDeviceBusy);
        }
        write.client = Some(client.clone());
        let confirmation = server.handler.submit(write, request.arrived)?;
        Ok(server.retries.follow(unit, key, confirmation))
    }

    async fn answer_write(&mut self, outcome: Outcome) -> io::Result<()> {
        let Some(write) = self.write.take() else {
            return Ok(());
        };
        let server = self.server;
        let master_timeout = server.section.borrow().settings.master_timeout;
        let is_in_time = write.request.ended.elapsed() < master_timeout;
        if !is_in_time {
            server.health.warn_of_slow_write();
        }
        let unit = write.request.frame.first();
        let is_still_ours = unit.is_some_and(|unit| server.has_unit(*unit));
        if !(write.has_turn && is_in_time && is_still_ours) {
            server.health.add(Count::Unanswered, 1);
            return Ok(());
        }
        server.retries.note_answered(&write.progress);
        self.send(&write.request, &outcome).await
    }

    async fn send(&mut self, request: &Request, outcome: &Outcome) -> io::Result<()> {
        let [unit, function, ..] = *request.frame.as_slice() else {
            return Ok(());
        };
        let mut frame = vec![unit];
        frame.extend(pdu::encode(function, outcome));
        let frame = seal(frame);
        let Ok(written) = timeout(SEND_TIMEOUT, self.stream.write_all(&frame)).await else {
            return Err(io::Error::new(ErrorKind::TimedOut, "it takes no bytes"));
        };
        written?;
        self.framer.note_sent(&frame, Instant::now());
        let count = match outcome {
            Ok(_) => Count::Answered,
            Err(_) => Count::Refused,
        };
        self.server.health.add(count, 1);
        Ok(())
    }
}

/// Gives a time that is not before `check`, and after which the port has been looked at.
async fn quiet_until(check: Option<Instant>) -> Instant {
    let Some(check) = check else {
        return pending().await;
    };
    sleep_until(check).await;
    let now = Instant::now();
    let_port_be_polled().await;
    now
}

async fn outcome_of(write: &mut Option<AwaitedWrite>) -> Outcome {
    let Some(write) = write else {
        return pending().await;
    };
    let outcome = write.progress.outcome().await;
    let_port_be_polled().await;
    outcome
}

/// Other tasks may have run since the runtime last asked the system for new bytes.
async fn let_port_be_polled() {
    tokio::task::yield_now().await;
}
