//! Total power beyond 41,943.03 W.
//!
//! A reply has 22 bits for it, and a 100 A meter reaches 69 kW. Whether the meter then wraps or
//! saturates is unknown, but each phase always fits, so the phases tell what the total must be.

use crate::point::{KnownPoint, Point};
use crate::protocol::Capabilities;
use rust_decimal::Decimal;
use std::sync::LazyLock;

/// The first magnitude that 22 bits of hundredths cannot hold: 41,943.04.
const WRAP: Decimal = Decimal::from_parts(1 << 22, 0, 0, false, 2);
const SATURATED: Decimal = Decimal::from_parts((1 << 22) - 1, 0, 0, false, 2);
/// A total may differ from its phases by this part of their magnitudes, since it is sampled a
/// moment apart from them.
const MARGIN_DIVISOR: u8 = 50;
/// A total this far from its phases shows that the load changed between two replies.
const LOAD_STEP_WATTS: u16 = 4000;

/// A total and the phases that it sums.
pub(crate) struct Total {
    pub(crate) point: Point,
    pub(crate) phases: [Point; 3],
}

pub(crate) static TOTALS: LazyLock<[Total; 3]> = LazyLock::new(|| {
    ["active_power", "reactive_power", "apparent_power"].map(|name| Total {
        point: Point::known(name),
        phases: [1, 2, 3].map(|phase| Point::known(&format!("{name}_l{phase}"))),
    })
});

/// Whether a total and its three phases came in one reply.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sampled {
    Together,
    Apart,
}

impl Total {
    /// The true total, given the one in the reply, or `None` if the phases cannot settle it.
    pub(crate) fn restore(
        &self,
        reported: Decimal,
        phases: [Decimal; 3],
        sampled: Sampled,
        capabilities: &Capabilities,
    ) -> Option<Decimal> {
        let is_active = self.point == KnownPoint::ActivePower;
        let signed: Decimal = phases.iter().sum();
        let by_modulus: Decimal = phases.iter().map(Decimal::abs).sum();
        let margin = by_modulus / Decimal::from(MARGIN_DIVISOR);
        let expected = if is_active && capabilities.sums_by_modulus {
            by_modulus
        } else {
            signed
        };
        // Active power may be summed by modulus although the variant does not say so.
        let possible_sums: &[Decimal] = if is_active {
            &[expected, by_modulus]
        } else {
            &[expected]
        };

        if reported.abs() == SATURATED {
            let is_beyond_reply = |sum: &Decimal| sum.abs() + margin >= WRAP;
            return possible_sums.iter().copied().find(is_beyond_reply);
        }
        // No total exceeds its phases' magnitudes, unless the load fell between two replies.
        let may_have_wrapped = reported.abs() + WRAP <= by_modulus + margin;
        if may_have_wrapped {
            for sum in possible_sums {
                if let Some(total) = total_near(*sum, reported, margin) {
                    return Some(total);
                }
            }
        } else {
            let load_has_stepped = sampled == Sampled::Apart
                && distance(reported, signed) > Decimal::from(LOAD_STEP_WATTS)
                && distance(reported, by_modulus) > Decimal::from(LOAD_STEP_WATTS);
            if !load_has_stepped {
                return Some(reported);
            }
        }
        // Apparent power may be summed as vectors, which its phases alone cannot give.
        if self.point == KnownPoint::ApparentPower {
            return None;
        }
        Some(expected)
    }
}

/// The reported total, as it stands or with its overflow undone, if that is near the sum.
fn total_near(sum: Decimal, reported: Decimal, margin: Decimal) -> Option<Decimal> {
    if distance(reported, sum) <= margin {
        return Some(reported);
    }
    let unwrapped = reported.abs() + WRAP;
    if distance(unwrapped, sum) > margin {
        return None;
    }
    // An overflow may have spilled into a direction bit, so the sign is the phases'.
    if sum.is_sign_negative() {
        Some(-unwrapped)
    } else {
        Some(unwrapped)
    }
}

/// How far apart two powers are, whatever their directions.
fn distance(one: Decimal, other: Decimal) -> Decimal {
    (one.abs() - other.abs()).abs()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Model;

    fn restore(reported: &str, phases: [&str; 3], sums_by_modulus: bool) -> String {
        let capabilities = Capabilities {
            sums_by_modulus,
            ..Capabilities::assumed(Model::M236)
        };
        let phases = phases.map(|phase| phase.parse().unwrap());
        TOTALS[0]
            .restore(
                reported.parse().unwrap(),
                phases,
                Sampled::Together,
                &capabilities,
            )
            .unwrap()
            .to_string()
    }

    #[test]
    fn sixty_kilowatts_come_out_whether_the_meter_wraps_or_saturates() {
        let phases = ["20000.00", "20000.00", "20000.00"];
        // 60,000.10 less 2^22 hundredths.
        assert_eq!(restore("18057.06", phases, false), "60000.10");
        assert_eq!(restore("41943.03", phases, false), "60000.00");
        assert_eq!(restore("-18056.96", ["-20000.00"; 3], false), "-60000.00");
    }

    #[test]
    fn a_total_that_fits_is_left_as_measured() {
        assert_eq!(
            restore("600.07", ["100.00", "200.00", "300.00"], false),
            "600.07"
        );
        assert_eq!(
            restore("41000.50", ["14000.00", "14000.00", "13000.00"], false),
            "41000.50"
        );
    }

    #[test]
    fn a_total_just_past_the_limit_is_not_read_as_nearly_zero() {
        assert_eq!(restore("0.96", ["13980.00"; 3], false), "41944.00");
    }

    #[test]
    fn a_reversed_phase_counts_as_the_meter_counts_it() {
        let phases = ["20000.00", "20000.00", "-20000.00"];
        assert_eq!(restore("20000.00", phases, false), "20000.00");
        assert_eq!(restore("18056.96", phases, true), "60000.00");
    }

    #[test]
    fn saturation_shows_a_sum_by_modulus_that_the_variant_did_not() {
        assert_eq!(
            restore("41943.03", ["20000.00", "-21000.00", "22000.00"], false),
            "63000.00"
        );
    }

    #[test]
    fn a_total_that_wrapped_before_the_load_fell_is_not_passed_on() {
        let capabilities = Capabilities::assumed(Model::M236);
        let total = TOTALS[0].restore(
            Decimal::new(1_205_696, 2),
            [10_000.into(); 3],
            Sampled::Apart,
            &capabilities,
        );
        assert_eq!(total, Some(30_000.into()));
    }

    #[test]
    fn apparent_power_summed_as_vectors_is_the_meters_own_or_missing() {
        let restore = |reported: i64, phases: [i64; 3]| {
            TOTALS[2].restore(
                reported.into(),
                phases.map(Decimal::from),
                Sampled::Together,
                &Capabilities::assumed(Model::M236),
            )
        };
        assert_eq!(restore(3015, [22_000, 20_000, 1000]), Some(3015.into()));
        assert_eq!(restore(6067, [20_000, 20_000, 17_732]), None);
    }
}
