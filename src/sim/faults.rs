//! What can go wrong on a line, on demand or at random.

use super::encoding::{CRC_LENGTH, with_checksum};
use crate::config_file::choice;
use fastrand::Rng;
use std::collections::VecDeque;
use std::str::FromStr;

choice! {
    /// One thing that goes wrong in one exchange.
    Fault {
        /// A byte of the reply is wrong.
        Corrupt = "corrupt",
        /// The reply breaks off.
        Truncate = "truncate",
        /// The meter acts, and its reply is lost.
        Lose = "lose",
        /// The reply comes after the timeout.
        Late = "late",
        /// A modem's heartbeat inside the reply.
        Foreign = "foreign",
        /// A reply with a good CRC and zeros for data, as from a meter that is starting up.
        Zeros = "zeros",
        /// Zero bytes after the reply, as the meter's driver lets go.
        Tail = "tail",
        /// Only the start or the end of the request comes back.
        PartEcho = "part_echo",
        /// The reply is held back, and slips in just before the reply to a later request.
        Overtake = "overtake",
        /// Another master asks the same meter first.
        Master = "master",
        /// Another client of the serial server does, so that we hear only its reply.
        Client = "client",
        /// As `Client`, and our request is lost in the collision.
        Usurp = "usurp",
        /// The reply has a pause in it.
        Split = "split",
        /// An M23x replies with status 01.
        Refuse = "refuse",
        /// An M23x has forgotten its session.
        Expire = "expire",
        /// The request is held up on its way for a few timeouts.
        Delay = "delay",
        /// Likewise for half a minute, as while TCP retransmits. Only a reset takes it back.
        Stall = "stall",
        /// The connection closes, and the reply comes over the next one.
        Disconnect = "disconnect",
        /// The connection stays open and carries nothing more.
        Hang = "hang",
        /// The connection closes, and the next one leads to the other line's meters.
        Swap = "swap",
        /// Leaves one exchange alone, to aim at the next.
        None = "none",
    }
}

impl Fault {
    fn needs_another_master(self) -> bool {
        matches!(self, Fault::Master | Fault::Client | Fault::Usurp)
    }
}

/// What `noise` draws from.
const NOISE: [Fault; 10] = {
    use Fault::*;
    [
        Corrupt, Truncate, Lose, Late, Foreign, Master, Split, Refuse, Expire, Disconnect,
    ]
};

/// What `chaos` draws from, and how often beside its share. Faults that stop a line for long are
/// rarer, or they would leave no time for the others. `Zeros` is left out: it is a meter that lies.
const CHAOS: [(Fault, f64); 19] = [
    (Fault::Corrupt, 1.0),
    (Fault::Truncate, 1.0),
    (Fault::Lose, 1.0),
    (Fault::Late, 0.5),
    (Fault::Foreign, 0.5),
    (Fault::Tail, 4.0),
    (Fault::PartEcho, 2.0),
    (Fault::Overtake, 0.5),
    (Fault::Master, 1.0),
    (Fault::Client, 2.0),
    (Fault::Usurp, 1.0),
    (Fault::Split, 1.0),
    (Fault::Refuse, 1.0),
    (Fault::Expire, 1.0),
    (Fault::Delay, 0.2),
    (Fault::Stall, 0.1),
    (Fault::Disconnect, 0.3),
    (Fault::Hang, 0.05),
    (Fault::Swap, 0.05),
];

const DEFAULT_SEED: u64 = 1;

/// An M20x's acknowledgement: address, command and CRC.
const LONGEST_WITHOUT_DATA: usize = 7;
/// A reply of this length is taken for an M20x's counters, and any other for an M23x's.
const M20X_COUNTERS_LENGTH: usize = 23;
const M20X_HEADER_LENGTH: usize = 5;
const M23X_HEADER_LENGTH: usize = 1;

/// The faults of one exchange.
#[derive(Default)]
pub(super) struct Faults(Vec<Fault>);

impl Faults {
    pub(super) fn has(&self, fault: Fault) -> bool {
        self.0.contains(&fault)
    }

    pub(super) fn needs_another_master(&self) -> bool {
        self.0.iter().any(|fault| fault.needs_another_master())
    }

    /// Applies the faults that change a reply's bytes.
    pub(super) fn damage(&self, reply: &mut Vec<u8>, random: &mut Rng) {
        for fault in &self.0 {
            // Never the first byte, so that the reply still starts as it should.
            let position = random.usize(1..reply.len().max(2));
            match fault {
                Fault::Corrupt => {
                    if let Some(byte) = reply.get_mut(position) {
                        *byte ^= random.u8(1..);
                    }
                }
                Fault::Zeros => zero_data(reply),
                Fault::Truncate => reply.truncate(position),
                Fault::Lose | Fault::Hang => reply.clear(),
                Fault::Foreign if position < reply.len() => reply.insert(position, random.u8(..)),
                _ => {}
            }
        }
    }
}

impl FromStr for Faults {
    type Err = String;

    fn from_str(text: &str) -> Result<Faults, String> {
        let mut faults = Vec::new();
        for word in text.split('+') {
            faults.push(word.parse()?);
        }
        Ok(Faults(faults))
    }
}

/// How many masters ask the meters.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Masters {
    One,
    Two,
}

/// Where a line's faults come from.
///
/// All chance on a line comes from `random`, so a seed repeats a run. One draw more, or draws in
/// another order, give every seed a different run.
pub(super) struct FaultSource {
    /// For the next exchanges.
    pub(super) queued: VecDeque<Faults>,
    /// The share of exchanges that get one random fault.
    pub(super) noise: f64,
    /// How often each kind of fault strikes.
    pub(super) chaos: f64,
    pub(super) random: Rng,
}

impl Default for FaultSource {
    fn default() -> FaultSource {
        FaultSource {
            queued: VecDeque::new(),
            noise: 0.0,
            chaos: 0.0,
            random: Rng::with_seed(DEFAULT_SEED),
        }
    }
}

impl FaultSource {
    /// The faults of the next exchange. Queued ones leave no room for random ones.
    pub(super) fn next(&mut self, masters: Masters) -> Faults {
        if let Some(faults) = self.queued.pop_front() {
            return faults;
        }
        let mut faults = Vec::new();
        let draw = self.random.f64();
        if draw < self.noise {
            faults.extend(self.random.choice(NOISE));
        }
        if self.chaos > 0.0 {
            faults.extend(self.draw_chaos(masters));
        }
        Faults(faults)
    }

    fn draw_chaos(&mut self, masters: Masters) -> Vec<Fault> {
        let mut faults = Vec::new();
        for (fault, weight) in CHAOS {
            if fault.needs_another_master() && masters == Masters::One {
                continue;
            }
            let draw = self.random.f64();
            if draw < self.chaos * weight {
                faults.push(fault);
            }
        }
        faults
    }
}

/// Puts zeros for the data of a reply that has some, and mends its CRC.
fn zero_data(reply: &mut Vec<u8>) {
    let length = reply.len();
    if length <= LONGEST_WITHOUT_DATA {
        return;
    }
    let header_length = match length {
        M20X_COUNTERS_LENGTH => M20X_HEADER_LENGTH,
        _ => M23X_HEADER_LENGTH,
    };
    let mut frame = std::mem::take(reply);
    frame.truncate(header_length);
    frame.resize(length - CRC_LENGTH, 0);
    *reply = with_checksum(frame);
}
