//! Energy registers (5.17).

use super::live::{single_phase, three_phase};
use crate::point::periods;
use crate::protocol::Read;
use crate::protocol::layout::date_to_bcd;
use crate::protocol::{Archive, Codec, Layout};
use jiff::civil::Date;

/// Watt-hours, or `FFFFFFFF` for a kind of energy that the meter does not count.
pub(super) const ENERGY: Codec = Codec::number(Layout::Swapped32, 3, 0..=0xFFFF_FFFE);

const DIRECTIONS: [&str; 4] = [
    "active_energy_import",
    "active_energy_export",
    "reactive_energy_import",
    "reactive_energy_export",
];

/// By the tariff number in a request.
pub(super) const TARIFFS: [&str; 5] = ["", "_t1", "_t2", "_t3", "_t4"];

/// The requests for one array of A+, A-, R+ and R-: each tariff alone, and all at once.
fn array(number: u8, prefix: &str) -> Vec<Read> {
    let names = |tariff| DIRECTIONS.map(|direction| format!("{prefix}{direction}{tariff}"));
    let each = TARIFFS.into_iter().zip(0..).map(|(tariff, code)| {
        Read::new(&[0x05, number, code], &[16]).run(names(tariff), 0, &ENERGY)
    });
    // The sum follows the tariffs here, and losses follow it where they are kept.
    let order = TARIFFS.into_iter().cycle().skip(1).take(5).flat_map(names);
    each.chain([Read::new(&[0x05, number, 0x06], &[80, 96]).run(order, 0, &ENERGY)])
        .collect()
}

pub(super) fn rows() -> Vec<Read> {
    let mut rows = Vec::new();
    for row in array(0x00, "") {
        let total = row
            .fields
            .iter()
            .find(|field| field.point.name() == DIRECTIONS[0]);
        match total.map(|field| field.at) {
            Some(at) => rows.extend([
                row.clone().only(three_phase),
                row.only(single_phase)
                    .field("active_energy_import_l1", at, ENERGY),
            ]),
            None => rows.push(row),
        }
    }
    let phases = (1..=3).map(|phase| format!("active_energy_import_l{phase}"));
    rows.push(
        Read::new(&[0x05, 0x60, 0x00], &[12])
            .only(three_phase)
            .run(phases, 0, &ENERGY),
    );
    rows.push(Read::new(&[0x05, 0x00, 0x05], &[16]).run(
        DIRECTIONS.map(|name| format!("loss_{name}")),
        0,
        &ENERGY,
    ));
    for (tariff, code) in TARIFFS.into_iter().zip(0..) {
        rows.push(Read::new(&[0x15, 0x00, code], &[16]).run(quadrants("", tariff), 0, &ENERGY));
        let frozen = DIRECTIONS.map(|direction| format!("frozen_{direction}{tariff}"));
        rows.push(Read::new(&[0x08, 0x14, 0xF0 | code], &[16]).run(frozen, 0, &ENERGY));
    }
    // Table 5.5, in the order of the catalogue's periods.
    let numbers = [0x40, 0x50, 0x10, 0x20]
        .into_iter()
        .chain(0x31..=0x3C)
        .chain([0xC0, 0xD0, 0x90, 0xA0])
        .chain(0xB1..=0xBC);
    for (number, (prefix, ..)) in numbers.zip(periods()) {
        rows.extend(array(number, &prefix));
        rows.push(Read::new(&[0x15, number, 0x00], &[16]).run(quadrants(&prefix, ""), 0, &ENERGY));
    }
    rows
}

fn quadrants(prefix: &str, tariff: &str) -> [String; 4] {
    [1, 2, 3, 4].map(|quadrant| format!("{prefix}quadrant{quadrant}_reactive_energy{tariff}"))
}

/// The requests for the counters at the start of a day, or of its month (5.17.2): the sum, each
/// tariff, and the quadrants. Their fields carry the lifetime counters' names.
pub(crate) fn archive(date: Date, archive: Archive) -> Vec<Read> {
    let (by_direction, by_quadrant) = match archive {
        Archive::Daily => (0, 2),
        Archive::Monthly => (1, 3),
    };
    let read = |array: u8, tariff| {
        let [day, month, year] = date_to_bcd(date);
        Read::new(&[0x18, array, day, month, year, tariff], &[16])
    };
    let tariffs = TARIFFS.into_iter().zip(0..);
    let each = tariffs.map(|(tariff, code)| {
        read(by_direction, code).run(DIRECTIONS.map(|name| format!("{name}{tariff}")), 0, &ENERGY)
    });
    each.chain([read(by_quadrant, 0).run(quadrants("", ""), 0, &ENERGY)])
        .collect()
}
