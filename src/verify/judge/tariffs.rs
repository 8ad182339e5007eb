//! An M23x's other figures by tariff, against its tariff counters.

use super::counters::PARTS;
use super::days::intervals_between_midnights;
use crate::point::{Point, to_f64};
use crate::protocol::{Family, Interval};
use crate::verify::check::Outcome;
use crate::verify::evidence::{Evidence, Midnight};
use crate::verify::points::TARIFF_COUNTERS;
use crate::verify::span::{Finding, Span};

/// A day is judged only if its profile is within this share of its counters.
const AGREEING_SHARE: f64 = 0.05;
/// So much of a day's energy under the wrong tariff is no rounding.
const CONTRADICTING_SHARE: f64 = 0.1;
/// With fewer steps of the counter in a day, rounding could pass for a wrong tariff.
const LEAST_STEPS: f64 = 200.0;

pub(super) fn phase_tariffs(evidence: &Evidence) -> Outcome {
    if evidence.capabilities.single_phase {
        return Outcome::skipped("The meter has one phase.");
    }
    let mut distrusted = Vec::new();
    let mut is_confirmed = true;
    for phase in evidence.phases() {
        let total = sum_of(evidence, &[phase.energy]);
        let tariffs = sum_of(evidence, &phase.tariff_energies());
        let (Some(total), Some(tariffs)) = (total, tariffs) else {
            return Outcome::skipped("The meter gives no energy by phase and tariff.");
        };
        if tariffs.high == 0.0 {
            is_confirmed = false;
        } else if total.differs_from(tariffs, PARTS) {
            distrusted.push(format!("l{}_active_energy_import_t*", phase.number));
        }
    }
    if !distrusted.is_empty() {
        return Outcome::fail("A phase's tariffs do not add up to its total.", &distrusted);
    }
    if is_confirmed && phases_match_tariffs(evidence) == Some(true) {
        return Outcome::pass(
            "The energies by phase and tariff add up to each phase's counter and to each tariff's.",
        );
    }
    Outcome::skipped("It takes energy on each phase, in two tariffs or more, and no export.")
}

/// Whether each tariff's phases add up to its counter, and two tariffs in use can be told apart.
fn phases_match_tariffs(evidence: &Evidence) -> Option<bool> {
    let mut in_use: Vec<Span> = Vec::new();
    for (index, name) in TARIFF_COUNTERS.into_iter().enumerate() {
        let counter = evidence.all_rounds().single(Point::known(name))?;
        let mut points = Vec::new();
        for phase in evidence.phases() {
            points.push(*phase.tariff_energies().get(index)?);
        }
        if counter.compare(sum_of(evidence, &points)?, PARTS) != Finding::Confirms {
            return Some(false);
        }
        let is_new = in_use
            .iter()
            .all(|other| other.differs_from(counter, PARTS));
        if is_new && counter.differs_from(Span::ZERO, PARTS) {
            in_use.push(counter);
        }
    }
    Some(in_use.len() >= 2)
}

fn sum_of(evidence: &Evidence, points: &[Point]) -> Option<Span> {
    let mut sum = 0.0;
    for point in points {
        sum += evidence.phase_counters.numbers.get(point)?;
    }
    Some(Span::at(sum))
}

/// One day's active import in Wh, from tariff 1.
#[derive(Clone, Copy, Default)]
struct Day {
    counted: [f64; 4],
    recorded: [f64; 4],
    /// That of the records on both sides of a change of tariff, which may fall within either.
    at_changes: f64,
}

impl Day {
    /// `None` if a record has no tariff, or a counter is missing.
    fn between(first: &Midnight, last: &Midnight, intervals: &[Interval]) -> Option<Day> {
        let mut day = Day::default();
        for (index, counted) in day.counted.iter_mut().enumerate() {
            let at_first = (*first.tariff_watt_hours.get(index)?)?;
            let at_last = (*last.tariff_watt_hours.get(index)?)?;
            *counted = at_last - at_first;
        }
        let mut previous: Option<&Interval> = None;
        for interval in intervals {
            if interval.start() < first.time || interval.end() > last.time {
                continue;
            }
            let index = usize::from(interval.tariff?).checked_sub(1)?;
            *day.recorded.get_mut(index)? += watt_hours(interval)?;
            if let Some(previous) = previous
                && previous.tariff != interval.tariff
            {
                day.at_changes += watt_hours(previous)? + watt_hours(interval)?;
            }
            previous = Some(interval);
        }
        Some(day)
    }

    /// What the records hold under a tariff beyond what its counter does.
    fn misplaced(self) -> f64 {
        let mut sum = 0.0;
        for (recorded, counted) in self.recorded.into_iter().zip(self.counted) {
            sum += (recorded - counted).max(0.0);
        }
        sum
    }

    fn is_contradicted(self) -> bool {
        let counted: f64 = self.counted.iter().sum();
        self.misplaced() > counted * CONTRADICTING_SHARE + self.at_changes
    }

    fn finding(self, step_wh: f64) -> Finding {
        let counted: f64 = self.counted.iter().sum();
        let recorded: f64 = self.recorded.iter().sum();
        let margin = counted * AGREEING_SHARE;
        if counted < step_wh * LEAST_STEPS || (recorded - counted).abs() > margin {
            return Finding::Unclear;
        }
        if self.is_contradicted() {
            return Finding::Contradicts;
        }
        let with_bits_clear = Day {
            recorded: [recorded, 0.0, 0.0, 0.0],
            at_changes: 0.0,
            ..self
        };
        let mut numbered_otherwise = self;
        numbered_otherwise.recorded.rotate_right(1);
        if self.misplaced() <= margin
            && with_bits_clear.is_contradicted()
            && numbered_otherwise.is_contradicted()
        {
            return Finding::Confirms;
        }
        Finding::Unclear
    }
}

fn watt_hours(interval: &Interval) -> Option<f64> {
    let [active_import, ..] = interval.powers;
    Some(to_f64(active_import?) * f64::from(interval.minutes) / 60.0)
}

pub(super) fn profile_tariff(evidence: &Evidence) -> Outcome {
    if evidence.family() != Family::M23x {
        return Outcome::skipped("This is a check for an M23x.");
    }
    let intervals = match intervals_between_midnights(evidence) {
        Ok(intervals) => intervals,
        Err(outcome) => return outcome,
    };
    if intervals.iter().all(|interval| interval.tariff.is_none()) {
        return Outcome::skipped("The records of this firmware name no tariff.");
    }
    let midnights = &evidence.midnights;
    let mut findings = Vec::new();
    for (first, last) in midnights.iter().zip(midnights.iter().skip(1)) {
        if let Some(day) = Day::between(first, last, intervals) {
            findings.push(day.finding(evidence.counter_step_wh()));
        }
    }
    match Finding::majority(&findings) {
        Finding::Confirms => {
            Outcome::pass("The records of each tariff add up to that tariff's counter.")
        }
        Finding::Contradicts => Outcome::fail(
            "The profile adds up in total, but not tariff by tariff.",
            &["the tariff column of history profile"],
        ),
        Finding::Unclear => Outcome::skipped(
            "It takes a day whose profile matches the counters, with over a tenth of its energy outside tariff 1.",
        ),
    }
}
