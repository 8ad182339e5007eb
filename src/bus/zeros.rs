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
    pub(super) fn begin_count(&mut self, zeros: usize) {
        self.counting = Some(zeros);
    }

    /// `strays` are the bytes that have come since the reply was taken.
    pub(super) fn end_count(&mut self, strays: &[u8]) {
        let Some(before) = self.counting.take() else {
            return;
        };
        let count = before + strays.iter().take_while(|byte| **byte == 0).count();
        if self.last.is_some_and(|last| last != count) {
            self.probation = STEADY_AFTER;
        } else {
            self.probation = self.probation.saturating_sub(1);
        }
        self.last = Some(count);
    }

    /// Whether data ends in a zero and has fewer behind it than the line always adds. If no more
    /// come, that zero is the line's, and the frame has a length that no table gives.
    pub(super) fn are_missing_after(&self, request: &Request, candidate: &Candidate) -> bool {
        let ends_in_zero = candidate.frame.shortest() < candidate.span.len();
        let has_too_few = self
            .steady()
            .is_some_and(|added| candidate.zeros_after() < added);
        ends_in_zero && has_too_few && !candidate.is_status() && !request.is_identification()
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
            return shortest.ok_or_else(|| self.failure_after_sending(Cause::Ambiguous));
        }
        let found = match self.recall(request, candidate) {
            Some(reply) => Some(reply),
            None => self.settle(request, terms, candidate).await?,
        };
        match (found, shortest) {
            (Some(reply), _) => Ok(reply),
            // To take data for a refusal costs a value. The reverse would make one up.
            (None, Some(Reply::Status(status))) if status != Status::Ok => {
                Ok(Reply::Status(status))
            }
            (None, _) => Err(self.failure_after_sending(Cause::Ambiguous)),
        }
    }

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

    /// `None` if the line or the reply is not steady enough to tell.
    async fn settle(
        &mut self,
        request: &Request,
        terms: Terms,
        doubtful: &Candidate,
    ) -> Result<Option<Reply>, LineError> {
        let status = match doubtful.frame.readings(request, doubtful.header).first() {
            Some(Reply::Status(status)) if *status != Status::Ok => Some(*status),
            _ => None,
        };
        // A frame's own last bits may decide whether a zero follows, so a refusal is set beside a refusal.
        let control = match status {
            Some(_) => Request::to_be_refused(request.address),
            None => Request::identification(request.address),
        };
        for _ in 0..ROUNDS {
            if status.is_some()
                && !matches!(self.steady_reading(request, doubtful), Some(Reply::Data(_)))
            {
                return Ok(None);
            }
            let Ok(known) = self.transact(&control, terms).await else {
                return Err(self.failure_after_sending(Cause::Ambiguous));
            };
            if status.is_some() && known.reply == Some(Reply::Status(Status::NotOpen)) {
                return Ok(known.reply);
            }
            self.await_quiet(self.settings.pause)
                .await
                .map_err(|cause| self.failure_after_sending(cause))?;
            self.resynchronise(request).await?;
            let again = self.transact(request, terms).await?;
            if let Some(reply) = &again.reply {
                return self.unless_lengthened(request, reply, &again).map(Some);
            }
            if again.frame != doubtful.frame || self.zeros.steady().is_none() {
                return Ok(None);
            }
        }
        self.remember(request, doubtful);
        Ok(self.steady_reading(request, doubtful))
    }

    /// What the candidate says without the zeros that this line always adds.
    fn steady_reading(&self, request: &Request, candidate: &Candidate) -> Option<Reply> {
        let own_zeros = candidate.frame.zeros().checked_sub(self.zeros.steady()?)?;
        candidate
            .frame
            .reading_with(own_zeros, request, candidate.header)
    }

    fn remember(&mut self, request: &Request, candidate: &Candidate) {
        let Some(added) = self.zeros.steady() else {
            return;
        };
        let until = Instant::now() + SETTLED_FOR;
        let settled = &mut self.peer(request.address).settled;
        settled.retain(|earlier| earlier.request != *request);
        settled.truncate(SETTLED_KEPT - 1);
        settled.insert(
            0,
            Settled {
                request: request.clone(),
                frame: candidate.frame.clone(),
                added,
                until,
            },
        );
    }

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
