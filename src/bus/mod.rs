//! A line of meters: one request and its reply at a time, with framing, echo and timing.

mod dial_in;
mod error;
mod ledger;
mod link;
mod trace;

pub(crate) use error::{Cause, LineError};
#[cfg(test)]
pub(crate) use link::Stream;

use crate::config::LineSettings;
use crate::point::Counters;
use crate::protocol::{Address, Heard, Listener, Patience, Reply, Request, Style, Verdict};
use ledger::Ledger;
use link::Link;
use std::collections::HashMap;
use std::time::Duration;
use tokio::time::Instant;

/// The shortest frame. Fewer stray bytes are a glitch or a modem's heartbeat.
const FRAME: usize = 4;
/// For so long after a timeout or stray frames, a reply must be followed by `LINGER` of silence,
/// which shows up a second reply that it could have been mistaken for.
const WARY_FOR: Duration = Duration::from_secs(10);
const LINGER: Duration = Duration::from_millis(40);

pub(crate) struct Line {
    settings: LineSettings,
    link: Link,
    peers: HashMap<Address, Peer>,
    /// Whether the last reply on this connection came with no echo before it.
    echo_free: bool,
    /// When the last byte crossed the wire.
    last_byte: Instant,
    wary_until: Instant,
    counters: Counters,
    last_failure: Option<Cause>,
    /// From then on, nothing is sent.
    pub(crate) deadline: Option<Instant>,
}

#[derive(Default)]
struct Peer {
    ledger: Ledger,
    style: Style,
    wary_until: Option<Instant>,
    /// The longest that its replies have lately taken to begin.
    latency: Duration,
}

impl Line {
    /// The port opens with the first request, and again whenever it has been lost.
    pub(crate) fn new(settings: LineSettings) -> Line {
        Line {
            link: Link::new(&settings),
            settings,
            peers: HashMap::new(),
            echo_free: false,
            last_byte: Instant::now(),
            wary_until: Instant::now(),
            counters: Counters::default(),
            last_failure: None,
            deadline: None,
        }
    }

    /// A line whose connections come from `dial`.
    #[cfg(test)]
    pub(crate) fn over(
        settings: LineSettings,
        dial: impl FnMut() -> Option<Stream> + Send + 'static,
    ) -> Line {
        let mut line = Line::new(settings);
        line.link.dial = Some(Box::new(dial));
        line
    }

    pub(crate) fn settings(&self) -> &LineSettings {
        &self.settings
    }

    pub(crate) fn counters(&self) -> Counters {
        self.counters
    }

    pub(crate) fn take_failure(&mut self) -> Option<Cause> {
        self.last_failure.take()
    }

    /// Sends the request once, after making sure that no earlier reply can pass for its own.
    pub(crate) async fn exchange(&mut self, request: &Request) -> Result<Reply, LineError> {
        self.resynchronise(request).await?;
        self.transact(request).await
    }

    /// Sends a request that no meter answers, and leaves them time to act on it.
    pub(crate) async fn announce(&mut self, request: &Request) -> Result<(), LineError> {
        let frame = request.frame();
        let sent = async {
            self.await_silence().await?;
            trace::sent(&self.settings.port, request);
            self.link.send(&frame).await?;
            let until = Instant::now() + self.settings.transfer(frame.len()) + self.settings.timeout;
            // The echo may hold a password, so it is dropped unseen.
            while self.receive(&mut Vec::new(), until).await? && Instant::now() < until {}
            Ok(())
        };
        sent.await.map_err(|cause| self.failure(cause, true))
    }

    /// Asks for markers until no reply is owed that could be taken for the one to `request`.
    pub(crate) async fn resynchronise(&mut self, request: &Request) -> Result<(), LineError> {
        for _ in 0..5 {
            let peer = self.peers.entry(request.address).or_default();
            let Some(marker) = peer.ledger.marker_before(request) else { return Ok(()) };
            self.transact(&marker).await.map_err(|error| LineError { sent: false, ..error })?;
        }
        Err(self.failure(Cause::OutOfStep, false))
    }

    async fn transact(&mut self, request: &Request) -> Result<Reply, LineError> {
        if let Err(cause) = self.await_silence().await {
            return Err(self.failure(cause, false));
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(LineError { cause: Cause::Expired, sent: false });
        }
        let peer = self.peers.entry(request.address).or_default();
        let listener = Listener::new(request, peer.style, self.echo_free, !peer.ledger.is_empty());
        let wary = (Instant::now() < self.wary_until.max(peer.wary_until.unwrap_or(self.wary_until)))
            .then_some(peer.latency);
        let started = Instant::now();
        peer.ledger.owe(request);
        self.counters.requests += 1;
        trace::sent(&self.settings.port, request);
        let mut received = Vec::new();
        let heard = self.send_and_listen(request, &listener, wary, &mut received).await;
        trace::received(&self.settings.port, request, &received, heard.as_ref().ok());
        let outcome = heard.and_then(|heard| self.conclude(request, heard, received.len()));
        if let (Ok(_), Some(peer)) = (&outcome, self.peers.get_mut(&request.address)) {
            let on_wire = self.settings.transfer(listener.sent().len() + received.len());
            peer.latency =
                (peer.latency * 7 / 8).max(self.last_byte.saturating_duration_since(started + on_wire));
        }
        outcome.map_err(|cause| {
            self.peers.entry(request.address).or_default().wary_until = Some(Instant::now() + WARY_FOR);
            self.failure(cause, true)
        })
    }

    /// Meters see a new frame only after silence. Whatever arrives meanwhile answers nothing.
    async fn await_silence(&mut self) -> Result<(), Cause> {
        if self.link.connect(&self.settings).await? {
            self.echo_free = false;
        }
        let give_up = Instant::now() + self.settings.transfer(600).max(Duration::from_secs(2));
        let mut strays = Vec::new();
        loop {
            let silence = if strays.len() < FRAME { self.settings.gap } else { self.settings.pause };
            if !self.receive(&mut strays, self.last_byte + silence).await? {
                trace::stray(&self.settings.port, &strays);
                return Ok(());
            }
            if strays.len() >= FRAME {
                self.wary_until = Instant::now() + WARY_FOR;
            }
            if Instant::now() > give_up || strays.len() > 1 << 16 {
                return Err(Cause::NeverSilent);
            }
        }
    }

    async fn send_and_listen(
        &mut self,
        request: &Request,
        listener: &Listener<'_>,
        wary: Option<Duration>,
        received: &mut Vec<u8>,
    ) -> Result<Heard, Cause> {
        let LineSettings { timeout, pause, .. } = self.settings;
        self.link.send(listener.sent()).await?;
        self.last_byte = Instant::now() + self.settings.transfer(listener.sent().len());
        // A serial server may hold a reply back until it has all of it.
        let reply_time = self.settings.transfer(request.longest_reply());
        let overdue = self.last_byte + timeout + reply_time;
        // By then the reply that is really ours has come, even if an older one got here first.
        let usual = wary.map(|latency| self.last_byte + latency + latency / 2 + reply_time);
        let cutoff = overdue + reply_time + pause * 8;
        loop {
            let heard = listener.judge(received);
            let unfinished = overdue.max(self.last_byte + pause);
            let until = match &heard.verdict {
                Verdict::Reply { patience: Patience::Timeout, .. } => unfinished,
                Verdict::Reply { patience: Patience::Pause, .. } => self.last_byte + pause,
                Verdict::Reply { span, .. } if received.len() > span.end + 1 => self.last_byte + pause,
                Verdict::Reply { .. } if wary.is_some() => {
                    (self.last_byte + LINGER).max(usual.unwrap_or(overdue).min(overdue))
                }
                Verdict::Reply { .. } => return Ok(heard),
                _ => unfinished,
            };
            if received.len() > 4096
                || Instant::now() >= cutoff
                || !self.receive(received, until.min(cutoff)).await?
            {
                return Ok(heard);
            }
        }
    }

    async fn receive(&mut self, buffer: &mut Vec<u8>, until: Instant) -> Result<bool, Cause> {
        let arrived = self.link.receive(buffer, until).await?;
        if arrived {
            self.last_byte = Instant::now();
        }
        Ok(arrived)
    }

    fn conclude(&mut self, request: &Request, heard: Heard, received: usize) -> Result<Reply, Cause> {
        let echo = heard.echo.map_or(0, |echo| echo.len());
        self.echo_free &= echo == 0;
        self.link.note_exchange(heard.verdict != Verdict::Silence);
        let (reply, style, span) = match heard.verdict {
            Verdict::Reply { reply, style, span, .. } => (reply, style, span),
            Verdict::Silence if echo > 0 => return Err(Cause::EchoOnly),
            Verdict::Silence => return Err(Cause::Silence),
            Verdict::WrongLength => return Err(Cause::WrongLength),
            Verdict::Garbled => return Err(Cause::BadCrc),
            Verdict::Crowded => return Err(Cause::Crowded),
        };
        self.echo_free |= span.start == 0;
        if received >= echo + span.len() + FRAME {
            self.wary_until = Instant::now() + WARY_FOR;
        }
        let peer = self.peers.entry(request.address).or_default();
        peer.style = style;
        peer.ledger.settle(request, &reply);
        Ok(reply)
    }

    fn failure(&mut self, cause: Cause, sent: bool) -> LineError {
        match cause {
            Cause::Silence | Cause::EchoOnly => self.counters.timeouts += 1,
            _ if cause.is_link_failure() => self.counters.link_errors += 1,
            _ => self.counters.bad_frames += 1,
        }
        self.last_failure = Some(cause.clone());
        LineError { cause, sent }
    }
}
