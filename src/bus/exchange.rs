//! One request on the wire, and what comes back.
//!
//! 1. `prepare_to_send` opens the link, and waits for the silence that must come before a frame.
//! 2. `send_and_listen` sends the request. Each time that bytes arrive, the [`ReplyParser`] says
//!    what all of them look like so far, and the [`ReplyTimer`] how long to wait for more.
//! 3. When the timer ends the wait, the parser's last verdict stands. `conclude` turns it into a
//!    reply or a cause of failure.
//! 4. `transact` refuses a reply that could be a late one, or that another frame could replace.

use super::timer::{Progress, ReplyTimer};
use super::{Cause, Doubt, Line, LineError, Presence, Terms, trace};
use crate::protocol::{Candidate, Echo, ParseResult, QuietTime, ReplyParser, Request, Verdict};
use tokio::time::Instant;

/// A frame that fits the request just sent.
struct Answer {
    candidate: Candidate,
    /// False if it could as well be the late reply to an earlier request.
    is_own: bool,
}

impl Line {
    /// Sends a request that no meter answers, and leaves them time to act on it.
    pub(crate) async fn announce(&mut self, request: &Request) -> Result<(), LineError> {
        self.prepare_to_send(Terms::default()).await?;
        trace::sent(&self.settings.port, request);
        self.send_and_wait(request)
            .await
            .map_err(|cause| self.failure_after_sending(cause))
    }

    /// Waits for the whole timeout, whatever arrives.
    async fn send_and_wait(&mut self, request: &Request) -> Result<(), Cause> {
        self.send(&request.frame()).await?;
        let until = self.last_byte + self.settings.timeout;
        loop {
            // The echo may hold a password, so it is dropped unseen.
            let mut unseen = Vec::new();
            let arrived = self.receive(&mut unseen, until).await?;
            if !arrived || Instant::now() >= until {
                return Ok(());
            }
        }
    }

    /// An exchange whose reply is wanted for what it says, so it must be the only one that fits.
    pub(super) async fn transact(
        &mut self,
        request: &Request,
        terms: Terms,
    ) -> Result<Candidate, LineError> {
        self.prepare_to_send(terms).await?;
        self.peer(request.address).forget_rivals();
        if request.is_write() {
            self.link.discard_unsent_on_close();
        }
        let answer = self
            .ask(request)
            .await
            .map_err(|cause| self.failure_after_sending(cause))?;
        if !answer.is_own {
            return Err(self.failure_after_sending(Cause::OutOfStep));
        }
        // Two replies to the identification say the same.
        if !request.is_identification() && self.peer(request.address).has_rival(request) {
            return Err(self.failure_after_sending(Cause::Crowded));
        }
        let doubt = self.doubt_about(request, &answer.candidate);
        self.peer(request.address).doubt = doubt;
        Ok(answer.candidate)
    }

    /// A sync probe: an exchange whose reply only shows that the earlier ones have come. Its failure
    /// says nothing about the request that is waiting for it.
    pub(super) async fn probe(&mut self, probe: &Request) -> Result<Candidate, LineError> {
        self.prepare_to_send(Terms::default()).await?;
        let answer = self
            .ask(probe)
            .await
            .map_err(|cause| self.failure_before_sending(cause))?;
        Ok(answer.candidate)
    }

    /// The terms are checked last, since opening the link and waiting for silence both take time.
    async fn prepare_to_send(&mut self, terms: Terms) -> Result<(), LineError> {
        let before = self.connection();
        self.link
            .connect(&self.settings)
            .await
            .map_err(|cause| self.failure_before_sending(cause))?;
        if self.connection() != before {
            // Another adapter may be behind the new connection.
            self.echo = Echo::Possible;
        }
        self.await_quiet(self.settings.gap)
            .await
            .map_err(|cause| self.failure_before_sending(cause))?;
        match self.breach_of(terms) {
            // It is not counted, since nothing has gone wrong on the wire.
            Some(cause) => Err(LineError { cause, sent: false }),
            None => Ok(()),
        }
    }

    /// Why the terms forbid sending now, if they do.
    fn breach_of(&self, terms: Terms) -> Option<Cause> {
        let has_client_gone = self.client.as_ref().is_some_and(Presence::is_gone);
        if let Some(deadline) = terms.deadline
            && (has_client_gone || Instant::now() >= deadline)
        {
            return Some(Cause::Expired);
        }
        if terms.connection.is_some() && terms.connection != self.connection() {
            return Some(Cause::Reopened);
        }
        None
    }

    /// Sends the request once, and accounts for every byte that comes back.
    async fn ask(&mut self, request: &Request) -> Result<Answer, Cause> {
        let peer = self.peer(request.address);
        // It stays pending until it is answered, so that a late reply is not taken for the next.
        peer.pending.push(request, Instant::now());
        let parser = ReplyParser::new(request, peer.header, self.echo);
        self.counters.requests += 1;
        trace::sent(&self.settings.port, request);
        let mut received = Vec::new();
        let sent_at = Instant::now();
        let parsed = self.send_and_listen(request, &parser, &mut received).await;
        trace::received(
            &self.settings.port,
            request,
            &received,
            parsed.as_ref().ok(),
        );
        let parsed = self.check_for_telnet(&parser, &received, parsed?);
        let answer = self.conclude(request, &parsed);
        if let Ok(answer) = &answer
            && answer.is_own
        {
            let bytes = parser.sent().len() + answer.candidate.span.len();
            let on_the_wire = self.settings.transfer(bytes);
            let time = self.last_byte.saturating_duration_since(sent_at);
            self.round_trip.add(time.saturating_sub(on_the_wire));
        }
        let [before_echo, before_reply, after_reply] = parsed.leftovers(&received);
        // What precedes our very first reply may answer the program that had the port before us,
        // such as this bridge before its restart.
        let is_first_exchange = self.counters.requests == 1;
        if !is_first_exchange {
            self.overhear(before_echo);
            self.overhear(before_reply);
        }
        self.overhear(after_reply);
        answer.map_err(|seen| self.explain(request, &received, seen))
    }

    /// The cause of a failed exchange, with what the line knows beyond that exchange.
    fn explain(&self, request: &Request, received: &[u8], seen: Cause) -> Cause {
        if self.link.telnet.has_spoilt(&request.frame(), received) {
            return Cause::Telnet;
        }
        if seen.is_silence() {
            return self.explain_silence(request.address, seen);
        }
        seen
    }

    /// Collects bytes in `received` until the reply timer says that the verdict on them stands.
    /// An error is a failure of the link. A timeout is no error here, but a verdict of silence.
    async fn send_and_listen(
        &mut self,
        request: &Request,
        parser: &ReplyParser<'_>,
        received: &mut Vec<u8>,
    ) -> Result<ParseResult, Cause> {
        self.send(parser.sent()).await?;
        let request_ends = self.last_byte;
        let timer = ReplyTimer::new(&self.settings, request, request_ends);
        loop {
            let parsed = self.parse(request, parser, received);
            let progress = Progress {
                received,
                verdict: &parsed.verdict,
                last_byte: self.last_byte,
            };
            let Some(until) = timer.listen_until(&progress, Instant::now()) else {
                // The reply is beyond doubt, or the exchange has reached its limits.
                return Ok(parsed);
            };
            let arrived = self.receive(received, until).await?;
            if !arrived {
                // The line has stayed silent for as long as the timer asked.
                return Ok(parsed);
            }
        }
    }

    /// The parser's verdict on all the bytes so far, with what only the line can know.
    fn parse(&self, request: &Request, parser: &ReplyParser<'_>, received: &[u8]) -> ParseResult {
        let mut parsed = parser.parse(received);
        if let Verdict::Reply(candidate) = &mut parsed.verdict
            && self.zeros.are_missing_after(request, candidate)
        {
            // This line adds zeros to each reply, and they may still be on their way.
            candidate.quiet = candidate.quiet.max(QuietTime::Pause);
        }
        parsed
    }

    /// The host takes a frame at once, but the wire takes time. So `last_byte` is then in the future.
    async fn send(&mut self, frame: &[u8]) -> Result<(), Cause> {
        self.link.send(frame).await?;
        self.last_byte = Instant::now() + self.settings.transfer(frame.len());
        Ok(())
    }

    /// Returns true as soon as some bytes have been added to `buffer`, or false at `until`.
    async fn receive(&mut self, buffer: &mut Vec<u8>, until: Instant) -> Result<bool, Cause> {
        let arrived = self.link.receive(buffer, until).await?;
        if arrived {
            self.last_byte = Instant::now();
        }
        Ok(arrived)
    }

    /// Learns what the exchange shows about the line and the meter.
    fn conclude(&mut self, request: &Request, parsed: &ParseResult) -> Result<Answer, Cause> {
        if parsed.echo.is_some() {
            self.echo = Echo::Possible;
        }
        if parsed.verdict == Verdict::Silence {
            self.link.note_silence();
            self.note_miss(request.address);
        } else {
            self.link.note_sign_of_life();
        }
        let candidate = match &parsed.verdict {
            Verdict::Reply(candidate) => candidate.clone(),
            Verdict::Silence if parsed.echo.is_some() => return Err(Cause::EchoOnly),
            Verdict::Silence => return Err(Cause::Silence),
            Verdict::Noise => return Err(Cause::Noise),
            Verdict::WrongLength => return Err(Cause::WrongLength),
            Verdict::Garbled => return Err(Cause::BadCrc),
        };
        if candidate.span.start == 0 {
            // An echo would have come before the reply.
            self.echo = Echo::Absent;
        }
        // The zeros after a reply can be counted only if it is certain where the reply ends.
        let has_one_reading = candidate.reply.is_some();
        if has_one_reading && !self.zeros.are_missing_after(request, &candidate) {
            self.zeros.begin_count(candidate.zeros_after());
        }
        self.note_answer(request.address);
        let peer = self.peer(request.address);
        let is_own = peer.pending.resolve(request, &candidate, Instant::now());
        if is_own {
            peer.header = candidate.header;
        }
        Ok(Answer { candidate, is_own })
    }

    /// How likely it is that a reply which has passed every check answers another request.
    fn doubt_about(&self, request: &Request, reply: &Candidate) -> Doubt {
        let Some(peer) = self.peers.get(&request.address) else {
            return Doubt::None;
        };
        let could_be_late = peer.pending.could_be_overtaken(&reply.frame, reply.header);
        // Whoever has asked for it, it says what we want to know.
        if request.is_named_by_its_reply() && !could_be_late {
            return Doubt::None;
        }
        if self.is_shared() && peer.has_spoken_unasked_like(reply) {
            return Doubt::Strong;
        }
        let could_be_request = reply.reads_as_request && !reply.is_status();
        if self.is_shared() || could_be_late || could_be_request || peer.has_sent_other_frames() {
            return Doubt::Slight;
        }
        Doubt::None
    }
}
