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

#[derive(Default)]
pub(super) struct PendingRequests {
    /// Oldest first.
    unanswered: Vec<Sent>,
    /// A later request has been answered before these, at the time that each holds.
    overtaken: Vec<Sent>,
    answered: Option<Request>,
}

struct Sent {
    request: Request,
    at: Instant,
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
        // A late identification says what a fresh one would.
        let is_harmless = |sent: &Sent| {
            request.is_identification()
                && (sent.request == *request || !sent.request.confusable_with(request))
        };
        if self.unanswered.iter().all(is_harmless) {
            return None;
        }
        // The probe whose reply will resolve the most; of two such, the first.
        let reach = |probe: &Request| {
            let alike = self
                .unanswered
                .iter()
                .position(|sent| sent.request.confusable_with(probe));
            alike.unwrap_or(usize::MAX)
        };
        Request::sync_probes(request.address)
            .into_iter()
            .rev()
            .max_by_key(reach)
    }

    /// Credits a reply to the oldest request that could have produced it, and says whether that
    /// is `request` or its like.
    pub(super) fn resolve(&mut self, request: &Request, reply: &Candidate, now: Instant) -> bool {
        let could_have_sent = |sent: &Sent| {
            if reply.is_status() && sent.request.address.family().has_statuses() {
                return !sent.request.is_identification();
            }
            sent.request.confusable_with(request)
                || reply.frame.could_answer(&sent.request, reply.header)
        };
        let newest = self.unanswered.len().saturating_sub(1);
        let oldest = self
            .unanswered
            .iter()
            .position(could_have_sent)
            .unwrap_or(newest);
        self.overtaken.extend(
            self.unanswered
                .drain(..oldest)
                .map(|sent| Sent { at: now, ..sent }),
        );
        if self.unanswered.is_empty() {
            return true;
        }
        let credited = self.unanswered.remove(0).request;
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

    /// Whether our own requests can account for the frame, as a late reply or a late echo.
    pub(super) fn explain(&self, frame: &HeardFrame, header: ReplyHeader) -> bool {
        let mut recent = self
            .overtaken
            .iter()
            .map(|sent| &sent.request)
            .chain(&self.answered);
        let is_echo = recent.any(|request| frame.is(&request.frame()));
        is_echo || !self.unanswered.is_empty() || self.could_be_overtaken(frame, header)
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
