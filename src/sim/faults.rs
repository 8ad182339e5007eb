//! What can go wrong on a line, on demand or at random.

use crate::source::choice;
use std::collections::VecDeque;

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
        /// The reply is held back, and slips in just before the reply to a later request.
        Overtake = "overtake",
        /// Another master asks the same meter first.
        Master = "master",
        Split = "split",
        Refuse = "refuse",
        Expire = "expire",
        /// The connection closes, and the reply comes over the next one.
        Disconnect = "disconnect",
        /// The connection stays open and carries nothing more.
        Hang = "hang",
        /// Leaves one exchange alone, to aim at the next.
        None = "none",
    }
}

const RANDOM: [Fault; 10] = {
    use Fault::*;
    [Corrupt, Truncate, Lose, Late, Foreign, Master, Split, Refuse, Expire, Disconnect]
};

pub(super) struct Faults {
    /// For the next exchanges, one each.
    pub(super) queued: VecDeque<Fault>,
    /// The share of exchanges that get a random fault.
    pub(super) noise: f64,
    pub(super) random: fastrand::Rng,
    /// An overtaken reply, and how many exchanges have passed it.
    pub(super) held: Option<(Vec<u8>, u8)>,
}

impl Default for Faults {
    fn default() -> Faults {
        Faults { queued: VecDeque::new(), noise: 0.0, random: fastrand::Rng::with_seed(1), held: None }
    }
}

impl Faults {
    pub(super) fn next(&mut self) -> Fault {
        let random = || (self.random.f64() < self.noise).then(|| self.random.choice(RANDOM))?;
        self.queued.pop_front().or_else(random).unwrap_or(Fault::None)
    }

    /// Applies a fault that changes a reply's bytes.
    pub(super) fn damage(&mut self, fault: Fault, reply: &mut Vec<u8>) {
        let at = self.random.usize(1..reply.len().max(2));
        match fault {
            Fault::Corrupt => reply.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= self.random.u8(1..)),
            Fault::Zeros if reply.len() > 7 => {
                let header = if reply.len() == 23 { 5 } else { 1 };
                *reply = super::with_checksum(
                    reply
                        .iter()
                        .copied()
                        .take(header)
                        .chain(std::iter::repeat(0))
                        .take(reply.len() - 2)
                        .collect(),
                );
            }
            Fault::Overtake => self.held = Some((std::mem::take(reply), 0)),
            Fault::Truncate => reply.truncate(at),
            Fault::Lose | Fault::Hang => reply.clear(),
            Fault::Foreign if at < reply.len() => reply.insert(at, self.random.u8(..)),
            _ => {}
        }
    }
}
