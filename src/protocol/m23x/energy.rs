//! Energy registers (5.17).

use super::live::{single_phase, three_phase};
use crate::point::{KnownPoint, period_prefixes};
use crate::protocol::layout::date_to_bcd;
use crate::protocol::{Archive, Codec, Layout, Read};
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

/// Table 5.5.
const LIFETIME_ARRAY: u8 = 0x00;
const PHASES_ARRAY: u8 = 0x60;
/// The arrays of today, yesterday, this year, last year and each month; then of their starts. That
/// is the order of the catalogue's periods.
#[rustfmt::skip]
const PERIOD_ARRAYS: [u8; 32] = [
    0x40, 0x50, 0x10, 0x20, 0x31, 0x32, 0x33, 0x34, 0x35, 0x36, 0x37, 0x38, 0x39, 0x3A, 0x3B, 0x3C,
    0xC0, 0xD0, 0x90, 0xA0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5, 0xB6, 0xB7, 0xB8, 0xB9, 0xBA, 0xBB, 0xBC,
];

pub(super) fn rows() -> Vec<Read> {
    let mut rows = lifetime_rows();
    rows.extend(phase_rows());
    rows.push(counters(&[0x05, 0x00, 0x05], directions("loss_", "")));
    for (tariff, code) in TARIFFS.into_iter().zip(0..) {
        rows.push(counters(&[0x15, 0x00, code], quadrants("", tariff)));
        rows.push(counters(
            &[0x08, 0x14, 0xF0 | code],
            directions("frozen_", tariff),
        ));
    }
    for (number, prefix) in PERIOD_ARRAYS.into_iter().zip(period_prefixes()) {
        rows.extend(array(number, &prefix));
        rows.push(counters(&[0x15, number, 0x00], quadrants(&prefix, "")));
    }
    rows
}

/// The imported energy of each phase: in total, and in each tariff.
fn phase_rows() -> Vec<Read> {
    let mut rows = Vec::new();
    for (tariff, code) in TARIFFS.into_iter().zip(0..) {
        let names = [1, 2, 3].map(|phase| phase_name(phase, tariff));
        let read = Read::new(&[0x05, PHASES_ARRAY, code], &[12]).only(three_phase);
        rows.push(read.run(names, 0, &ENERGY));
    }
    rows
}

fn phase_name(phase: u8, tariff: &str) -> String {
    if tariff.is_empty() {
        format!("active_energy_import_l{phase}")
    } else {
        format!("l{phase}_active_energy_import{tariff}")
    }
}

/// On a single-phase meter, the imported energy is also that of its first phase.
fn lifetime_rows() -> Vec<Read> {
    let mut rows = Vec::new();
    for row in array(LIFETIME_ARRAY, "") {
        let total = row
            .fields
            .iter()
            .find(|field| field.point == KnownPoint::ActiveEnergyImport);
        let Some(at) = total.map(|field| field.at) else {
            rows.push(row);
            continue;
        };
        rows.push(row.clone().only(three_phase));
        rows.push(
            row.only(single_phase)
                .field("active_energy_import_l1", at, ENERGY),
        );
    }
    rows
}

/// The requests for one array of A+, A-, R+ and R-: each tariff alone, and all at once.
fn array(number: u8, prefix: &str) -> Vec<Read> {
    let mut rows = Vec::new();
    for (tariff, code) in TARIFFS.into_iter().zip(0..) {
        rows.push(counters(&[0x05, number, code], directions(prefix, tariff)));
    }
    // The sum follows the tariffs here, and losses follow it where they are kept.
    let mut names = Vec::new();
    for tariff in ["_t1", "_t2", "_t3", "_t4", ""] {
        names.extend(directions(prefix, tariff));
    }
    rows.push(Read::new(&[0x05, number, 0x06], &[80, 96]).run(names, 0, &ENERGY));
    rows
}

/// The requests for the counters at the start of a day, or of its month (5.17.2): the sum, each
/// tariff, and the quadrants. Their fields carry the lifetime counters' names.
pub(crate) fn archive(date: Date, archive: Archive) -> Vec<Read> {
    let by_direction = match archive {
        Archive::Daily => 0,
        Archive::Monthly => 1,
    };
    let by_quadrant = match archive {
        Archive::Daily => 2,
        Archive::Monthly => 3,
    };
    let [day, month, year] = date_to_bcd(date);
    let mut rows = Vec::new();
    for (tariff, code) in TARIFFS.into_iter().zip(0..) {
        let body = [0x18, by_direction, day, month, year, code];
        rows.push(counters(&body, directions("", tariff)));
    }
    let body = [0x18, by_quadrant, day, month, year, 0];
    rows.push(counters(&body, quadrants("", "")));
    rows
}

/// A read whose reply is four counters.
fn counters(body: &[u8], names: [String; 4]) -> Read {
    Read::new(body, &[16]).run(names, 0, &ENERGY)
}

fn directions(prefix: &str, tariff: &str) -> [String; 4] {
    DIRECTIONS.map(|direction| format!("{prefix}{direction}{tariff}"))
}

fn quadrants(prefix: &str, tariff: &str) -> [String; 4] {
    [1, 2, 3, 4].map(|quadrant| format!("{prefix}quadrant{quadrant}_reactive_energy{tariff}"))
}
