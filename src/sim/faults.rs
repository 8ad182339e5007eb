//! What can go wrong on a line, on demand or at random.

use crate::config_file::choice;
use std::collections::VecDeque;
use std::str::FromStr;

choice! {
    Fault {
        Corrupt = "corrupt",
        Truncate = "truncate",
        Lose = "lose",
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
        Split = "split",
        Refuse = "refuse",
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

/// The faults of one exchange.
#[derive(Default)]
pub(super) struct Faults(Vec<Fault>);

impl Faults {
    pub(super) fn has(&self, fault: Fault) -> bool {
        self.0.contains(&fault)
    }
}

impl FromStr for Faults {
    type Err = String;

    fn from_str(text: &str) -> Result<Faults, String> {
        text.split('+')
            .map(str::parse)
            .collect::<Result<Vec<Fault>, String>>()
            .map(Faults)
    }
}

/// Who else may ask the meters.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Company {
    Alone,
    SecondClient,
}

/// Where a line's faults come from.
pub(super) struct Hazards {
    /// For the next exchanges.
    pub(super) queued: VecDeque<Faults>,
    /// The share of exchanges that get one random fault.
    pub(super) noise: f64,
    /// How often each kind of fault strikes.
    pub(super) chaos: f64,
    pub(super) random: fastrand::Rng,
}

impl Default for Hazards {
    fn default() -> Hazards {
        Hazards {
            queued: VecDeque::new(),
            noise: 0.0,
            chaos: 0.0,
            random: fastrand::Rng::with_seed(1),
        }
    }
}

impl Hazards {
    pub(super) fn next(&mut self, company: Company) -> Faults {
        if let Some(faults) = self.queued.pop_front() {
            return faults;
        }
        let mut faults = Vec::new();
        if self.random.f64() < self.noise {
            faults.extend(self.random.choice(NOISE));
        }
        if self.chaos > 0.0 {
            for (fault, weight) in CHAOS {
                let needs_company = matches!(fault, Fault::Master | Fault::Client | Fault::Usurp);
                let can_strike = !needs_company || company == Company::SecondClient;
                if can_strike && self.random.f64() < self.chaos * weight {
                    faults.push(fault);
                }
            }
        }
        Faults(faults)
    }

    /// Applies the faults that change a reply's bytes.
    pub(super) fn damage(&mut self, faults: &Faults, reply: &mut Vec<u8>) {
        for fault in &faults.0 {
            let at = self.random.usize(1..reply.len().max(2));
            match fault {
                Fault::Corrupt => {
                    if let Some(byte) = reply.get_mut(at) {
                        *byte ^= self.random.u8(1..);
                    }
                }
                Fault::Zeros => blank(reply),
                Fault::Truncate => reply.truncate(at),
                Fault::Lose | Fault::Hang => reply.clear(),
                Fault::Foreign if at < reply.len() => reply.insert(at, self.random.u8(..)),
                _ => {}
            }
        }
    }
}

/// Puts zeros for the data of a reply that has some.
fn blank(reply: &mut Vec<u8>) {
    const LONGEST_WITHOUT_DATA: usize = 7;
    const M20X_COUNTERS: usize = 23;
    if reply.len() <= LONGEST_WITHOUT_DATA {
        return;
    }
    let header = if reply.len() == M20X_COUNTERS { 5 } else { 1 };
    let mut blank: Vec<u8> = reply.iter().copied().take(header).collect();
    blank.resize(reply.len() - 2, 0);
    *reply = super::with_checksum(blank);
}
