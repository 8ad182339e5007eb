//! What a meter's voltages and powers say about its wiring. These are hints: generation looks like
//! a reversed CT, and an unloaded motor like a misplaced one.
//!
//! Angles are in degrees, and run from L1's voltage in the direction of lag.

use crate::point::{KnownPoint, Snapshot};
use serde::Serialize;
use tokio::time::Instant;

const FULL_TURN: f64 = 360.0;
/// Two voltages that are closer than this are taken for one phase.
const LEAST_PHASE_STEP: f64 = 30.0;
// A load lags by up to about 60° and seldom leads, so reversed it lies between -180° and -120°.
const REVERSED_ABOVE: f64 = 160.0;
const REVERSED_BELOW: f64 = -125.0;
/// A current that is further than this from its voltage may belong to another phase.
const MOST_LAG: f64 = 80.0;
/// A phase has voltage if it has more than this share of the highest.
const LEAST_VOLTAGE_SHARE: f64 = 0.5;
// Below either of these the direction of a current is mostly noise.
const LEAST_AMPERES: f64 = 0.05;
const LEAST_CURRENT_SHARE: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum HintKind {
    Swapped,
    SamePhase,
    NoVoltage,
    Reversed,
    Crossed,
    /// No fault: there is too little current to check the phase.
    NoCurrent,
}

#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Hint {
    kind: HintKind,
    /// 1 for L1. `None` if it concerns the order of all three.
    phase: Option<u8>,
}

impl Hint {
    pub(super) fn is_fault(&self) -> bool {
        self.kind != HintKind::NoCurrent
    }
}

struct PhasePoints {
    number: u8,
    voltage: KnownPoint,
    current: KnownPoint,
    active: KnownPoint,
    reactive: KnownPoint,
}

#[rustfmt::skip]
const PHASES: [PhasePoints; 3] = {
    use KnownPoint::*;
    [
        PhasePoints { number: 1, voltage: VoltageL1, current: CurrentL1, active: ActivePowerL1, reactive: ReactivePowerL1 },
        PhasePoints { number: 2, voltage: VoltageL2, current: CurrentL2, active: ActivePowerL2, reactive: ReactivePowerL2 },
        PhasePoints { number: 3, voltage: VoltageL3, current: CurrentL3, active: ActivePowerL3, reactive: ReactivePowerL3 },
    ]
};

/// The fresh values of one phase.
struct Phase {
    number: u8,
    volts: f64,
    amperes: f64,
    /// Of its current behind its voltage, from -180 to 180.
    lag: f64,
}

/// `None` if a value that it needs is missing or stale.
pub(super) fn hints(snapshot: &Snapshot, now: Instant) -> Option<Vec<Hint>> {
    let mut phases = Vec::new();
    for points in PHASES.iter().take(snapshot.label.phases.into()) {
        let watts = snapshot.fresh_number(points.active, now)?;
        let vars = snapshot.fresh_number(points.reactive, now)?;
        phases.push(Phase {
            number: points.number,
            volts: snapshot.fresh_number(points.voltage, now)?,
            amperes: snapshot.fresh_number(points.current, now)?,
            lag: vars.atan2(watts).to_degrees(),
        });
    }
    let mut hints = phase_hints(&phases);
    let has_all_voltages = hints.iter().all(|hint| hint.kind != HintKind::NoVoltage);
    if has_all_voltages
        && let Some(second) = snapshot.fresh_number(KnownPoint::AngleL1L2, now)
        && let Some(third) = snapshot.fresh_number(KnownPoint::AngleL1L3, now)
        && let Some(kind) = order_fault(second, third)
    {
        hints.insert(0, Hint { kind, phase: None });
    }
    Some(hints)
}

fn phase_hints(phases: &[Phase]) -> Vec<Hint> {
    let mut least_volts = 0.0_f64;
    let mut least_amperes = LEAST_AMPERES;
    for phase in phases {
        least_volts = least_volts.max(phase.volts * LEAST_VOLTAGE_SHARE);
        least_amperes = least_amperes.max(phase.amperes * LEAST_CURRENT_SHARE);
    }
    let mut hints = Vec::new();
    for phase in phases {
        let kind = if phase.volts <= least_volts {
            HintKind::NoVoltage
        } else if phase.amperes < least_amperes {
            HintKind::NoCurrent
        } else if phase.lag > REVERSED_ABOVE || phase.lag < REVERSED_BELOW {
            HintKind::Reversed
        } else if phase.lag.abs() > MOST_LAG {
            HintKind::Crossed
        } else {
            continue;
        };
        hints.push(Hint {
            kind,
            phase: Some(phase.number),
        });
    }
    hints
}

/// From the angles of L2's and L3's voltages.
fn order_fault(second: f64, third: f64) -> Option<HintKind> {
    for step in [second, third, (third - second).abs()] {
        let shorter_way_round = step.min(FULL_TURN - step);
        if shorter_way_round < LEAST_PHASE_STEP {
            return Some(HintKind::SamePhase);
        }
    }
    (second > third).then_some(HintKind::Swapped)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_angles_show_swapped_phases_and_one_phase_on_two_inputs() {
        assert_eq!(order_fault(120.0, 240.0), None);
        assert_eq!(order_fault(240.0, 120.0), Some(HintKind::Swapped));
        assert_eq!(order_fault(120.0, 359.0), Some(HintKind::SamePhase));
        assert_eq!(order_fault(120.0, 121.0), Some(HintKind::SamePhase));
    }

    #[test]
    fn each_phase_gets_the_hint_that_its_values_give() {
        let sound = Phase {
            number: 1,
            volts: 230.0,
            amperes: 10.0,
            lag: 25.0,
        };
        let kind_beside_it = |volts, amperes, lag| {
            let other = Phase {
                number: 2,
                volts,
                amperes,
                lag,
            };
            let hints = phase_hints(&[Phase { ..sound }, other]);
            hints.first().map(|hint| hint.kind)
        };
        assert_eq!(kind_beside_it(228.0, 3.0, -10.0), None);
        assert_eq!(kind_beside_it(12.0, 0.0, 0.0), Some(HintKind::NoVoltage));
        assert_eq!(kind_beside_it(228.0, 0.1, 170.0), Some(HintKind::NoCurrent));
        assert_eq!(
            kind_beside_it(228.0, 3.0, 25.0 - 180.0),
            Some(HintKind::Reversed)
        );
        assert_eq!(
            kind_beside_it(228.0, 3.0, 25.0 + 120.0),
            Some(HintKind::Crossed)
        );
    }
}
