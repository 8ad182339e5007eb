//! What is asked of an M23x's relay, and what its contacts and its mode say to that.

use super::Change;
use crate::point::{KnownPoint, Value};
use crate::protocol::{Capabilities, Family};

/// What is asked of an M23x's relay.
#[derive(Clone, Copy)]
pub(super) struct Switching {
    pub(super) to: Position,
    /// As the button does it.
    pub(super) is_manual: bool,
}

/// Where a relay's contacts stand. Closed contacts carry the power, so `relay=on` closes them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    Open,
    Closed,
}

impl Switching {
    /// `None` if the change is not one of an M23x's relay.
    pub(super) fn of(change: &Change, capabilities: Capabilities) -> Option<Switching> {
        if capabilities.model.family() != Family::M23x {
            return None;
        }
        let is_manual = match change.point.as_known()? {
            KnownPoint::Relay => false,
            KnownPoint::ManualRelay => true,
            _ => return None,
        };
        let to = Position::of(&change.new);
        Some(Switching { to, is_manual })
    }

    /// How a `disconnector_mode` of table 3.4 stands in the way.
    pub(super) fn obstacle_in(self, mode: &Value) -> Option<String> {
        let number = u8::try_from(mode.as_number()?).ok()?;
        let closes_remotely = self.to == Position::Closed && !self.is_manual;
        let opens_by_hand = self.to == Position::Open && self.is_manual;
        let effect = match number {
            0 => "the relay cannot be switched at all; mode 2 allows it both ways",
            1 | 3 | 5 | 6 if closes_remotely => {
                "a remote \"on\" only permits reconnection: the relay closes when someone presses the meter's \
                 button, or with manual_relay=on. In modes 2 and 4 it closes at once"
            }
            3 | 4 | 6 if opens_by_hand => "the relay cannot be opened by hand; use relay=off",
            _ => return None,
        };
        Some(format!("in disconnector_mode {mode} {effect}"))
    }
}

impl Position {
    /// From a value of `relay`.
    pub(super) fn of(relay: &Value) -> Position {
        match relay {
            Value::Switch(true) => Position::Closed,
            _ => Position::Open,
        }
    }

    /// As a value of `relay`.
    pub(super) fn value(self) -> Value {
        Value::Switch(self == Position::Closed)
    }

    /// Whether a value of `closed_contacts` shows it on every phase. Partly closed is neither.
    pub(super) fn is_shown_by(self, contacts: &Value, capabilities: Capabilities) -> bool {
        let closed_phases = contacts.to_string();
        let phases: &[&str] = if capabilities.single_phase {
            &["l1"]
        } else {
            &["l1", "l2", "l3"]
        };
        match self {
            Position::Closed => phases.iter().all(|phase| closed_phases.contains(phase)),
            Position::Open => !phases.iter().any(|phase| closed_phases.contains(phase)),
        }
    }
}

pub(super) fn describe_contacts(contacts: &Value) -> String {
    match contacts.to_string().as_str() {
        "none" => "the relay's contacts are open".into(),
        phases => format!("the relay's contacts are closed on {phases}"),
    }
}
