//! How far two readings of one point may differ, if they were taken a moment apart.

use crate::point::{Group, KnownPoint, Point, Reading, Value};
use rust_decimal::Decimal;
use std::cmp::Ordering;

/// Clocks that are read in one series differ by no more.
const CLOCK_TOLERANCE_SECONDS: u8 = 10;
/// Likewise counters: one step of each of an M20x's tariffs, or two seconds at the highest load.
const COUNTER_TOLERANCE_KWH: Decimal = hundredths(5);
/// Voltage and frequency are set by the grid, and differ by no more than this share.
const GRID_SHARE: Decimal = hundredths(3);
/// The other live values follow the load.
const LOAD_SHARE: Decimal = hundredths(25);
/// The meter's own noise in a current, in amperes, or in a power factor.
const CURRENT_NOISE: Decimal = hundredths(5);
/// Its noise in any other unit, such as watts.
const POWER_NOISE: Decimal = Decimal::TWO;

const fn hundredths(count: u32) -> Decimal {
    Decimal::from_parts(count, 0, 0, false, 2)
}

pub(super) fn number_of(reading: &Reading) -> Option<Decimal> {
    reading.value.as_ref().and_then(Value::as_number)
}

/// Whether both readings of a point can be true. Settings and texts must be equal.
pub(super) fn readings_agree(first: &Reading, second: &Reading) -> bool {
    let (Some(one), Some(other)) = (number_of(first), number_of(second)) else {
        return first.value == second.value;
    };
    let point = first.point;
    let difference = (one - other).abs();
    match point.group() {
        Group::Live | Group::Declared => similar(point, Some(one), Some(other)),
        Group::Energy => difference <= COUNTER_TOLERANCE_KWH,
        _ => difference <= fixed_tolerance(point),
    }
}

fn fixed_tolerance(point: Point) -> Decimal {
    match point.as_known() {
        Some(KnownPoint::Clock | KnownPoint::ClockDrift) => CLOCK_TOLERANCE_SECONDS.into(),
        _ => Decimal::ZERO,
    }
}

/// Whether two live values can be of the same quantity, even if a load has switched.
pub(super) fn similar(point: Point, first: Option<Decimal>, second: Option<Decimal>) -> bool {
    let Some(first) = first else {
        return second.is_none();
    };
    let Some(second) = second else {
        return false;
    };
    let larger = first.abs().max(second.abs());
    // Near zero, a share of the value is less than the meter's own noise.
    let tolerance = match point.unit() {
        "V" | "Hz" => larger * GRID_SHARE,
        "A" | "" => larger * LOAD_SHARE + CURRENT_NOISE,
        _ => larger * LOAD_SHARE + POWER_NOISE,
    };
    (first - second).abs() <= tolerance
}

/// For each value, how many more replies lie on one side of it than on the other; summed.
pub(super) fn distance_from_middle(readings: &[Reading], all: &[Vec<Reading>]) -> usize {
    let mut distance = 0;
    for (index, reading) in readings.iter().enumerate() {
        let own = number_of(reading);
        let mut above: usize = 0;
        let mut below: usize = 0;
        for other in all.iter().filter_map(|reply| reply.get(index)) {
            match number_of(other).cmp(&own) {
                Ordering::Greater => above += 1,
                Ordering::Less => below += 1,
                Ordering::Equal => {}
            }
        }
        distance += above.abs_diff(below);
    }
    distance
}
