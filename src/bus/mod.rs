//! A line of meters: one request and its reply at a time, with framing, echo and timing.

mod dial_in;
mod error;
mod exchange;
mod holder;
mod link;
mod open;
mod peer;
mod pending;
mod presence;
mod probing;
mod round_trip;
mod silence;
mod strays;
mod stream;
mod tap;
mod telnet;
mod timer;
mod trace;
mod zeros;

pub(crate) use error::{Cause, LineError};
pub(crate) use link::Connection;
pub(crate) use open::{serial_cause, serial_options};
pub(crate) use peer::Doubt;
pub(crate) use presence::Presence;
pub(crate) use round_trip::round_trips_differ;
#[cfg(test)]
pub(crate) use stream::Stream;
pub(crate) use tap::{Heard, Tapped};

use crate::config::LineSettings;
use crate::point::{Counters, Problem};
use crate::protocol::{Address, Echo, Reply, ReplyHeader, Request};
use link::Link;
use peer::Peer;
use round_trip::RoundTrip;
use std::collections::HashMap;
use std::time::Duration;
use tokio::time::{Instant, timeout_at};
use zeros::AddedZeros;

/// So many sync probes outlast any mix of late replies that a sound gateway can give.
const MOST_PROBES: usize = 5;
/// How often a link is asked for a sign of life after a write that got no reply.
const PROBES_AFTER_A_WRITE: usize = 2;

/// One port, and all that has been learnt about the wire behind it.
///
/// A reply that it returns answers the request that was sent, unless [`Line::doubt`] says otherwise.
pub(crate) struct Line {
    settings: LineSettings,
    link: Link,
    /// Each address that a request has gone to.
    peers: HashMap<Address, Peer>,
    /// Whether the adapter may give our own requests back. Each connection has to show it anew.
    echo: Echo,
    zeros: AddedZeros,
    round_trip: RoundTrip,
    /// When the last byte crossed the wire.
    last_byte: Instant,
    /// Bytes that have come between two exchanges, and have not been looked at.
    strays: Vec<u8>,
    /// When a meter last sent a frame that none of our requests explains.
    last_unasked: Option<Instant>,
    counters: Counters,
    /// The newest failure that has not been taken for the status page yet.
    last_failure: Option<Problem>,
    has_warned_of_telnet: bool,
    /// Set while the line is lent to a search for a meter.
    is_searching: bool,
    /// `None` unless someone wants a list of the exchanges.
    tapped: Option<Vec<Tapped>>,
    /// Whom the present requests are for, if that is someone who can leave.
    client: Option<Presence>,
}

/// When a request must not be sent.
#[derive(Clone, Copy, Default)]
pub(crate) struct Terms {
    /// Not from then on.
    pub(crate) deadline: Option<Instant>,
    /// On no other connection, since another meter may be behind that.
    pub(crate) connection: Option<Connection>,
}

impl Line {
    /// The port opens with the first request, and again whenever it has been lost.
    pub(crate) fn new(settings: LineSettings) -> Line {
        Line {
            link: Link::new(&settings),
            settings,
            peers: HashMap::new(),
            echo: Echo::Possible,
            zeros: AddedZeros::default(),
            round_trip: RoundTrip::default(),
            last_byte: Instant::now(),
            strays: Vec::new(),
            last_unasked: None,
            counters: Counters::default(),
            last_failure: None,
            has_warned_of_telnet: false,
            is_searching: false,
            tapped: None,
            client: None,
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

    /// For a meter whose timeout multiplier is about to change. Longer times suit the old one too.
    pub(crate) fn allow_for_multiplier(&mut self, multiplier: u32) {
        self.settings.allow_for_multiplier(multiplier);
    }

    /// When this client leaves, every deadline counts as passed.
    pub(crate) fn set_client(&mut self, client: Option<Presence>) {
        self.client = client;
    }

    /// What an exchange takes beyond the time of its bytes. `None` until a few have been answered.
    pub(crate) fn round_trip(&self) -> Option<Duration> {
        self.round_trip.get()
    }

    pub(crate) fn counters(&self) -> Counters {
        self.counters
    }

    pub(crate) fn take_failure(&mut self) -> Option<Problem> {
        self.last_failure.take()
    }

    /// `None` while the link is closed.
    pub(crate) fn connection(&self) -> Option<Connection> {
        self.link.connection()
    }

    pub(crate) fn repeats_request_code(&self, address: Address) -> bool {
        match self.peers.get(&address) {
            Some(peer) => peer.header != ReplyHeader::Plain,
            None => false,
        }
    }

    /// Whether the last reply from this address may have been meant for another request.
    pub(crate) fn doubt(&self, address: Address) -> Doubt {
        match self.peers.get(&address) {
            Some(peer) => peer.doubt,
            None => Doubt::None,
        }
    }

    /// Sends the request, after making sure that no earlier reply can pass for its own.
    pub(crate) async fn exchange(&mut self, request: &Request) -> Result<Reply, LineError> {
        self.exchange_on(request, Terms::default()).await
    }

    /// As [`Line::exchange`], if the terms still allow it. A write goes out at most once.
    pub(crate) async fn exchange_on(
        &mut self,
        request: &Request,
        terms: Terms,
    ) -> Result<Reply, LineError> {
        let outcome = self.exchange_in_step(request, terms).await;
        self.tap_outcome(request, &outcome);
        outcome
    }

    async fn exchange_in_step(
        &mut self,
        request: &Request,
        terms: Terms,
    ) -> Result<Reply, LineError> {
        self.resynchronise(request).await?;
        let outcome = self.transact(request, terms).await;
        if request.is_write() {
            if let Err(error) = &outcome
                && error.sent
            {
                self.deliver_or_discard(request, terms.deadline).await;
            }
            self.link.deliver_unsent_on_close();
        }
        let candidate = outcome?;
        self.interpret(request, terms, &candidate).await
    }

    /// Fails unless the reply just taken for `request` was the only frame that could be it.
    ///
    /// Replies keep their order. So when an identification that is sent now has been answered, the true
    /// reply has come too, or is lost.
    pub(crate) async fn confirm_alone(&mut self, request: &Request) -> Result<(), LineError> {
        let identification = Request::identification(request.address);
        let reply = self.probe(&identification).await?;
        // A status is not the identification's data, so it may answer some other request.
        if reply.is_status() || self.peer(request.address).has_rival(request) {
            return Err(self.failure_after_sending(Cause::Crowded));
        }
        Ok(())
    }

    /// Sends sync probes until no reply is pending that could be taken for the one to `request`.
    pub(crate) async fn resynchronise(&mut self, request: &Request) -> Result<(), LineError> {
        for _ in 0..MOST_PROBES {
            let pending = &mut self.peer(request.address).pending;
            pending.forget_old(Instant::now());
            let Some(probe) = pending.probe_before(request) else {
                return Ok(());
            };
            self.probe(&probe).await?;
        }
        Err(self.failure_before_sending(Cause::OutOfStep))
    }

    /// A write that got no reply may still lie in the host's buffers, and would be delivered
    /// whenever the link recovers. A reply to a later request shows that it has left them.
    async fn deliver_or_discard(&mut self, write: &Request, deadline: Option<Instant>) {
        let probes = self.probe_after_write(write);
        let has_left = match deadline {
            Some(deadline) => timeout_at(deadline, probes).await.unwrap_or(false),
            None => probes.await,
        };
        if !has_left {
            tracing::debug!(
                "{}: closing it, so that a write cannot be delivered late",
                self.settings.port
            );
            self.link.close();
        }
    }

    /// Whether a sync probe has been answered, which shows that the write is no longer on its way.
    async fn probe_after_write(&mut self, write: &Request) -> bool {
        for _ in 0..PROBES_AFTER_A_WRITE {
            if !self.link.is_open() {
                return false;
            }
            let outcome = self.resynchronise(write).await;
            if outcome.is_ok() {
                return true;
            }
        }
        false
    }

    fn peer(&mut self, address: Address) -> &mut Peer {
        self.peers.entry(address).or_default()
    }

    /// Counts a failure that has kept the caller's request off the wire. A sync probe may have
    /// gone out.
    fn failure_before_sending(&mut self, cause: Cause) -> LineError {
        self.count_failure(&cause);
        LineError { cause, sent: false }
    }

    /// Counts a failure after which the meter may have acted on the caller's request.
    fn failure_after_sending(&mut self, cause: Cause) -> LineError {
        self.count_failure(&cause);
        LineError { cause, sent: true }
    }

    fn count_failure(&mut self, cause: &Cause) {
        if cause.is_silence() {
            self.counters.timeouts += 1;
        } else if cause.is_link_failure() {
            self.counters.link_errors += 1;
        } else {
            self.counters.bad_frames += 1;
        }
        self.last_failure = Some(cause.problem());
    }
}
