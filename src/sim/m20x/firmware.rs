//! What differs between M20x meters of one model.

use crate::protocol::Model;

/// The manual whose commands `11`, `31` and `37` a firmware follows.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::sim) enum Edition {
    /// That of the 203: 8 switch points, and half-hours with a flag.
    Old,
    /// That of the 206: 16 switch points, half-hours with a check, and archives by date.
    New,
}

/// What follows a half-hour's energy in the new edition.
#[derive(Clone, Copy)]
pub(in crate::sim) enum EntryCheck {
    /// A CRC over the request's parameters and the energy, in a reply of 32 bytes.
    Crc,
    /// Its first byte, in a reply of 24.
    Short,
    /// Two bytes by a rule that is in no manual.
    Unknown,
}

/// Only options change it, never a request.
#[derive(Clone, Copy)]
pub(in crate::sim) struct Firmware {
    pub(in crate::sim) edition: Edition,
    pub(in crate::sim) entry_check: EntryCheck,
    /// If not, `37 01` gives only empty records.
    pub(in crate::sim) keeps_months_by_date: bool,
}

impl Firmware {
    pub(super) fn usual_for(model: Model) -> Firmware {
        let edition = match model {
            Model::M201 | Model::M206 => Edition::New,
            _ => Edition::Old,
        };
        Firmware {
            edition,
            entry_check: EntryCheck::Crc,
            keeps_months_by_date: true,
        }
    }
}
