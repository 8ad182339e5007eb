//! How likely a meter is to answer a read, before it has been asked.
//!
//! This only decides when a request is first tried, and what `check` expects. The meter's answer
//! decides the rest.

use super::{Family, Model, Read};

/// The BWRI bytes (figure 6.10) below this one are powers, voltages, currents, power factors,
/// frequency and angles.
const FIRST_OPTIONAL_BWRI: u8 = 0x60;
/// The bits of BWRI that choose the phase.
const PHASE_BITS: u8 = 0x03;

/// Which firmware has a request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Prevalence {
    Every,
    /// All but the oldest.
    Most,
    Unknown,
    /// Not what a 230 or a 231 usually has.
    Newer,
}

impl Read {
    pub(crate) fn prevalence(&self, model: Model) -> Prevalence {
        match model.family() {
            Family::M20x => of_m20x(&self.body, model),
            Family::M23x => of_m23x(&self.body),
        }
    }

    /// Whether this reads one phase of a quantity, and `other` another phase of it or all of them.
    /// A meter that lacks the one is taken to lack the other.
    pub(crate) fn is_same_quantity(&self, other: &Read) -> bool {
        match (self.body.as_slice(), other.body.as_slice()) {
            ([0x08, 0x11, own], [0x08, 0x11 | 0x16, others]) => {
                *own >= FIRST_OPTIONAL_BWRI && own & !PHASE_BITS == others & !PHASE_BITS
            }
            _ => false,
        }
    }
}

impl Model {
    /// Whether its firmware usually lacks the [`Prevalence::Newer`] requests.
    pub(crate) fn has_usually_old_firmware(self) -> bool {
        matches!(self, Model::M230 | Model::M231)
    }
}

fn of_m20x(body: &[u8], model: Model) -> Prevalence {
    match body {
        // The clock, energy, firmware, battery, serial number, tariff and live values.
        [0x21 | 0x27 | 0x28 | 0x29 | 0x2F | 0x60 | 0x63] => Prevalence::Every,
        // Frequency, reactive energy, and the other live values.
        [0x81 | 0x85] | [0x86, 0x00..=0x02] if model == Model::M206 => Prevalence::Most,
        _ => Prevalence::Unknown,
    }
}

fn of_m23x(body: &[u8]) -> Prevalence {
    match body {
        [0x08, 0x11, bwri] if *bwri < FIRST_OPTIONAL_BWRI => Prevalence::Every,
        [0x08, 0x16, bwri] if *bwri < FIRST_OPTIONAL_BWRI => Prevalence::Most,
        // The clock, and one tariff's lifetime counters.
        [0x04, 0x00] | [0x05, 0x00, 0x00..=0x04] => Prevalence::Every,
        // The serial number, firmware, status word and tariff.
        [0x08, 0x00 | 0x03 | 0x0A | 0x17] => Prevalence::Every,
        // Line voltages, and the accelerated reads.
        [0x08, 0x11 | 0x16, 0x81..=0x83 | 0xA0] | [0x05, _, 0x06] => Prevalence::Newer,
        // The summary, load control and event flags.
        [0x08, 0x01 | 0x2E | 0x2F, ..] => Prevalence::Newer,
        _ => Prevalence::Unknown,
    }
}
