//! The energy counters: against their parts, against the power, and from month to month.

use crate::point::{KnownPoint, Point};
use crate::protocol::Family;
use crate::verify::check::{Outcome, list};
use crate::verify::evidence::{Evidence, Tick, Window};
use crate::verify::points::COUNTERS;
use crate::verify::span::{Finding, Span, Tolerance};

/// A real meter's parts do not add up to its total exactly. In kWh.
pub(super) const PARTS: Tolerance = Tolerance {
    share: 0.01,
    amount: 0.05,
};
/// Export or a reversed phase can part the phases from the total, but hardly by such a factor.
const PHASE_ENERGY_FACTOR: f64 = 8.0;

/// The power is read only about once a second, and the counter may lag behind it.
const RATE_SHARE: f64 = 0.25;
/// No lag explains a counter that is so many times faster or slower than the power.
const RATE_FACTOR: f64 = 3.0;
/// A counter that has moved less often may be one that is renewed only now and then.
const LEAST_MOVES: usize = 2;

/// 100 A on three phases, for a year. A slot beside one from the year before is that far away.
const HIGHEST_RISE_KWH: f64 = 700_000.0;
/// Fewer could be in order by chance.
const LEAST_RISES: usize = 3;
/// A reset makes one fall, and so does each run of slots left from the year before.
const MOST_INNOCENT_FALLS: usize = 3;

pub(super) fn tariff_sums(evidence: &Evidence) -> Outcome {
    if evidence.family() == Family::M20x {
        return Outcome::skipped("An M20x sends no total; the bridge adds its tariffs up.");
    }
    let mut confirmed = Vec::new();
    let mut distrusted = Vec::new();
    for name in COUNTERS {
        let total = Point::known(name);
        let tariffs = [1, 2, 3, 4].map(|tariff| Point::known(&format!("{name}_t{tariff}")));
        match evidence.vote(|window| judge_parts(window, total, &tariffs)) {
            Finding::Confirms => confirmed.push(total),
            Finding::Contradicts => {
                distrusted.push(total);
                distrusted.extend(tariffs);
            }
            Finding::Unclear => {}
        }
    }
    if !distrusted.is_empty() {
        return Outcome::fail("The tariffs do not add up to their total.", &distrusted);
    }
    if confirmed.is_empty() {
        return Outcome::skipped(
            "It takes all four tariffs' counters, with energy in two or more.",
        );
    }
    Outcome::pass(format!("The tariffs add up to {}.", list(&confirmed)))
}

fn judge_parts(window: Window, total: Point, parts: &[Point]) -> Option<Finding> {
    let total = window.single(total)?;
    let finding = total.compare(window.sum(parts)?, PARTS);
    for part in parts {
        if !total.differs_from(window.single(*part)?, PARTS) {
            return Some(finding.unconfirmed());
        }
    }
    Some(finding)
}

pub(super) fn phase_energies(evidence: &Evidence) -> Outcome {
    if evidence.capabilities.single_phase {
        return Outcome::skipped("The meter has one phase.");
    }
    let total = KnownPoint::ActiveEnergyImport.point();
    let phases: Vec<Point> = evidence.phases().iter().map(|phase| phase.energy).collect();
    let all = evidence.all_rounds();
    let (Some(whole), Some(sum)) = (all.single(total), all.sum(&phases)) else {
        return Outcome::skipped("The meter gives no energy by phase.");
    };
    if sum.high == 0.0 {
        return Outcome::skipped("The meter has counted no energy by phase.");
    }
    if evidence.vote(|window| judge_parts(window, total, &phases)) == Finding::Confirms {
        return Outcome::pass("The phases' energies add up to active_energy_import.");
    }
    let factor = Span::at(PHASE_ENERGY_FACTOR);
    if sum.exceeds(whole.times(factor), PARTS) || whole.exceeds(sum.times(factor), PARTS) {
        return Outcome::fail("The phases' energies are far from their total.", &phases);
    }
    Outcome::skipped(format!(
        "The phases have {:.3} kWh and the total {:.3} kWh. It takes energy on two phases or \
         more, none of which has ever exported.",
        sum.high, whole.high
    ))
}

/// The only link between the scale of the live values and that of the counters.
pub(super) fn counter_rate(evidence: &Evidence) -> Outcome {
    let step = evidence.counter_step_wh();
    // A meter that is starting up can answer with zeros.
    let ticks: Vec<&Tick> = evidence
        .ticks
        .iter()
        .filter(|tick| tick.watt_hours > 0.0)
        .collect();
    let mut expected = 0.0;
    let mut counted = 0.0;
    let mut watched_hours = 0.0;
    let mut moves = 0;
    for (earlier, later) in ticks.iter().zip(ticks.iter().skip(1)) {
        let hours = (later.seconds - earlier.seconds) / 3600.0;
        expected += earlier.watts.midpoint(later.watts) * hours;
        watched_hours += hours;
        counted += later.watt_hours - earlier.watt_hours;
        if later.watt_hours > earlier.watt_hours {
            moves += 1;
        }
    }
    if moves < LEAST_MOVES {
        return Outcome::skipped(format!(
            "The counter was not seen to move enough. It takes an import of {:.0} W or more \
             before transformer ratios, no export on any phase, and 30 s to spare.",
            step * 360.0
        ));
    }
    let figures =
        format!("The power gave {expected:.0} Wh while the counter rose by {counted:.0} Wh.");
    let powers: Vec<f64> = ticks.iter().map(|tick| tick.watts).collect();
    let watts = Span::around(&powers).unwrap_or(Span::ZERO);
    let is_too_fast = counted - step > watts.high * watched_hours * RATE_FACTOR;
    let is_too_slow = (counted + step) * RATE_FACTOR < watts.low * watched_hours;
    if is_too_fast || is_too_slow {
        return Outcome::fail(&figures, &["active_power*", "active_energy_*"]);
    }
    if (counted - expected).abs() <= expected * RATE_SHARE + step {
        return Outcome::pass(figures);
    }
    Outcome::skipped(format!("{figures} It takes a steadier load."))
}

pub(super) fn monthly_counters(evidence: &Evidence) -> Outcome {
    let mut counters = evidence.months.clone();
    if let Some(present) = evidence
        .all_rounds()
        .single(KnownPoint::ActiveEnergyImport.point())
    {
        counters.push(present.high);
    }
    let mut rises = 0;
    let mut falls = 0;
    let mut leaps = 0;
    for (earlier, later) in counters.iter().zip(counters.iter().skip(1)) {
        if later - earlier > HIGHEST_RISE_KWH {
            leaps += 1;
        } else if later > earlier {
            rises += 1;
        } else if earlier - later > PARTS.amount {
            falls += 1;
        }
    }
    if leaps > 0 || falls > MOST_INNOCENT_FALLS {
        return Outcome::fail(
            &format!(
                "From month to month the counter has {falls} falls and {leaps} impossible rises."
            ),
            &["*_energy_*", "the counters of history daily and monthly"],
        );
    }
    if falls > 0 {
        return Outcome::skipped(
            "The counter falls between two months, as after a reset, or where a slot is left \
             from the year before. Look at history monthly; it takes a year without either.",
        );
    }
    if rises < LEAST_RISES {
        return Outcome::skipped("It takes records of three months in which energy was used.");
    }
    Outcome::pass(format!(
        "The counter rises through {} months up to now.",
        evidence.months.len()
    ))
}
