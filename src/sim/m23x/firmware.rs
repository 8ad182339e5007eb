//! The editions of M23x firmware, and what each can do.

use crate::protocol::Model;

// Real meters end the accelerated read after the frequency (78 bytes), or after one of these.
const LENGTH_WITH_TEMPERATURE: usize = 86;
const LENGTH_WITH_LINE_VOLTAGES: usize = 95;

/// How much of the command set a meter has. The rest of the simulator asks what an edition can
/// do, so a new one needs only its answers here and a word in the option `firmware`.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::sim) enum Firmware {
    /// Single values only.
    Basic,
    /// Groups too, but no accelerated reads and no event flags.
    Old,
    /// The accelerated read, with so many data bytes.
    Accelerated(usize),
}

impl Firmware {
    pub(super) fn usual_for(model: Model) -> Firmware {
        match model {
            Model::M230 | Model::M231 => Firmware::Old,
            _ => Firmware::Accelerated(LENGTH_WITH_TEMPERATURE),
        }
    }

    pub(super) fn version(self) -> [u8; 3] {
        match self {
            Firmware::Basic | Firmware::Old => [2, 3, 5],
            Firmware::Accelerated(_) => [9, 0, 0],
        }
    }

    /// Whether it has export counters, archives, event flags, load control and two seals.
    pub(super) fn is_modern(self) -> bool {
        matches!(self, Firmware::Accelerated(_))
    }

    pub(in crate::sim) fn has_groups(self) -> bool {
        self != Firmware::Basic
    }

    pub(super) fn has_relative_profile_reads(self) -> bool {
        self != Firmware::Basic
    }

    pub(super) fn accelerated_length(self) -> Option<usize> {
        match self {
            Firmware::Basic | Firmware::Old => None,
            Firmware::Accelerated(length) => Some(length),
        }
    }

    pub(super) fn has_line_voltages(self) -> bool {
        self.accelerated_length() == Some(LENGTH_WITH_LINE_VOLTAGES)
    }
}
