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
}

impl Default for Faults {
    fn default() -> Faults {
        Faults { queued: VecDeque::new(), noise: 0.0, random: fastrand::Rng::with_seed(1) }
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
            Fault::Truncate => reply.truncate(at),
            Fault::Lose | Fault::Hang => reply.clear(),
            Fault::Foreign if at < reply.len() => reply.insert(at, self.random.u8(..)),
            _ => {}
        }
    }
}
