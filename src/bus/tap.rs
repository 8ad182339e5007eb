//! A list of a line's exchanges, for whoever wants to save them.

use super::{Doubt, Line, LineError};
use crate::clock;
use crate::protocol::{Reply, Request};
use jiff::Timestamp;

/// One request of ours, and what the line made of the bytes that followed.
///
/// It never holds an echo, stray bytes, or data that may have been meant for another request.
/// It does hold addresses and passwords.
pub(crate) struct Tapped {
    pub(crate) time: Timestamp,
    pub(crate) request: Request,
    pub(crate) heard: Heard,
}

/// What followed a request.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Heard {
    Reply(Reply),
    Silence,
    /// Bytes came, but no reply that fits. They are not kept, since they may be anyone's.
    Unreadable,
}

impl Line {
    /// Lists each exchange from now on, but for the line's own sync probes.
    pub(crate) fn start_tap(&mut self) {
        self.tapped = Some(Vec::new());
    }

    /// Ends the list, and returns it.
    pub(crate) fn take_tapped(&mut self) -> Vec<Tapped> {
        self.tapped.take().unwrap_or_default()
    }

    /// For data that the line has doubted, and that further replies have borne out.
    pub(crate) fn note_confirmed(&mut self, request: &Request, data: &[u8]) {
        self.tap(request, Heard::Reply(Reply::Data(data.to_vec())));
    }

    pub(super) fn tap_outcome(&mut self, request: &Request, outcome: &Result<Reply, LineError>) {
        // Whoever answers a search is not the meter that the list is about.
        if self.tapped.is_none() || self.is_searching {
            return;
        }
        let is_doubted = self.doubt(request.address) != Doubt::None;
        let heard = match outcome {
            Ok(Reply::Data(_)) if is_doubted => return,
            Ok(reply) => Heard::Reply(reply.clone()),
            // That says nothing about the meter.
            Err(error) if !error.sent || error.cause.is_link_failure() => return,
            Err(error) if error.cause.is_silence() => Heard::Silence,
            Err(_) => Heard::Unreadable,
        };
        self.tap(request, heard);
    }

    fn tap(&mut self, request: &Request, heard: Heard) {
        if let Some(tapped) = &mut self.tapped {
            tapped.push(Tapped {
                time: clock::now(),
                request: request.clone(),
                heard,
            });
        }
    }
}
