//! What can happen to a meter, and the flags that it raises.

use jiff::SignedDuration;
use jiff::civil::DateTime;

/// The bits of `Meter::event_flags`, from bit 0: figure 6.55, a spare bit, and those of the 206.
const FLAGS: [&str; 18] = [
    "self_test_event",
    "power_interruption",
    "power_quality_event",
    "magnetic_field",
    "terminal_cover_opened",
    "case_opened",
    "power_limit_exceeded",
    "trip_overcurrent",
    "trip_magnetic_field",
    "trip_overvoltage",
    "trip_imbalance",
    "trip_overheating",
    "digital_input_changed",
    "programming_event",
    "imbalance_limit_exceeded",
    "-",
    "imbalanced_currents",
    "reverse_energy",
];

const POWER_INTERRUPTION: u32 = 1 << 1;
const MAGNETIC_FIELD: u32 = 1 << 3;
const TERMINAL_COVER_OPENED: u32 = 1 << 4;
const CASE_OPENED: u32 = 1 << 5;

const POWER_CUT_LASTS: SignedDuration = SignedDuration::from_secs(1);

/// Something that a meter records in a journal. Each family has its own way to do so.
#[derive(Clone, Copy)]
pub(super) enum Incident {
    /// The power has come back after a short cut.
    PowerCut,
    Magnet,
    CoverOpened,
    CoverClosed,
    CaseOpened,
}

impl Incident {
    /// The event flag that it raises, as a mask.
    pub(super) fn flag(self) -> Option<u32> {
        match self {
            Incident::PowerCut => Some(POWER_INTERRUPTION),
            Incident::Magnet => Some(MAGNETIC_FIELD),
            Incident::CoverOpened => Some(TERMINAL_COVER_OPENED),
            Incident::CoverClosed => None,
            Incident::CaseOpened => Some(CASE_OPENED),
        }
    }
}

/// The mask of the event flag with this point name.
pub(super) fn flag_named(name: &str) -> Option<u32> {
    let bit = FLAGS.iter().position(|flag| *flag == name)?;
    Some(1 << bit)
}

pub(super) fn start_of_power_cut(end: DateTime) -> DateTime {
    end.saturating_sub(POWER_CUT_LASTS)
}
