//! Tells a reply that ends in zeros from a shorter one to which the line has added them.
//!
//! `2F 01 DC 40 00` is a refusal and a stray zero, or two bytes of data whose CRC ends in zero.
//! The bytes cannot say which. But a line does not know what it carries: it treats a frame of known
//! length as it treats the doubtful one. So such frames are asked for, in turns with the doubtful
//! request. If the line adds the same count every time, the other zeros are the meter's own.

use super::{Cause, Line, LineError, Terms};
use crate::protocol::{Candidate, HeardFrame, Reply, Request, Status};
use std::time::Duration;
use tokio::time::Instant;

/// A line that adds zeros at random passes so many rounds less than once in a thousand tries,
/// and far less often once it has a record.
const ROUNDS: usize = 5;
/// After a change, so many replies in a row must have the same count before it is trusted again.
const STEADY_AFTER: u32 = 64;
/// The same bytes keep their meaning for so long, on a line whose count stays the same.
const SETTLED_FOR: Duration = Duration::from_secs(600);
/// For so many of a meter's requests.
const SETTLED_KEPT: usize = 16;

/// How many zeros the line adds after a reply.
#[derive(Default)]
pub(super) struct AddedZeros {
    /// After the last reply whose count is complete.
    last: Option<usize>,
    /// How many more replies must have that count.
    probation: u32,
    /// So far after the newest reply. More may come before the next request.
    counting: Option<usize>,
}

impl AddedZeros {
    /// `zeros` have come along with a reply whose length is certain.
    pub(super) fn begin_count(&mut self, zeros: usize) {
        self.counting = Some(zeros);
    }

    /// `strays` are the bytes that have come since the reply was taken.
    pub(super) fn end_count(&mut self, strays: &[u8]) {
        let Some(before) = self.counting.take() else {
            return;
        };
        let since = strays.iter().take_while(|byte| **byte == 0).count();
        let count = before + since;
        let has_changed = self.last.is_some_and(|last| last != count);
        if has_changed {
            self.probation = STEADY_AFTER;
        } else {
            self.probation = self.probation.saturating_sub(1);
        }
        self.last = Some(count);
    }

    /// Whether data ends in a zero and has fewer behind it than the line always adds. If no more
    /// come, that zero is the line's, and the frame has a length that no table gives.
    pub(super) fn are_missing_after(&self, request: &Request, candidate: &Candidate) -> bool {
        if candidate.is_status() || request.is_identification() {
            return false;
        }
        let Some(added) = self.steady() else {
            return false;
        };
        let ends_in_zero = candidate.frame.shortest() < candidate.span.len();
        ends_in_zero && candidate.zeros_after() < added
    }

    /// The count, if it is always the same.
    pub(super) fn steady(&self) -> Option<usize> {
        if self.probation > 0 { None } else { self.last }
    }
}

/// Doubtful bytes whose meaning has been found.
pub(super) struct Settled {
    request: Request,
    frame: HeardFrame,
    /// The count that the line added then. With another, the meaning no longer holds.
    added: usize,
    until: Instant,
}

impl Line {
    /// What a candidate says, by further exchanges if its bytes can be read in two ways.
    pub(super) async fn interpret(
        &mut self,
        request: &Request,
        terms: Terms,
        candidate: &Candidate,
    ) -> Result<Reply, LineError> {
        if let Some(reply) = &candidate.reply {
            return self.unless_lengthened(request, reply, candidate);
        }
        let readings = candidate.frame.readings(request, candidate.header);
        // Where firmwares differ by several bytes, those come last. So the shorter reading is true either way.
        if let [first @ Reply::Data(shorter), Reply::Data(longer), ..] = readings.as_slice()
            && longer.len() > shorter.len() + 1
        {
            return Ok(first.clone());
        }
        let shortest = readings.into_iter().next();
        if request.is_write() {
            // It must not be repeated, and what answers a write is nearly always a status.
            return match shortest {
                Some(reply) => Ok(reply),
                None => Err(self.failure_after_sending(Cause::Ambiguous)),
            };
        }
        if let Some(reply) = self.recall(request, candidate) {
            return Ok(reply);
        }
        let settled = self.settle(request, terms, candidate).await?;
        if let Some(reply) = settled {
            return Ok(reply);
        }
        match shortest {
            // To take data for a refusal costs a value. The reverse would make one up.
            Some(reply) if is_refusal(&reply) => Ok(reply),
            _ => Err(self.failure_after_sending(Cause::Ambiguous)),
        }
    }

    /// The reply, unless only a zero of the line's has given it the right length.
    fn unless_lengthened(
        &mut self,
        request: &Request,
        reply: &Reply,
        candidate: &Candidate,
    ) -> Result<Reply, LineError> {
        if self.zeros.are_missing_after(request, candidate) {
            return Err(self.failure_after_sending(Cause::Ambiguous));
        }
        Ok(reply.clone())
    }

    /// Repeats the request, in turns with one whose reply has a known length and so shows what
    /// the line adds. `None` if the line or the reply is not steady enough to tell.
    async fn settle(
        &mut self,
        request: &Request,
        terms: Terms,
        doubtful: &Candidate,
    ) -> Result<Option<Reply>, LineError> {
        let readings = doubtful.frame.readings(request, doubtful.header);
        let may_be_refusal = readings.first().is_some_and(is_refusal);
        // A frame's own last bits may decide whether a zero follows, so a refusal is set beside a refusal.
        let control = if may_be_refusal {
            Request::to_be_refused(request.address)
        } else {
            Request::identification(request.address)
        };
        for _ in 0..ROUNDS {
            // Only data needs proof: what stays unsettled is taken for the refusal.
            if may_be_refusal && !self.reads_as_data(request, doubtful) {
                return Ok(None);
            }
            let Ok(known) = self.transact(&control, terms).await else {
                return Err(self.failure_after_sending(Cause::Ambiguous));
            };
            // No session is open, and the request would now be refused in the same way.
            if may_be_refusal && known.reply == Some(Reply::Status(Status::NotOpen)) {
                return Ok(known.reply);
            }
            // The count of the zeros after that reply is complete only after a pause.
            self.await_quiet(self.settings.pause)
                .await
                .map_err(|cause| self.failure_after_sending(cause))?;
            self.resynchronise(request).await?;
            let again = self.transact(request, terms).await?;
            if let Some(reply) = &again.reply {
                let reply = self.unless_lengthened(request, reply, &again)?;
                return Ok(Some(reply));
            }
            if again.frame != doubtful.frame || self.zeros.steady().is_none() {
                return Ok(None);
            }
        }
        self.remember(request, doubtful);
        Ok(self.steady_reading(request, doubtful))
    }

    fn reads_as_data(&self, request: &Request, candidate: &Candidate) -> bool {
        let reading = self.steady_reading(request, candidate);
        matches!(reading, Some(Reply::Data(_)))
    }

    /// What the candidate says without the zeros that this line always adds.
    fn steady_reading(&self, request: &Request, candidate: &Candidate) -> Option<Reply> {
        let added = self.zeros.steady()?;
        let own_zeros = candidate.frame.zeros().checked_sub(added)?;
        candidate
            .frame
            .reading_with(own_zeros, request, candidate.header)
    }

    fn remember(&mut self, request: &Request, candidate: &Candidate) {
        let Some(added) = self.zeros.steady() else {
            return;
        };
        let newest = Settled {
            request: request.clone(),
            frame: candidate.frame.clone(),
            added,
            until: Instant::now() + SETTLED_FOR,
        };
        let settled = &mut self.peer(request.address).settled;
        settled.retain(|earlier| earlier.request != *request);
        settled.insert(0, newest);
        settled.truncate(SETTLED_KEPT);
    }

    /// The meaning that was lately found for the same bytes, in reply to the same request.
    fn recall(&self, request: &Request, candidate: &Candidate) -> Option<Reply> {
        let peer = self.peers.get(&request.address)?;
        let settled = peer
            .settled
            .iter()
            .find(|settled| settled.request == *request)?;
        let is_same =
            settled.frame == candidate.frame && self.zeros.steady() == Some(settled.added);
        if !is_same || Instant::now() >= settled.until {
            return None;
        }
        self.steady_reading(request, candidate)
    }
}

fn is_refusal(reply: &Reply) -> bool {
    match reply {
        Reply::Status(status) => *status != Status::Ok,
        Reply::Data(_) => false,
    }
}
