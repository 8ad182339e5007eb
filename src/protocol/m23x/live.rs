//! Instantaneous values (6.16): one at a time, a group at a time, or all at once.

use crate::protocol::{Capabilities, Read};
use crate::protocol::{Codec, Layout};

const LIMIT: i64 = 0x3F_FFFF;
const TOTAL_AND_PHASES: &[&str] = &["", "_l1", "_l2", "_l3"];
const PHASES: &[&str] = &["_l1", "_l2", "_l3"];
const CURRENT: Codec = Codec::number(Layout::Magnitude22, 3, 0..=1_000_000);
const VOLTAGE: Codec = Codec::number(Layout::Magnitude22, 2, 0..=100_000);

struct Quantity {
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
    quantity("active_power", TOTAL_AND_PHASES, 0x00, Codec::number(Layout::Active22, 2, -LIMIT..=LIMIT)),
    quantity("reactive_power", TOTAL_AND_PHASES, 0x04, Codec::number(Layout::Reactive22, 2, -LIMIT..=LIMIT)),
    quantity("apparent_power", TOTAL_AND_PHASES, 0x08, Codec::number(Layout::Magnitude22, 2, 0..=LIMIT)),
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
        let wide = |layout| Codec::number(layout, 2, -0x3FFF_FFFF..=0x3FFF_FFFF);
        let codec = match self.bwri {
            0x00 => wide(Layout::Active30),
            0x04 => wide(Layout::Reactive30),
            0x08 => wide(Layout::Magnitude30),
            _ => self.codec.clone(),
        };
        let read = Read::new(
            &[0x08, 0x14, self.bwri],
            &[self.suffixes.len() * codec.width()],
        )
        .only(three_phase);
        read.run(self.names().map(|name| format!("frozen_{name}")), 0, &codec)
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
    let single = |bwri, width| Read::new(&[0x08, 0x11, bwri], &[width]);
    // Older firmware ends after frequency or after temperature.
    let accelerated = || Read::new(&[0x08, 0x16, 0xA0], &[78, 86, 95]);
    let mut all_of_three = accelerated().only(three_phase);
    let mut all_of_one = Read {
        unconfirmed: true,
        ..accelerated().only(single_phase)
    };
    let mut rows = Vec::new();
    let mut at = 0;
    for quantity in &QUANTITIES {
        let (codec, width) = (&quantity.codec, quantity.codec.width());
        for (name, bwri) in quantity.names().zip(quantity.bwri..) {
            rows.push(
                single(bwri, width)
                    .only(three_phase)
                    .field(&name, 0, codec.clone()),
            );
        }
        rows.push(quantity.add_single_phase(single(quantity.bwri, width).only(single_phase), 0));
        if quantity.suffixes.len() > 1 {
            let group = Read::new(&[0x08, 0x16, quantity.bwri], &[quantity.width()]);
            rows.push(group.only(three_phase).run(quantity.names(), 0, codec));
        }
        all_of_three = all_of_three.run(quantity.names(), at, codec);
        all_of_one = quantity.add_single_phase(all_of_one, at);
        at += quantity.width();
    }
    // On a three-phase meter the same request gives the current of phase 2.
    let neutral = single(0x22, 3)
        .only(|capabilities| capabilities.single_phase && capabilities.measures_neutral);
    rows.extend([
        neutral.field("current_n", 0, CURRENT),
        all_of_three,
        all_of_one,
    ]);
    rows.push(single(0x20, 3).only(single_phase).field(
        "raw_imbalance",
        0,
        Codec::number(Layout::Magnitude22, 0, 0..=LIMIT),
    ));
    rows.extend(QUANTITIES.iter().take(8).map(Quantity::frozen));
    rows.retain(|row| !row.fields.is_empty());
    rows
}
