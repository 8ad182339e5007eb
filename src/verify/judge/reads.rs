//! Whether each value is possible, and is the same by every request that gives it.

use crate::point::{Group, KnownPoint, Point};
use crate::verify::check::Outcome;
use crate::verify::evidence::{Evidence, Source, Window};
use crate::verify::span::{Finding, Span, Tolerance};
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

const MAINS_HERTZ: RangeInclusive<f64> = 40.0..=70.0;
/// Of the highest phase. It is 57.7 V behind voltage transformers, and 400 V with a broken neutral.
const THREE_PHASE_VOLTS: RangeInclusive<f64> = 40.0..=450.0;
const SINGLE_PHASE_VOLTS: RangeInclusive<f64> = 100.0..=450.0;

/// Between two requests for one point.
#[rustfmt::skip]
fn tolerance(point: Point) -> Tolerance {
    match point.unit() {
        "V" => Tolerance { share: 0.002, amount: 0.0 },
        "A" => Tolerance { share: 0.02, amount: 0.02 },
        "W" | "var" | "VA" => Tolerance { share: 0.02, amount: 5.0 },
        "kWh" | "kvarh" => Tolerance { share: 0.0, amount: 0.05 },
        "Hz" | "" => Tolerance { share: 0.0, amount: 0.05 },
        // Angles, distortion and temperature.
        _ => Tolerance { share: 0.0, amount: 1.5 },
    }
}

pub(super) fn possible_values(evidence: &Evidence) -> Outcome {
    let all = evidence.all_rounds();
    let mut impossible = BTreeSet::new();
    for source in [Source::Single, Source::Group, Source::Accelerated] {
        impossible.extend(mostly_impossible(all, source));
    }
    let voltages: Vec<Point> = evidence
        .phases()
        .iter()
        .map(|phase| phase.voltage)
        .collect();
    let mains_volts = if evidence.capabilities.single_phase {
        SINGLE_PHASE_VOLTS
    } else {
        THREE_PHASE_VOLTS
    };
    let volts = highest(all, &voltages);
    // A three-phase meter can run on an external supply, with only stray voltage at its terminals.
    let is_off_mains = !evidence.capabilities.single_phase && volts < *mains_volts.start();
    let has_mains = volts > 0.0 && !is_off_mains;
    if has_mains && !mains_volts.contains(&volts) {
        impossible.extend(voltages);
    }
    let frequency = KnownPoint::Frequency.point();
    let hertz = highest(all, &[frequency]);
    if has_mains && hertz > 0.0 && !MAINS_HERTZ.contains(&hertz) {
        impossible.insert(frequency);
    }
    if !impossible.is_empty() {
        let points = Vec::from_iter(impossible);
        return Outcome::fail("The meter gives values that cannot be true.", &points);
    }
    if !has_mains {
        return Outcome::skipped("No phase shows mains voltage. Run it with the mains on.");
    }
    Outcome::pass("Every value is within its range, and the voltage is that of the mains.")
}

/// One damaged reply is not the meter's way of encoding.
fn mostly_impossible(all: Window, source: Source) -> Vec<Point> {
    let mut seen = Vec::new();
    for sample in all.samples(source) {
        seen.extend(sample.impossible.iter().copied());
    }
    let samples = all.samples(source).count();
    let mut points = Vec::new();
    for point in &seen {
        let times = seen.iter().filter(|other| *other == point).count();
        if times > 1 && times * 2 > samples {
            points.push(*point);
        }
    }
    points
}

/// Zero if none was read.
fn highest(all: Window, points: &[Point]) -> f64 {
    let mut highest: f64 = 0.0;
    for point in points {
        if let Some(span) = all.own_span(Source::Single, *point) {
            highest = highest.max(span.high);
        }
    }
    highest
}

pub(super) fn accelerated_read(evidence: &Evidence) -> Outcome {
    compare_live(evidence, Source::Accelerated, "accelerated read")
}

pub(super) fn group_reads(evidence: &Evidence) -> Outcome {
    compare_live(evidence, Source::Group, "read by groups")
}

fn compare_live(evidence: &Evidence, source: Source, name: &str) -> Outcome {
    let shared = shared_points(evidence, source, Group::Live);
    if shared.is_empty() {
        return Outcome::skipped(format!("The meter gives no {name}."));
    }
    let differing = differing_points(evidence, source, &shared);
    if !differing.is_empty() {
        return Outcome::fail(
            &format!("The {name} differs from single reads."),
            &differing,
        );
    }
    let mut voltages = Vec::new();
    let mut currents = Vec::new();
    let mut powers = Vec::new();
    for phase in evidence.phases() {
        voltages.push(phase.voltage);
        currents.push(phase.current);
        powers.push(phase.active);
    }
    let is_settled = [voltages, currents, powers]
        .iter()
        .all(|points| are_told_apart(evidence, source, points));
    let has_unequal_powers = evidence
        .phases()
        .iter()
        .any(|phase| are_told_apart(evidence, source, &[phase.active, phase.reactive]));
    if !is_settled || !has_unequal_powers {
        return Outcome::skipped(
            "Nothing differs, but the values are too small, too alike or too restless to show \
             swapped fields. It takes a steady load with some reactive power, and phases that \
             differ in load and voltage.",
        );
    }
    Outcome::pass(format!(
        "The {name} agrees with single reads in {} points.",
        shared.len()
    ))
}

pub(super) fn all_tariffs_read(evidence: &Evidence) -> Outcome {
    let source = Source::Accelerated;
    let shared = shared_points(evidence, source, Group::Energy);
    if shared.is_empty() {
        return Outcome::skipped("The meter gives no read of all tariffs beside the single ones.");
    }
    let differing = differing_points(evidence, source, &shared);
    if !differing.is_empty() {
        return Outcome::fail(
            "The read of all tariffs differs from single reads.",
            &differing,
        );
    }
    let total = KnownPoint::ActiveEnergyImport.point();
    let first_tariff = Point::known("active_energy_import_t1");
    if !are_told_apart(evidence, source, &[total, first_tariff]) {
        return Outcome::skipped(
            "Nothing differs, but the sum cannot be told from a tariff. It takes energy in \
             tariff 1 and in another.",
        );
    }
    Outcome::pass(format!(
        "All tariffs at once agree with single reads in {} points.",
        shared.len()
    ))
}

/// The points of a group that both this source and single reads give.
fn shared_points(evidence: &Evidence, source: Source, group: Group) -> Vec<Point> {
    let mut points = BTreeSet::new();
    for sample in evidence.all_rounds().samples(source) {
        points.extend(sample.numbers.keys().copied());
    }
    points.retain(|point| point.group() == group && evidence.has(*point));
    Vec::from_iter(points)
}

fn differing_points(evidence: &Evidence, source: Source, points: &[Point]) -> Vec<Point> {
    let mut differing = Vec::new();
    for &point in points {
        if evidence.vote(|window| compare(window, source, point)) == Finding::Contradicts {
            differing.push(point);
        }
    }
    differing
}

fn compare(window: Window, source: Source, point: Point) -> Option<Finding> {
    let other = window.span(source, point)?;
    Some(window.single(point)?.compare(other, tolerance(point)))
}

/// Whether the points agree with their single reads, at a time when none could have been taken for
/// another or for an empty field.
fn are_told_apart(evidence: &Evidence, source: Source, points: &[Point]) -> bool {
    evidence.vote(|window| tell_apart(window, source, points)) == Finding::Confirms
}

fn tell_apart(window: Window, source: Source, points: &[Point]) -> Option<Finding> {
    let mut taken = vec![Span::ZERO];
    for &point in points {
        let span = window.single(point)?;
        let is_distinct = taken
            .iter()
            .all(|other| span.differs_from(*other, tolerance(point)));
        if !is_distinct || compare(window, source, point)? != Finding::Confirms {
            return Some(Finding::Unclear);
        }
        taken.push(span);
    }
    Some(Finding::Confirms)
}
