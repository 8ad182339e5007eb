//! Instantaneous values (6.16): one at a time, a group at a time, or all at once.

use crate::protocol::{Capabilities, Codec, Layout, Read};

const MAX_22_BITS: i64 = 0x3F_FFFF;
const MAX_30_BITS: i64 = 0x3FFF_FFFF;
/// How many of the [`QUANTITIES`] have a frozen copy: those up to the frequency.
const FROZEN_QUANTITIES: usize = 8;

/// The BWRI bytes of the total powers.
const ACTIVE_POWER: u8 = 0x00;
const REACTIVE_POWER: u8 = 0x04;
const APPARENT_POWER: u8 = 0x08;

const TOTAL_AND_PHASES: &[&str] = &["", "_l1", "_l2", "_l3"];
const PHASES: &[&str] = &["_l1", "_l2", "_l3"];
const CURRENT: Codec = Codec::number(Layout::Magnitude22, 3, 0..=1_000_000);
const VOLTAGE: Codec = Codec::number(Layout::Magnitude22, 2, 0..=100_000);

/// One kind of value, with a point for each phase or total that the meter has of it.
struct Quantity {
    /// A point's name is the stem and one of the suffixes.
    stem: &'static str,
    suffixes: &'static [&'static str],
    /// The BWRI byte (figure 6.10) of the first suffix; the others count up from it.
    bwri: u8,
    codec: Codec,
}

const fn quantity(
    stem: &'static str,
    suffixes: &'static [&'static str],
    bwri: u8,
    codec: Codec,
) -> Quantity {
    Quantity {
        stem,
        suffixes,
        bwri,
        codec,
    }
}

/// In the order of the accelerated read (6.1, note 3).
#[rustfmt::skip]
const QUANTITIES: [Quantity; 11] = [
    quantity("active_power", TOTAL_AND_PHASES, ACTIVE_POWER, Codec::number(Layout::Active22, 2, -MAX_22_BITS..=MAX_22_BITS)),
    quantity("reactive_power", TOTAL_AND_PHASES, REACTIVE_POWER, Codec::number(Layout::Reactive22, 2, -MAX_22_BITS..=MAX_22_BITS)),
    quantity("apparent_power", TOTAL_AND_PHASES, APPARENT_POWER, Codec::number(Layout::Magnitude22, 2, 0..=MAX_22_BITS)),
    quantity("voltage", PHASES, 0x11, VOLTAGE),
    quantity("angle", &["_l1_l2", "_l1_l3", "_l2_l3"], 0x51, Codec::number(Layout::Magnitude22, 2, 0..=36_000)),
    quantity("current", PHASES, 0x21, CURRENT),
    quantity("power_factor", TOTAL_AND_PHASES, 0x30, Codec::number(Layout::Active22, 3, -1000..=1000)),
    quantity("frequency", &[""], 0x40, Codec::number(Layout::Magnitude22, 2, 0..=10_000)),
    quantity("voltage_thd", PHASES, 0x61, Codec::number(Layout::LittleEndian(2), 2, 0..=0xFFFE)),
    quantity("temperature", &[""], 0x70, Codec::number(Layout::Signed(2), 0, -100..=200)),
    quantity("voltage", &["_l1_l2", "_l2_l3", "_l1_l3"], 0x81, VOLTAGE),
];

pub(super) fn three_phase(capabilities: &Capabilities) -> bool {
    !capabilities.single_phase
}

pub(super) fn single_phase(capabilities: &Capabilities) -> bool {
    capabilities.single_phase
}

impl Quantity {
    fn names(&self) -> impl Iterator<Item = String> {
        self.suffixes
            .iter()
            .map(|suffix| format!("{}{suffix}", self.stem))
    }

    fn width(&self) -> usize {
        self.suffixes.len() * self.codec.width()
    }

    /// The copy that `03 08` has frozen. Powers have four bytes there.
    fn frozen(&self) -> Read {
        let wide = |layout| Codec::number(layout, 2, -MAX_30_BITS..=MAX_30_BITS);
        let codec = match self.bwri {
            ACTIVE_POWER => wide(Layout::Active30),
            REACTIVE_POWER => wide(Layout::Reactive30),
            APPARENT_POWER => wide(Layout::Magnitude30),
            _ => self.codec.clone(),
        };
        let length = self.suffixes.len() * codec.width();
        let names = self.names().map(|name| format!("frozen_{name}"));
        Read::new(&[0x08, 0x14, self.bwri], &[length])
            .only(three_phase)
            .run(names, 0, &codec)
    }

    /// The requests for one value at a time, and for all of this quantity.
    fn rows(&self) -> Vec<Read> {
        let width = self.codec.width();
        let mut rows = Vec::new();
        for (name, bwri) in self.names().zip(self.bwri..) {
            let read = one_value(bwri, width).only(three_phase);
            rows.push(read.field(&name, 0, self.codec.clone()));
        }
        let read = one_value(self.bwri, width).only(single_phase);
        rows.push(self.add_single_phase(read, 0));
        if self.suffixes.len() > 1 {
            let read = Read::new(&[0x08, 0x16, self.bwri], &[self.width()]).only(three_phase);
            rows.push(read.run(self.names(), 0, &self.codec));
        }
        rows
    }

    /// Adds what a single-phase meter has of this quantity: its first value, if any.
    fn add_single_phase(&self, read: Read, at: usize) -> Read {
        match self.suffixes {
            ["", "_l1", ..] => read.total_and_l1(self.stem, at, &self.codec),
            ["" | "_l1", ..] => read.run(self.names().take(1), at, &self.codec),
            _ => read,
        }
    }
}

pub(super) fn rows() -> Vec<Read> {
    let mut rows = Vec::new();
    for quantity in &QUANTITIES {
        rows.extend(quantity.rows());
    }
    // On a three-phase meter the same request gives the current of phase 2.
    let neutral = one_value(0x22, 3).only(measures_neutral);
    rows.push(neutral.field("current_n", 0, CURRENT));
    rows.extend(accelerated_rows());
    let imbalance = one_value(0x20, 3).only(single_phase);
    let raw = Codec::number(Layout::Magnitude22, 0, 0..=MAX_22_BITS);
    rows.push(imbalance.field("raw_imbalance", 0, raw));
    for quantity in QUANTITIES.iter().take(FROZEN_QUANTITIES) {
        rows.push(quantity.frozen());
    }
    // A single-phase meter has nothing of some quantities.
    rows.retain(|row| !row.fields.is_empty());
    rows
}

fn measures_neutral(capabilities: &Capabilities) -> bool {
    capabilities.single_phase && capabilities.measures_neutral
}

fn one_value(bwri: u8, width: usize) -> Read {
    Read::new(&[0x08, 0x11, bwri], &[width])
}

/// Every quantity in one reply, as a three-phase and as a single-phase meter fills it.
fn accelerated_rows() -> [Read; 2] {
    // Older firmware ends after frequency or after temperature.
    let read = Read::new(&[0x08, 0x16, 0xA0], &[78, 86, 95]);
    let mut of_three_phases = read.clone().only(three_phase);
    let mut of_one_phase = read.only(single_phase);
    of_one_phase.unconfirmed = true;
    let mut at = 0;
    for quantity in &QUANTITIES {
        of_three_phases = of_three_phases.run(quantity.names(), at, &quantity.codec);
        of_one_phase = quantity.add_single_phase(of_one_phase, at);
        at += quantity.width();
    }
    [of_three_phases, of_one_phase]
}
