//! The replies that one meter may still send.
//!
//! An M23x reply names no request, so a late voltage looks exactly like the current asked for
//! next. Replies do keep their order. So once a reply arrives that no unanswered request could
//! have produced, every earlier one has arrived or is lost. This holds across reconnects too.

use crate::protocol::{Reply, Request};
use std::time::Duration;
use tokio::time::Instant;

/// No gateway is taken to hold a reply longer than this.
const LATEST_REPLY: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(super) struct Ledger {
    /// Oldest first.
    owed: Vec<(Request, Instant)>,
}

impl Ledger {
    pub(super) fn is_empty(&self) -> bool {
        self.owed.is_empty()
    }

    pub(super) fn owe(&mut self, request: &Request) {
        self.owed.push((request.clone(), Instant::now()));
    }

    /// The marker to send first, if `request` could not trust its reply.
    pub(super) fn marker_before(&mut self, request: &Request) -> Option<Request> {
        self.owed.retain(|(_, sent)| sent.elapsed() < LATEST_REPLY);
        // A late roll call says what a fresh one would.
        let harmless =
            |owed: &Request| request.is_roll_call() && (owed == request || !owed.confusable_with(request));
        if self.owed.iter().all(|(owed, _)| harmless(owed)) {
            return None;
        }
        // The marker whose reply will settle the most.
        let reach = |marker: &Request| self.first(|owed| owed.confusable_with(marker)).unwrap_or(usize::MAX);
        Request::markers(request.address).into_iter().rev().max_by_key(reach)
    }

    /// Credits the reply to the oldest request that could have produced it.
    pub(super) fn settle(&mut self, request: &Request, reply: &Reply) {
        let oldest = match reply {
            Reply::Data(_) => self.first(|owed| owed.confusable_with(request)),
            Reply::Status(_) => self.first(|owed| !owed.is_roll_call()),
        };
        self.owed.drain(..oldest.map_or(self.owed.len(), |index| index + 1));
    }

    fn first(&self, matches: impl Fn(&Request) -> bool) -> Option<usize> {
        self.owed.iter().position(|(owed, _)| matches(owed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Address;

    const METER: Address = Address::M23x(47);

    #[test]
    fn a_late_marker_does_not_vouch_for_a_request_sent_after_it() {
        let voltage = Request::read(METER, &[0x08, 0x11, 0x11], &[3]);
        let roll_call = Request::roll_call(METER);
        let mut ledger = Ledger::default();
        for request in [&roll_call, &voltage, &roll_call] {
            ledger.owe(request);
        }
        ledger.settle(&roll_call, &Reply::Data(vec![0; 7]));
        // Both the serial number and the firmware, three bytes like a voltage, would be ambiguous.
        let marker = ledger.marker_before(&voltage).unwrap();
        assert_eq!(marker.body, [0x05, 0x00, 0x00]);
        ledger.owe(&marker);
        ledger.settle(&marker, &Reply::Data(vec![0; 16]));
        assert_eq!(ledger.marker_before(&voltage), None);
    }
}
