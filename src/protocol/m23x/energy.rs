//! Energy registers (5.17).

use super::live::{single_phase, three_phase};
use crate::protocol::Read;
use crate::protocol::field::{Codec, Layout};

/// Watt-hours, or `FFFFFFFF` for a kind of energy that the meter does not count.
pub(super) const ENERGY: Codec = Codec::number(Layout::Swapped32, 3, 0..=0xFFFF_FFFE);

pub(super) const DIRECTIONS: [&str; 4] =
    ["active_energy_import", "active_energy_export", "reactive_energy_import", "reactive_energy_export"];

/// By the tariff number in a request.
pub(super) const TARIFFS: [&str; 5] = ["", "_t1", "_t2", "_t3", "_t4"];

/// The requests for one array of A+, A-, R+ and R-: each tariff alone, and all at once.
pub(super) fn array(number: u8, prefix: &str) -> Vec<Read> {
    let names = |tariff| DIRECTIONS.map(|direction| format!("{prefix}{direction}{tariff}"));
    let each = TARIFFS
        .into_iter()
        .zip(0..)
        .map(|(tariff, code)| Read::new(&[0x05, number, code], &[16]).run(names(tariff), 0, &ENERGY));
    // The sum follows the tariffs here, and losses follow it where they are kept.
    let order = TARIFFS.into_iter().cycle().skip(1).take(5).flat_map(names);
    each.chain([Read::new(&[0x05, number, 0x06], &[80, 96]).run(order, 0, &ENERGY)]).collect()
}

pub(super) fn rows() -> Vec<Read> {
    let mut rows = Vec::new();
    for row in array(0x00, "") {
        let total = row.fields.iter().find(|field| field.point.name() == DIRECTIONS[0]);
        match total.map(|field| field.at) {
            Some(at) => rows.extend([
                row.clone().only(three_phase),
                row.only(single_phase).field("active_energy_import_l1", at, ENERGY),
            ]),
            None => rows.push(row),
        }
    }
    let phases = (1..=3).map(|phase| format!("active_energy_import_l{phase}"));
    rows.push(Read::new(&[0x05, 0x60, 0x00], &[12]).only(three_phase).run(phases, 0, &ENERGY));
    rows
}
