//! The relay's state, against the current and against its journal.

use crate::protocol::{Family, Model};
use crate::verify::check::Outcome;
use crate::verify::evidence::Evidence;
use crate::verify::points::Phase;

/// Less may be noise.
const LEAST_AMPERES: f64 = 0.2;
// Actions 3, 4 and 7 of table 5.7, each alone in a record. With the bits of a byte or the bytes of
// a word in the other order, each would come from an action that switches the other way or not at all.
const OFF_REMOTE: [u8; 6] = [1 << 3, 0, 0, 0, 0, 0];
const ON_REMOTE: [u8; 6] = [1 << 4, 0, 0, 0, 0, 0];
const ON_MANUAL: [u8; 6] = [1 << 7, 0, 0, 0, 0, 0];
/// As erased memory reads.
const BLANK: [u8; 6] = [0xFF; 6];

pub(super) fn relay_state(evidence: &Evidence) -> Outcome {
    if evidence.capabilities.model != Model::M206 {
        return Outcome::skipped("This is a check for a 206.");
    }
    let Some(is_on) = evidence.relay else {
        return Outcome::skipped(
            "The meter tells no state of a relay, or that changed during the reads.",
        );
    };
    let current = evidence.all_rounds().single(Phase::numbered(1).current);
    if current.is_none_or(|amperes| amperes.low < LEAST_AMPERES) {
        return Outcome::skipped("It takes a current of 0.2 A or more.");
    }
    if is_on {
        Outcome::pass("The relay reads as on, and current flows.")
    } else {
        Outcome::fail("The relay reads as off, but current flows.", &["relay"])
    }
}

/// The manual's 24 actions fill the first three of the six bytes.
pub(super) fn load_control_order(evidence: &Evidence) -> Outcome {
    if evidence.family() != Family::M23x {
        return Outcome::skipped("This is a check for an M23x.");
    }
    match (evidence.last_actions, evidence.relay) {
        (None | Some(BLANK | [0, 0, 0, 0, 0, 0]), _) => {
            Outcome::skipped("The meter has no record in the journal load_control.")
        }
        (Some([0, 0, 0, ..]), _) => Outcome::fail(
            "The newest record of load control has its action in bytes where the bridge expects none.",
            &["the actions of the journal load_control, and of its events"],
        ),
        (Some(OFF_REMOTE), Some(false)) | (Some(ON_REMOTE | ON_MANUAL), Some(true)) => {
            Outcome::pass("The newest record of load control matches the relay's state.")
        }
        _ => Outcome::skipped(
            "It takes a relay that was last switched by a command, or switched on by its button.",
        ),
    }
}
