//! What is amiss with a meter, so that a list of many can show and filter it.

use super::loss::Loss;
use super::wiring::{self, Hint};
use crate::point::{Group, KnownPoint, Point, Snapshot, Value};
use crate::registry::MeterState;
use serde::Serialize;
use tokio::time::Instant;

/// A sound clock gains or loses half a second a day. From here on, tariffs switch visibly off time.
const LEAST_DRIFT_SECONDS: f64 = 60.0;

/// Flags that ordinary use sets. Most stay set until they are cleared, as they are on most meters.
const ROUTINE_FLAGS: [KnownPoint; 6] = [
    KnownPoint::PowerInterruption,
    KnownPoint::PowerQualityEvent,
    KnownPoint::ProgrammingEvent,
    KnownPoint::DigitalInputChanged,
    KnownPoint::ErrorE40,
    KnownPoint::ErrorE47,
];

/// The gravest first.
#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Trouble {
    Offline,
    Flaky,
    /// Its last poll has failed, and it does not yet count as offline.
    Failing,
    Wiring,
    Alarm,
    Clock,
}

/// It serialises to members of a meter's object in the API.
#[derive(Serialize)]
pub(super) struct Condition {
    troubles: Vec<Trouble>,
    recent_loss: Loss,
    /// `None` without the fresh values that the check needs.
    wiring: Option<Vec<Hint>>,
    /// The names of the flags that are set, other than routine ones.
    alarms: Vec<&'static str>,
}

impl Condition {
    pub(super) fn of(meter: &MeterState, recent_loss: Loss, now: Instant) -> Condition {
        let snapshot = meter.snapshot.borrow();
        let wiring = wiring::hints(&snapshot, now);
        let mut alarms = Vec::new();
        for point in meter.settings.mapping.polled.iter() {
            if is_alarm(point, &snapshot, now) {
                alarms.push(point.name());
            }
        }
        let mut troubles = Vec::new();
        if snapshot.online == Some(false) {
            troubles.push(Trouble::Offline);
        } else if recent_loss.is_flaky() {
            troubles.push(Trouble::Flaky);
        } else if snapshot.problem.is_some() {
            troubles.push(Trouble::Failing);
        }
        if wiring.iter().flatten().any(Hint::is_fault) {
            troubles.push(Trouble::Wiring);
        }
        if !alarms.is_empty() {
            troubles.push(Trouble::Alarm);
        }
        let drift = snapshot.fresh_number(KnownPoint::ClockDrift, now);
        if drift.is_some_and(|seconds| seconds.abs() >= LEAST_DRIFT_SECONDS) {
            troubles.push(Trouble::Clock);
        }
        Condition {
            troubles,
            recent_loss,
            wiring,
            alarms,
        }
    }

    pub(super) fn is_troubled(&self) -> bool {
        !self.troubles.is_empty()
    }
}

fn is_alarm(point: Point, snapshot: &Snapshot, now: Instant) -> bool {
    if point.group() != Group::Flag {
        return false;
    }
    let is_set = snapshot.quality(point, now).fresh() == Some(Value::Flag(true));
    is_set && !ROUTINE_FLAGS.iter().any(|flag| flag.point() == point)
}
