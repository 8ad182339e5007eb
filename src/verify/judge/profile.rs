//! The load profile against the counters of the midnights around it.

use super::days::intervals_between_midnights;
use crate::point::to_f64;
use crate::protocol::{Family, Interval, POWERS, Stamp};
use crate::verify::check::{Outcome, list};
use crate::verify::evidence::{Evidence, Midnight};
use crate::verify::span::Finding;
use num_traits::ToPrimitive;
use std::ops::Range;

/// A profile within this share of the counters confirms the scale. One interval more or less fits in it.
const AGREEING_SHARE: f64 = 0.05;
/// A clock that was set back hides some intervals without a trace, but not such a share of a day.
const CONTRADICTING_SHARE: f64 = 0.3;
/// With less energy than so many times the rounding, a wrong scale could hide in it.
const LEAST_ROUNDINGS: f64 = 5.0;
const M20X_WH_PER_COUNT: f64 = 0.2;
/// An M23x counts half-pulses.
const HALF_KWH_IN_WH: f64 = 500.0;
/// An M20x's total is the sum of so many counters, each cut off after its last digit.
const TARIFFS: f64 = 4.0;
const ACTIVE_IMPORT: usize = 0;

/// Where in time the rows are taken to lie.
#[derive(Clone, Copy, PartialEq)]
enum Placing {
    /// From their `start` to their `end`.
    AsGiven,
    /// As if the meter's stamp marked the other end.
    OtherEnd,
}

impl Placing {
    /// In Unix seconds.
    fn seconds(self, interval: &Interval) -> Range<i64> {
        let start = interval.start().unix_seconds();
        let end = interval.end().unix_seconds();
        let length = end - start;
        match (self, interval.stamp) {
            (Placing::AsGiven, _) => start..end,
            (Placing::OtherEnd, Stamp::Start) => start - length..start,
            (Placing::OtherEnd, Stamp::End) => end..end + length,
        }
    }
}

/// One column of the profile between two midnights, beside its counter. Energies are in Wh.
struct Balance {
    counted: f64,
    recorded: f64,
    /// What the profile would hold with the two bytes of each count exchanged.
    with_other_byte_order: f64,
    /// The most that the last digits can add up to.
    rounding: f64,
    /// Whether every interval is there, and complete.
    is_whole: bool,
}

impl Balance {
    fn is_near(&self, energy: f64, share: f64) -> bool {
        (energy - self.counted).abs() <= self.counted * share + self.rounding
    }

    fn finding(&self) -> Finding {
        if !self.is_near(self.recorded, CONTRADICTING_SHARE) {
            // A gap can only lose energy.
            if self.is_whole || self.recorded > self.counted {
                return Finding::Contradicts;
            }
            return Finding::Unclear;
        }
        let shows_scale = self.counted >= self.rounding * LEAST_ROUNDINGS;
        let shows_byte_order = !self.is_near(self.with_other_byte_order, CONTRADICTING_SHARE);
        if shows_scale && shows_byte_order && self.is_near(self.recorded, AGREEING_SHARE) {
            return Finding::Confirms;
        }
        Finding::Unclear
    }
}

/// A profile, and two midnights or more.
struct Days<'a> {
    evidence: &'a Evidence,
    intervals: &'a [Interval],
}

impl<'a> Days<'a> {
    /// The error is the outcome of a check that has nothing to compare.
    fn of(evidence: &'a Evidence) -> Result<Days<'a>, Outcome> {
        let intervals = intervals_between_midnights(evidence)?;
        Ok(Days {
            evidence,
            intervals,
        })
    }

    /// For each pair of midnights.
    fn balances(&self, column: usize, placing: Placing) -> Vec<Option<Balance>> {
        let midnights = &self.evidence.midnights;
        let mut balances = Vec::new();
        for (first, last) in midnights.iter().zip(midnights.iter().skip(1)) {
            balances.push(self.balance(first, last, column, placing));
        }
        balances
    }

    /// `None` if the column is not measured, or the counter was reset.
    fn balance(
        &self,
        first: &Midnight,
        last: &Midnight,
        column: usize,
        placing: Placing,
    ) -> Option<Balance> {
        let at_first = (*first.watt_hours.get(column)?)?;
        let at_last = (*last.watt_hours.get(column)?)?;
        if at_last < at_first {
            return None;
        }
        let wh_per_count = self.wh_per_count()?;
        let mut balance = Balance {
            counted: at_last - at_first,
            recorded: 0.0,
            with_other_byte_order: 0.0,
            rounding: self.evidence.counter_step_wh() * TARIFFS,
            is_whole: true,
        };
        let mut covered_until = first.time.unix_seconds();
        for interval in self.intervals {
            let Range { start, end } = placing.seconds(interval);
            if start < first.time.unix_seconds() || end > last.time.unix_seconds() {
                continue;
            }
            let watts = to_f64((*interval.powers.get(column)?)?);
            let energy = watts * f64::from(interval.minutes) / 60.0;
            let count = (energy / wh_per_count).round().to_u16()?;
            balance.recorded += energy;
            balance.with_other_byte_order += f64::from(count.swap_bytes()) * wh_per_count;
            balance.rounding += wh_per_count;
            if interval.incomplete || start != covered_until {
                balance.is_whole = false;
            }
            covered_until = end;
        }
        if covered_until != last.time.unix_seconds() {
            balance.is_whole = false;
        }
        Some(balance)
    }

    fn wh_per_count(&self) -> Option<f64> {
        match self.evidence.family() {
            Family::M20x => Some(M20X_WH_PER_COUNT),
            Family::M23x => Some(HALF_KWH_IN_WH / f64::from(self.evidence.capabilities.pulses?)),
        }
    }
}

pub(super) fn profile_energy(evidence: &Evidence) -> Outcome {
    let days = match Days::of(evidence) {
        Ok(days) => days,
        Err(outcome) => return outcome,
    };
    let mut confirmed = Vec::new();
    let mut distrusted = Vec::new();
    let mut problem = None;
    for (column, name) in POWERS.into_iter().enumerate() {
        let balances = days.balances(column, Placing::AsGiven);
        let findings: Vec<Finding> = balances.iter().flatten().map(Balance::finding).collect();
        match Finding::majority(&findings) {
            Finding::Confirms => confirmed.push(name),
            Finding::Contradicts => {
                distrusted.push(format!("{name} of history profile"));
                problem = problem.or(describe_mismatch(&balances));
            }
            Finding::Unclear => {}
        }
    }
    if let Some(problem) = problem {
        distrusted.push("the same counters of history daily and monthly".into());
        return Outcome::fail(&problem, &distrusted);
    }
    if confirmed.is_empty() {
        return Outcome::skipped(
            "It takes a day with a few kWh of use, and no power cut or change of the clock.",
        );
    }
    Outcome::pass(format!(
        "The profile adds up to the midnight counters in {}, which settles its scale and byte order.",
        list(&confirmed)
    ))
}

fn describe_mismatch(balances: &[Option<Balance>]) -> Option<String> {
    let mut known = balances.iter().flatten();
    let balance = known.find(|balance| balance.finding() == Finding::Contradicts)?;
    let mut text = format!(
        "Between two midnights the profile holds {:.0} and the counter rose by {:.0} (Wh or varh).",
        balance.recorded, balance.counted
    );
    if balance.is_near(balance.with_other_byte_order, AGREEING_SHARE) {
        text.push_str(" The other byte order fits.");
    }
    Some(text)
}

/// The two readings of a stamp differ by the intervals at a day's two ends.
pub(super) fn profile_stamp(evidence: &Evidence) -> Outcome {
    let days = match Days::of(evidence) {
        Ok(days) => days,
        Err(outcome) => return outcome,
    };
    let as_given = days.balances(ACTIVE_IMPORT, Placing::AsGiven);
    let shifted = days.balances(ACTIVE_IMPORT, Placing::OtherEnd);
    let mut findings = Vec::new();
    for pair in as_given.iter().zip(&shifted) {
        let (Some(as_given), Some(shifted)) = pair else {
            continue;
        };
        findings.push(judge_placing(as_given, shifted));
    }
    match Finding::majority(&findings) {
        Finding::Confirms => Outcome::pass(
            "The rows fit the midnight counters by their start and end, and would not one interval off.",
        ),
        Finding::Contradicts => Outcome::fail(
            "The meter stamps a record with the other end of its interval.",
            &["the start and end times of history profile, which are one interval off"],
        ),
        Finding::Unclear => Outcome::skipped(
            "It takes a whole day whose profile matches the counters, with a load around one \
             midnight that clearly differs from that around the next.",
        ),
    }
}

/// One must fit to the last digits, while the other clearly does not.
fn judge_placing(as_given: &Balance, shifted: &Balance) -> Finding {
    let are_whole = as_given.is_whole && shifted.is_whole;
    let rounding = as_given.rounding.max(shifted.rounding);
    if !are_whole || (as_given.recorded - shifted.recorded).abs() <= 2.0 * rounding {
        return Finding::Unclear;
    }
    if as_given.is_near(as_given.recorded, 0.0) {
        Finding::Confirms
    } else if shifted.is_near(shifted.recorded, 0.0) {
        Finding::Contradicts
    } else {
        Finding::Unclear
    }
}
