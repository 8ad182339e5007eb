//! What a meter's silence means, by whether it has ever answered and whether its neighbours do.

use super::{Cause, Line};
use crate::protocol::Address;
use std::fmt;
use tokio::time::Instant;

/// A meter has stopped answering when so many requests in a row have got nothing back.
const MISSES_OF_A_STOPPED_METER: u32 = 3;

/// A request that got nothing back, on a line of which more is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Silence {
    pub(super) address: Address,
    pub(super) situation: Situation,
    /// Whether the adapter gave the request back.
    pub(super) has_echo: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Situation {
    /// The meter answered until a moment ago.
    LostReply,
    /// Others answer, and this meter never has.
    NeverAnswered,
    /// The meter has stopped answering, and others have answered since.
    DroppedOut,
    /// Some meter has answered before, and none does now.
    FellSilent,
    /// None has ever answered, and the server speaks telnet. It may wait for options, or a speed.
    BehindTelnet,
}

impl Silence {
    pub(super) fn diagnosis(&self) -> &'static str {
        match self.situation {
            Situation::LostReply => "lost_reply",
            Situation::NeverAnswered => "never_answered",
            Situation::DroppedOut => "dropped_out",
            Situation::FellSilent => "fell_silent",
            Situation::BehindTelnet => "telnet",
        }
    }
}

impl fmt::Display for Silence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = match self.situation {
            Situation::LostReply => {
                "the meter has missed a request. If that happens often, check the termination and \
                 shielding; behind a slow link, raise the timeout"
            }
            Situation::NeverAnswered => {
                "other meters on this line answer, but this one has not since the start. Check its \
                 serial number or address, its model and its baud rate, then its own wires and the \
                 power supply of its interface"
            }
            Situation::DroppedOut => {
                "the meter has stopped answering, while others on this line still do. Check its \
                 power, the power supply of its interface, and its own wires"
            }
            Situation::FellSilent => {
                "this line has worked, but no meter answers now. Check the meters' power, the power \
                 supply of their interfaces, the cable and the adapter"
            }
            Situation::BehindTelnet => return write!(f, "no reply, and {}", Cause::Telnet),
        };
        write!(f, "no reply at address {}: {meaning}", self.address)
    }
}

/// How the requests to one address have fared.
#[derive(Default)]
pub(super) struct Attendance {
    last_answer: Option<Instant>,
    /// Requests since then that got nothing back.
    misses: u32,
    /// When the first of those ended.
    silent_since: Option<Instant>,
}

impl Attendance {
    pub(super) fn has_answered(&self) -> bool {
        self.last_answer.is_some()
    }

    fn still_answers(&self) -> bool {
        self.has_answered() && self.misses < MISSES_OF_A_STOPPED_METER
    }
}

impl Line {
    pub(super) fn note_answer(&mut self, address: Address) {
        if self.is_searching {
            return;
        }
        self.peer(address).attendance = Attendance {
            last_answer: Some(Instant::now()),
            misses: 0,
            silent_since: None,
        };
    }

    pub(super) fn note_miss(&mut self, address: Address) {
        let attendance = &mut self.peer(address).attendance;
        attendance.misses = attendance.misses.saturating_add(1);
        attendance.silent_since.get_or_insert(Instant::now());
    }

    /// Whether any meter has ever answered here, which shows that the wires and the speed are right.
    pub(crate) fn has_worked(&self) -> bool {
        let mut peers = self.peers.values();
        peers.any(|peer| peer.attendance.has_answered())
    }

    /// `seen` is [`Cause::Silence`] or [`Cause::EchoOnly`]. It stands if no more is known.
    pub(super) fn explain_silence(&self, address: Address, seen: Cause) -> Cause {
        let Some(situation) = self.situation_at(address) else {
            return seen;
        };
        Cause::NoReply(Silence {
            address,
            situation,
            has_echo: seen == Cause::EchoOnly,
        })
    }

    fn situation_at(&self, address: Address) -> Option<Situation> {
        if !self.has_worked() {
            let is_telnet = self.link.telnet.is_telnet();
            return is_telnet.then_some(Situation::BehindTelnet);
        }
        let own = &self.peers.get(&address)?.attendance;
        if own.still_answers() {
            return Some(Situation::LostReply);
        }
        for peer in self.peers.values() {
            let neighbour = &peer.attendance;
            if !neighbour.still_answers() {
                continue;
            }
            if !own.has_answered() {
                return Some(Situation::NeverAnswered);
            }
            // An earlier answer proves nothing, since the cable may have been cut after it.
            if neighbour.last_answer > own.silent_since {
                return Some(Situation::DroppedOut);
            }
        }
        Some(Situation::FellSilent)
    }
}
