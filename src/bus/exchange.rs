//! One request on the wire, and what comes back.

use super::timer::{Progress, ReplyTimer};
use super::{Cause, Doubt, Line, LineError, Terms, trace};
use crate::protocol::{Candidate, Echo, ParseResult, QuietTime, ReplyParser, Request, Verdict};
use tokio::time::Instant;

impl Line {
    /// Sends a request that no meter answers, and leaves them time to act on it.
    pub(crate) async fn announce(&mut self, request: &Request) -> Result<(), LineError> {
        self.prepare_to_send(Terms::default()).await?;
        trace::sent(&self.settings.port, request);
        let sent = async {
            self.send(&request.frame()).await?;
            let until = self.last_byte + self.settings.timeout;
            // The echo may hold a password, so it is dropped unseen.
            while self.receive(&mut Vec::new(), until).await? && Instant::now() < until {}
            Ok(())
        };
        sent.await
            .map_err(|cause| self.failure_after_sending(cause))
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
        self.peer(request.address).doubt = self.doubt_about(request, &answer.candidate);
        Ok(answer.candidate)
    }

    /// An exchange whose reply only shows that the earlier ones have come. Its failure says nothing
    /// about the request that is waiting for it.
    pub(super) async fn probe(&mut self, probe: &Request) -> Result<Candidate, LineError> {
        self.prepare_to_send(Terms::default()).await?;
        let answer = self
            .ask(probe)
            .await
            .map_err(|cause| self.failure_before_sending(cause))?;
        Ok(answer.candidate)
    }

    async fn prepare_to_send(&mut self, terms: Terms) -> Result<(), LineError> {
        let before = self.connection();
        self.link
            .connect(&self.settings)
            .await
            .map_err(|cause| self.failure_before_sending(cause))?;
        if self.connection() != before {
            self.echo = Echo::Possible;
        }
        self.await_quiet(self.settings.gap)
            .await
            .map_err(|cause| self.failure_before_sending(cause))?;
        if terms
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
        {
            return Err(LineError {
                cause: Cause::Expired,
                sent: false,
            });
        }
        if terms.connection.is_some() && terms.connection != self.connection() {
            return Err(LineError {
                cause: Cause::Reopened,
                sent: false,
            });
        }
        Ok(())
    }

    async fn ask(&mut self, request: &Request) -> Result<Answer, Cause> {
        let peer = self.peer(request.address);
        peer.pending.push(request, Instant::now());
        let parser = ReplyParser::new(request, peer.header, self.echo);
        self.counters.requests += 1;
        trace::sent(&self.settings.port, request);
        let mut received = Vec::new();
        let parsed = self.send_and_listen(request, &parser, &mut received).await;
        trace::received(
            &self.settings.port,
            request,
            &received,
            parsed.as_ref().ok(),
        );
        let parsed = parsed?;
        let answer = self.conclude(request, &parsed);
        for bytes in parsed.leftovers(&received) {
            self.overhear(bytes);
        }
        answer
    }

    async fn send_and_listen(
        &mut self,
        request: &Request,
        parser: &ReplyParser<'_>,
        received: &mut Vec<u8>,
    ) -> Result<ParseResult, Cause> {
        self.send(parser.sent()).await?;
        let timer = ReplyTimer::new(&self.settings, request, self.last_byte);
        loop {
            let mut parsed = parser.parse(received);
            if let Verdict::Reply(candidate) = &mut parsed.verdict
                && self.zeros.are_missing_after(request, candidate)
            {
                candidate.quiet = candidate.quiet.max(QuietTime::Pause);
            }
            let progress = Progress {
                received,
                verdict: &parsed.verdict,
                last_byte: self.last_byte,
            };
            let Some(until) = timer.listen_until(&progress, Instant::now()) else {
                return Ok(parsed);
            };
            if !self.receive(received, until).await? {
                return Ok(parsed);
            }
        }
    }

    async fn send(&mut self, frame: &[u8]) -> Result<(), Cause> {
        self.link.send(frame).await?;
        self.last_byte = Instant::now() + self.settings.transfer(frame.len());
        Ok(())
    }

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
            self.echo = Echo::Absent;
        }
        if candidate.reply.is_some() && !self.zeros.are_missing_after(request, &candidate) {
            self.zeros.begin_count(candidate.zeros_after());
        }
        let peer = self.peer(request.address);
        peer.has_answered = true;
        let is_own = peer.pending.resolve(request, &candidate, Instant::now());
        if is_own {
            peer.header = candidate.header;
        }
        Ok(Answer { candidate, is_own })
    }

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

struct Answer {
    candidate: Candidate,
    /// False if it could as well be the late reply to an earlier request.
    is_own: bool,
}
