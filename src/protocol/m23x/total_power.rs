//! Total power beyond 41,943.03 W.
//!
//! A reply has 22 bits for it, and a 100 A meter reaches 69 kW. Whether the meter then wraps or
//! saturates is unknown, but each phase always fits, so the phases tell what the total must be.

use crate::point::Point;
use crate::protocol::Traits;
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

impl Total {
    /// The true total, given the one in the reply.
    pub(crate) fn restore(&self, reported: Decimal, phases: [Decimal; 3], traits: &Traits) -> Decimal {
        let wrap = Decimal::new(1 << 22, 2);
        let saturated = reported.abs() == wrap - Decimal::new(1, 2);
        let magnitudes: Decimal = phases.iter().map(Decimal::abs).sum();
        // The margin covers a total sampled a moment apart from its phases.
        if !saturated && magnitudes < Decimal::from(40_000) {
            return reported;
        }
        let by_modulus = traits.sums_by_modulus && self.point.name() == "active_power";
        let sum: Decimal = if by_modulus { magnitudes } else { phases.iter().sum() };
        let near = |total: &Decimal| (total - sum.abs()).abs() <= magnitudes / Decimal::from(50);
        match [reported.abs(), reported.abs() + wrap].into_iter().find(near).filter(|_| !saturated) {
            Some(total) if total < wrap => reported,
            // The overflow may have spilled into a direction bit, so the sign is the phases'.
            Some(total) if sum.is_sign_negative() => -total,
            Some(total) => total,
            None => sum,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Model;

    fn restore(reported: &str, phases: [&str; 3], sums_by_modulus: bool) -> String {
        let traits = Traits { sums_by_modulus, ..Traits::assumed(Model::M236) };
        let phases = phases.map(|phase| phase.parse().unwrap());
        TOTALS[0].restore(reported.parse().unwrap(), phases, &traits).to_string()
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
        assert_eq!(restore("600.07", ["100.00", "200.00", "300.00"], false), "600.07");
        assert_eq!(restore("41000.50", ["14000.00", "14000.00", "13000.00"], false), "41000.50");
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
}
