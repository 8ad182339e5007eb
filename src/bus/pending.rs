//! The replies that one meter may still send.
//!
//! An M23x reply names no request, so a late voltage looks exactly like the current asked for
//! next. Replies do keep their order. So once a reply arrives that no unanswered request could
//! have produced, every earlier one has arrived or is lost. This holds across reconnects too.
//!
//! A few gateways break that order. So a request that is taken for lost is remembered for a while,
//! and a reply that could be its own is not believed alone.

use crate::protocol::{Candidate, HeardFrame, ReplyHeader, Request};
use std::time::Duration;
use tokio::time::Instant;

/// No gateway is taken to hold a reply longer than this.
const LATEST_REPLY: Duration = Duration::from_secs(120);
/// Nor to pass one on later than this after the reply that overtook it.
const LATEST_OVERTAKEN_REPLY: Duration = Duration::from_secs(10);

/// One meter's recent requests. Each is unanswered from before it is sent until a reply is
/// credited to it or to a later one, or until no gateway could still hold its reply.
#[derive(Default)]
pub(super) struct PendingRequests {
    /// Oldest first.
    unanswered: Vec<Sent>,
    /// A later request has been answered before these, at the time that each holds.
    overtaken: Vec<Sent>,
    /// The request of the last exchange that got a reply. Its echo may still come.
    answered: Option<Request>,
}

struct Sent {
    request: Request,
    at: Instant,
}

impl Sent {
    /// Whether `next` must wait until a late reply to this request can no longer come.
    fn endangers(&self, next: &Request) -> bool {
        if !next.is_identification() {
            return true;
        }
        // A late identification says what a fresh one would.
        self.request != *next && self.request.confusable_with(next)
    }

    /// Whether a frame that was taken as the reply to `newest` could answer this request.
    fn could_have_got(&self, reply: &Candidate, newest: &Request) -> bool {
        if reply.is_status() && self.request.address.family().has_statuses() {
            // A status could answer any request but the identification, which needs no session.
            return !self.request.is_identification();
        }
        self.request.confusable_with(newest)
            || reply.frame.could_answer(&self.request, reply.header)
    }
}

impl PendingRequests {
    pub(super) fn push(&mut self, request: &Request, now: Instant) {
        self.unanswered.push(Sent {
            request: request.clone(),
            at: now,
        });
    }

    pub(super) fn forget_old(&mut self, now: Instant) {
        self.unanswered.retain(|sent| now < sent.at + LATEST_REPLY);
        self.overtaken
            .retain(|sent| now < sent.at + LATEST_OVERTAKEN_REPLY);
    }

    /// The sync probe to send first, if `request` could not trust its reply.
    pub(super) fn probe_before(&self, request: &Request) -> Option<Request> {
        if !self.unanswered.iter().any(|sent| sent.endangers(request)) {
            return None;
        }
        // The probe whose reply will resolve the most; of two such, the first.
        let mut best: Option<Request> = None;
        for probe in Request::sync_probes(request.address) {
            let is_better = match &best {
                Some(best) => self.reach_of(&probe) > self.reach_of(best),
                None => true,
            };
            if is_better {
                best = Some(probe);
            }
        }
        best
    }

    /// How many unanswered requests a reply to this probe would show to be lost: those before the
    /// first whose reply looks the same. A probe that looks like none of them beats any other.
    fn reach_of(&self, probe: &Request) -> usize {
        for (position, sent) in self.unanswered.iter().enumerate() {
            if sent.request.confusable_with(probe) {
                return position;
            }
        }
        usize::MAX
    }

    /// Credits a reply to the oldest request that could have produced it, and says whether that
    /// is `request` or its like.
    pub(super) fn resolve(&mut self, request: &Request, reply: &Candidate, now: Instant) -> bool {
        if self.unanswered.is_empty() {
            return true;
        }
        let oldest = self.oldest_source_of(reply, request);
        let credited = self.unanswered.remove(oldest).request;
        // Replies keep their order, so the requests before that one are taken for lost.
        for lost in self.unanswered.drain(..oldest) {
            self.overtaken.push(Sent {
                request: lost.request,
                at: now,
            });
        }
        let is_own = credited == *request;
        if !is_own {
            // The reply may be ours after all, and that request's still to come.
            self.overtaken.push(Sent {
                request: credited,
                at: now,
            });
        }
        self.answered = Some(request.clone());
        is_own
    }

    /// The place of the oldest unanswered request that could have got this reply, or else of the
    /// newest.
    fn oldest_source_of(&self, reply: &Candidate, request: &Request) -> usize {
        for (position, sent) in self.unanswered.iter().enumerate() {
            if sent.could_have_got(reply, request) {
                return position;
            }
        }
        self.unanswered.len().saturating_sub(1)
    }

    /// Whether our own requests can account for the frame, as a late reply or a late echo.
    pub(super) fn explain(&self, frame: &HeardFrame, header: ReplyHeader) -> bool {
        let awaits_a_reply = !self.unanswered.is_empty();
        awaits_a_reply || self.is_late_echo(frame) || self.could_be_overtaken(frame, header)
    }

    fn is_late_echo(&self, frame: &HeardFrame) -> bool {
        for sent in &self.overtaken {
            if frame.is(&sent.request.frame()) {
                return true;
            }
        }
        match &self.answered {
            Some(request) => frame.is(&request.frame()),
            None => false,
        }
    }

    /// Whether the frame could be the reply to a request that was taken for lost.
    pub(super) fn could_be_overtaken(&self, frame: &HeardFrame, header: ReplyHeader) -> bool {
        self.overtaken
            .iter()
            .any(|sent| frame.could_answer(&sent.request, header))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{Address, Echo, ReplyParser, Verdict, seal};

    const METER: Address = Address::M23x(47);

    fn heard(request: &Request, bytes: &[u8]) -> Candidate {
        match ReplyParser::new(request, ReplyHeader::Plain, Echo::Absent)
            .parse(bytes)
            .verdict
        {
            Verdict::Reply(candidate) => candidate,
            other => panic!("no reply: {other:?}"),
        }
    }

    fn after_sending(requests: &[&Request]) -> PendingRequests {
        let mut pending = PendingRequests::default();
        for request in requests {
            pending.push(request, Instant::now());
        }
        pending
    }

    #[test]
    fn a_late_probe_does_not_vouch_for_a_request_sent_after_it() {
        let voltage = Request::read(METER, &[0x08, 0x11, 0x11], &[3]);
        let identification = Request::identification(METER);
        let mut pending = after_sending(&[&identification, &voltage, &identification]);
        pending.resolve(
            &identification,
            &heard(&identification, &seal(vec![47, 38, 39, 50, 47, 22, 6, 20])),
            Instant::now(),
        );
        // Both the serial number and the firmware, three bytes like a voltage, would be ambiguous.
        let probe = pending.probe_before(&voltage).unwrap();
        assert_eq!(probe.body, [0x05, 0x00, 0x00]);
        pending.push(&probe, Instant::now());
        pending.resolve(
            &probe,
            &heard(&probe, &seal([vec![47], vec![7; 16]].concat())),
            Instant::now(),
        );
        assert_eq!(pending.probe_before(&voltage), None);
    }

    #[test]
    fn a_request_that_a_probes_reply_only_could_answer_is_not_forgotten() {
        let voltages = Request::read(METER, &[0x08, 0x16, 0x11], &[9]);
        let identification = Request::identification(METER);
        let mut pending = after_sending(&[&voltages, &identification]);
        let with_zeros = [seal(vec![47, 38, 39, 50, 47, 22, 6, 20]), vec![0; 2]].concat();
        pending.resolve(
            &identification,
            &heard(&identification, &with_zeros),
            Instant::now(),
        );
        let late = heard(&voltages, &seal([vec![47], vec![7; 9]].concat()));
        assert!(pending.could_be_overtaken(&late.frame, ReplyHeader::Plain));
    }

    #[test]
    fn a_late_reply_that_zeros_have_lengthened_is_credited_to_its_own_request() {
        let voltage = Request::read(METER, &[0x08, 0x11, 0x11], &[3]);
        let energy = Request::read(METER, &[0x05, 0x00, 0x00], &[16]);
        let mut pending = after_sending(&[&voltage, &energy]);
        let late = [seal(vec![47, 0x00, 0x40, 0x5E]), vec![0; 13]].concat();
        assert!(!pending.resolve(&energy, &heard(&energy, &late), Instant::now()));
        assert!(pending.probe_before(&voltage).is_some());
    }
}
