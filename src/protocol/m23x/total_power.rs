//! Total power beyond 41,943.03 W.
//!
//! A reply has 22 bits for it, and a 100 A meter reaches 69 kW. Whether the meter then wraps or
//! saturates is unknown, but each phase always fits, so the phases tell what the total must be.

use crate::point::Point;
use crate::protocol::Capabilities;
use rust_decimal::Decimal;
use std::sync::LazyLock;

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
        let wrap = Decimal::new(1 << 22, 2);
        let (signed, magnitudes): (Decimal, Decimal) =
            (phases.iter().sum(), phases.iter().map(Decimal::abs).sum());
        // Covers a total that was sampled a moment apart from its phases.
        let margin = magnitudes / Decimal::from(50);
        let (active, apparent) = (
            self.point.name() == "active_power",
            self.point.name() == "apparent_power",
        );
        let sum = if active && capabilities.sums_by_modulus {
            magnitudes
        } else {
            signed
        };
        if reported.abs() == wrap - Decimal::new(1, 2) {
            // A saturated total that the signed sum cannot explain was summed by modulus.
            return [sum, magnitudes]
                .into_iter()
                .take(1 + usize::from(active))
                .find(|sum| sum.abs() + margin >= wrap);
        }
        let near = |total: Decimal, sum: Decimal| (total - sum.abs()).abs() <= margin;
        let unwrapped = reported.abs() + wrap;
        if unwrapped > magnitudes + margin {
            // No total exceeds its phases' magnitudes, unless the load fell between two replies.
            let stepped = sampled == Sampled::Apart
                && [signed, magnitudes]
                    .iter()
                    .all(|sum| (reported.abs() - sum.abs()).abs() > Decimal::from(4000));
            return if stepped {
                Some(sum).filter(|_| !apparent)
            } else {
                Some(reported)
            };
        }
        // An overflow may have spilled into a direction bit, so the sign is the phases'.
        let explain = |sum: Decimal| match (near(reported.abs(), sum), near(unwrapped, sum)) {
            (true, _) => Some(reported),
            (_, true) => Some(if sum.is_sign_negative() {
                -unwrapped
            } else {
                unwrapped
            }),
            _ => None,
        };
        // Apparent power may be summed as vectors, which its phases alone cannot check.
        explain(sum)
            .or_else(|| explain(magnitudes).filter(|_| active))
            .or(Some(sum).filter(|_| !apparent))
    }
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
