//! How far a counter has moved between two readings.

use crate::protocol::{Family, Model};
use jiff::SignedDuration;
use rust_decimal::Decimal;

/// 100 A at 300 V.
const MOST_KILOWATTS_PER_PHASE: i64 = 30;
/// Eight digits, two of them after the point, in Wh.
const DECIMAL_RANGE: i64 = 1_000_000_000;
/// The 32 bits of an M23x's register, in Wh.
const BINARY_RANGE: i64 = 1 << 32;

/// In the counter's own kWh or kvarh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Advance {
    Rose(Decimal),
    /// By more than the meter can count in that time.
    Leapt(Decimal),
    RolledOver(Decimal),
    Fell,
}

impl Advance {
    /// A fall is a roll-over only if the meter could have counted its way round in that time.
    pub(super) fn between(
        start: Decimal,
        end: Decimal,
        model: Model,
        time: SignedDuration,
    ) -> Advance {
        let most = most_energy(model, time);
        let rise = end - start;
        if rise > most {
            return Advance::Leapt(rise);
        }
        if rise >= Decimal::ZERO {
            return Advance::Rose(rise);
        }
        for watt_hours in ranges(model) {
            let range = Decimal::new(*watt_hours, 3).normalize();
            let way_round = rise + range;
            if Decimal::ZERO < way_round && way_round <= most {
                return Advance::RolledOver(way_round);
            }
        }
        Advance::Fell
    }
}

/// Where a counter may begin again. The M23x manuals do not say which of the two it is.
fn ranges(model: Model) -> &'static [i64] {
    match model.family() {
        Family::M20x => &[DECIMAL_RANGE],
        Family::M23x => &[DECIMAL_RANGE, BINARY_RANGE],
    }
}

fn most_energy(model: Model, time: SignedDuration) -> Decimal {
    let phases = if model.single_phase() { 1 } else { 3 };
    let hours_rounded_up = time.as_hours() + 1;
    Decimal::from(MOST_KILOWATTS_PER_PHASE * phases * hours_rounded_up)
}
