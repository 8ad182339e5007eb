//! The total powers, as the meter sends them, against their phases.

use crate::protocol::m23x::{TOTALS, Total};
use crate::verify::check::Outcome;
use crate::verify::evidence::{Evidence, Source, Window};
use crate::verify::span::{Finding, Span, Tolerance};

/// The first magnitude that 22 bits of hundredths cannot hold.
const WRAP_WATTS: f64 = 41_943.04;
const SATURATED_WATTS: f64 = 41_943.025;
/// So near to that, it is unknown on which side a total was.
const WRAP_MARGIN_WATTS: f64 = 1500.0;
const SUM_SHARE: f64 = 0.03;
const SUM_WATTS: f64 = 10.0;
const ONE_PHASE: &str = "The meter has one phase.";

/// Phases of opposite signs leave a small sum with the errors of large parts.
fn tolerance(by_modulus: Span) -> Tolerance {
    Tolerance {
        share: 0.0,
        amount: by_modulus.high * SUM_SHARE + SUM_WATTS,
    }
}

pub(super) fn phase_sums(evidence: &Evidence) -> Outcome {
    if evidence.capabilities.single_phase {
        return Outcome::skipped(ONE_PHASE);
    }
    let [active, reactive, apparent] = &*TOTALS;
    let finding = evidence.vote(|window| judge_active(window, active));
    let mut distrusted = Vec::new();
    if finding == Finding::Contradicts {
        distrusted.push(active.point);
        distrusted.extend(active.phases);
    }
    for total in [reactive, apparent] {
        if evidence.vote(|window| judge_bounds(window, total)) == Finding::Contradicts {
            distrusted.push(total.point);
            distrusted.extend(total.phases);
        }
    }
    if !distrusted.is_empty() {
        return Outcome::fail("A total does not match its phases.", &distrusted);
    }
    if finding == Finding::Confirms {
        return Outcome::pass(
            "Total P is the sum of its phases, and total Q and S are possible with theirs.",
        );
    }
    Outcome::skipped("It takes a steady load on two phases or more, of less than 40 kW in all.")
}

/// A meter sums its phases with their signs or by modulus, whatever its variant says.
fn judge_active(window: Window, total: &Total) -> Option<Finding> {
    let by_modulus = window.sum_of_magnitudes(&total.phases)?;
    if by_modulus.high > WRAP_WATTS - WRAP_MARGIN_WATTS {
        return None;
    }
    let tolerance = tolerance(by_modulus);
    let reported = window.magnitude(total.point)?;
    let signed = window.sum(&total.phases)?.magnitude();
    let finding = either(
        reported.compare(signed, tolerance),
        reported.compare(by_modulus, tolerance),
    );
    for phase in total.phases {
        if !reported.differs_from(window.magnitude(phase)?, tolerance) {
            return Some(finding.unconfirmed());
        }
    }
    Some(finding)
}

/// Q and S may be summed as numbers or as vectors, with or without the distortion. In no case does
/// either pass the sum of the phases' S. And S is not below total P.
fn judge_bounds(window: Window, total: &Total) -> Option<Finding> {
    let [active, _, apparent] = &*TOTALS;
    let highest = window.sum_of_magnitudes(&apparent.phases)?;
    if highest.high > WRAP_WATTS - WRAP_MARGIN_WATTS {
        return None;
    }
    let lowest = if total.point == apparent.point {
        window.sum(&active.phases)?.magnitude()
    } else {
        Span::ZERO
    };
    let reported = window.magnitude(total.point)?;
    let tolerance = tolerance(highest);
    if reported.exceeds(highest, tolerance) || lowest.exceeds(reported, tolerance) {
        return Some(Finding::Contradicts);
    }
    Some(Finding::Confirms)
}

pub(super) fn total_overflow(evidence: &Evidence) -> Outcome {
    if evidence.capabilities.single_phase {
        return Outcome::skipped(ONE_PHASE);
    }
    let [active, ..] = &*TOTALS;
    match evidence.vote(|window| judge_overflow(window, active)) {
        Finding::Confirms => {
            Outcome::pass("Above 41.9 kW the total wraps or saturates, as the bridge expects.")
        }
        Finding::Contradicts => Outcome::fail(
            "Above 41.9 kW the total neither wraps nor saturates.",
            &TOTALS.each_ref().map(|total| total.point),
        ),
        Finding::Unclear => Outcome::skipped(
            "It takes a steady load of more than 44 kW, before transformer ratios.",
        ),
    }
}

fn judge_overflow(window: Window, total: &Total) -> Option<Finding> {
    let signed = window.sum(&total.phases)?.magnitude();
    let by_modulus = window.sum_of_magnitudes(&total.phases)?;
    let wraps_once =
        signed.low > WRAP_WATTS + WRAP_MARGIN_WATTS && by_modulus.high < 2.0 * WRAP_WATTS;
    if !wraps_once {
        return None;
    }
    let as_read = window.own_span(Source::Single, total.point)?;
    if as_read.magnitude().low >= SATURATED_WATTS {
        return Some(Finding::Confirms);
    }
    let reported = window.magnitude(total.point)?;
    let unwrapped = reported.plus(Span::at(WRAP_WATTS));
    let tolerance = tolerance(by_modulus);
    Some(either(
        unwrapped.compare(signed, tolerance),
        unwrapped.compare(by_modulus, tolerance),
    ))
}

/// For a value that may follow either of two rules.
fn either(first: Finding, second: Finding) -> Finding {
    match (first, second) {
        (Finding::Confirms, _) | (_, Finding::Confirms) => Finding::Confirms,
        (Finding::Contradicts, Finding::Contradicts) => Finding::Contradicts,
        _ => Finding::Unclear,
    }
}
