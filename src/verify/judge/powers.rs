//! The relations between one phase's voltage, current and powers.

use crate::point::Point;
use crate::protocol::Model;
use crate::verify::check::{Outcome, list};
use crate::verify::evidence::{Evidence, Source, Window};
use crate::verify::points::Phase;
use crate::verify::span::{Finding, Span, Tolerance};

/// The accuracy of two measurements, and the last digit of an M20x's current.
const POWER: Tolerance = Tolerance {
    share: 0.04,
    amount: 5.0,
};
const POWER_FACTOR: Tolerance = Tolerance {
    share: 0.0,
    amount: 0.04,
};
/// Below either, a phase's values are mostly noise.
const LEAST_AMPERES: f64 = 0.2;
const LEAST_VOLT_AMPERES: f64 = 25.0;
/// Distortion takes S no further below U × I. A power above this share cannot be ten times too low.
const TELLING_SHARE: f64 = 0.2;
/// A side of the triangle that is below this share of S has no visible effect on it.
const VISIBLE_SHARE: f64 = 0.15;

/// A relation that holds in each phase, with the words for its outcomes.
struct Relation {
    claim: &'static str,
    /// The load that can show it.
    needs: &'static str,
    points: fn(&Phase) -> Vec<Point>,
    judge: fn(Window, &Phase) -> Option<Finding>,
}

impl Relation {
    fn check(&self, evidence: &Evidence) -> Outcome {
        let mut lacking = (self.points)(&Phase::numbered(1));
        lacking.retain(|point| !evidence.has(*point));
        if !lacking.is_empty() {
            return Outcome::skipped(format!("The meter gives no {}.", list(&lacking)));
        }
        let mut confirmed = Vec::new();
        let mut distrusted = Vec::new();
        for phase in evidence.phases() {
            match evidence.vote(|window| (self.judge)(window, &phase)) {
                Finding::Confirms => confirmed.push(format!("L{}", phase.number)),
                Finding::Contradicts => distrusted.extend((self.points)(&phase)),
                Finding::Unclear => {}
            }
        }
        if !distrusted.is_empty() {
            let problem = format!(
                "It is not true that {}; the totals may be wrong too.",
                self.claim
            );
            return Outcome::fail(&problem, &distrusted);
        }
        if confirmed.is_empty() {
            return Outcome::skipped(format!(
                "This load cannot show that {}. It takes a steady load of 0.2 A or more, {}.",
                self.claim, self.needs
            ));
        }
        Outcome::pass(format!("On {}, {}.", list(&confirmed), self.claim))
    }
}

pub(super) fn active_power(evidence: &Evidence) -> Outcome {
    let relation = Relation {
        claim: "P is within U × I",
        needs: "with a power factor above 0.2",
        points: |phase| vec![phase.voltage, phase.current, phase.active],
        judge: judge_active,
    };
    relation.check(evidence)
}

fn judge_active(window: Window, phase: &Phase) -> Option<Finding> {
    let product = volt_amperes(window, phase)?;
    let active = window.magnitude(phase.active)?;
    if active.exceeds(product, POWER) {
        return Some(Finding::Contradicts);
    }
    let is_within = active.low <= product.high * (1.0 + POWER.share);
    if is_loaded(window, phase)? && is_within && active.low >= product.high * TELLING_SHARE {
        return Some(Finding::Confirms);
    }
    Some(Finding::Unclear)
}

pub(super) fn apparent_power(evidence: &Evidence) -> Outcome {
    let relation = Relation {
        claim: "S equals U × I",
        needs: "with little distortion, such as a heater",
        points: |phase| vec![phase.voltage, phase.current, phase.apparent],
        judge: judge_apparent,
    };
    relation.check(evidence)
}

fn judge_apparent(window: Window, phase: &Phase) -> Option<Finding> {
    let product = volt_amperes(window, phase)?;
    let apparent = window.magnitude(phase.apparent)?;
    if apparent.exceeds(product, POWER) {
        return Some(Finding::Contradicts);
    }
    if !is_loaded(window, phase)? {
        return Some(Finding::Unclear);
    }
    if product
        .times(Span::at(TELLING_SHARE))
        .exceeds(apparent, POWER)
    {
        return Some(Finding::Contradicts);
    }
    // A meter may work S out from P and Q, which leaves the distortion out.
    match apparent.compare(product, POWER) {
        Finding::Confirms => Some(Finding::Confirms),
        _ => Some(Finding::Unclear),
    }
}

pub(super) fn power_triangle(evidence: &Evidence) -> Outcome {
    let relation = Relation {
        claim: "S is the root of P² + Q²",
        needs: "with both active and reactive power and little distortion, such as a motor",
        points: |phase| vec![phase.active, phase.reactive, phase.apparent],
        judge: judge_triangle,
    };
    relation.check(evidence)
}

fn judge_triangle(window: Window, phase: &Phase) -> Option<Finding> {
    let active = window.magnitude(phase.active)?;
    let reactive = window.magnitude(phase.reactive)?;
    let apparent = window.magnitude(phase.apparent)?;
    let root = active.hypot(reactive);
    // Distortion adds to S, by any amount, so only an S that is too low is wrong.
    if root.exceeds(apparent, POWER) {
        return Some(Finding::Contradicts);
    }
    let are_both_visible = active.low.min(reactive.low) >= apparent.high * VISIBLE_SHARE;
    let agrees = root.compare(apparent, POWER) == Finding::Confirms;
    if is_loaded(window, phase)? && are_both_visible && agrees {
        return Some(Finding::Confirms);
    }
    Some(Finding::Unclear)
}

pub(super) fn power_factor(evidence: &Evidence) -> Outcome {
    let relation = Relation {
        claim: "the power factor is P / S",
        needs: "whose active and reactive power differ",
        points: |phase| {
            vec![
                phase.power_factor,
                phase.active,
                phase.reactive,
                phase.apparent,
            ]
        },
        judge: judge_power_factor,
    };
    relation.check(evidence)
}

fn judge_power_factor(window: Window, phase: &Phase) -> Option<Finding> {
    let active = window.magnitude(phase.active)?;
    let reactive = window.magnitude(phase.reactive)?;
    let apparent = window.magnitude(phase.apparent)?;
    let root = active.hypot(reactive);
    if root.low.min(apparent.low) < LEAST_VOLT_AMPERES {
        return Some(Finding::Unclear);
    }
    let reported = window.magnitude(phase.power_factor)?;
    // A meter may give the cosine of the angle, which leaves the distortion out.
    let expected = active.over(apparent).cover(active.over(root));
    let finding = reported.compare(expected, POWER_FACTOR);
    let would_show_swap = reported.differs_from(reactive.over(apparent), POWER_FACTOR);
    if would_show_swap && reported.low >= TELLING_SHARE {
        return Some(finding);
    }
    Some(finding.unconfirmed())
}

/// The bridge drops the top bit of a 206's power factor.
pub(super) fn power_factor_sign(evidence: &Evidence) -> Outcome {
    if evidence.capabilities.model != Model::M206 {
        return Outcome::skipped("This is a check for a 206.");
    }
    let mut samples = evidence.all_rounds().samples(Source::Single);
    let first = samples.next();
    let is_always_signed = first.is_some_and(|sample| sample.has_signed_power_factor)
        && samples.all(|sample| sample.has_signed_power_factor);
    if !is_always_signed {
        return Outcome::skipped(
            "The power factor came without its sign bit. Try a capacitive load.",
        );
    }
    power_factor(evidence)
}

fn volt_amperes(window: Window, phase: &Phase) -> Option<Span> {
    let volts = window.magnitude(phase.voltage)?;
    Some(volts.times(window.magnitude(phase.current)?))
}

fn is_loaded(window: Window, phase: &Phase) -> Option<bool> {
    let amperes = window.magnitude(phase.current)?;
    let product = volt_amperes(window, phase)?;
    Some(amperes.low >= LEAST_AMPERES && product.low >= LEAST_VOLT_AMPERES)
}
