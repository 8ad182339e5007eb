//! Lifetime counters only grow, and no faster than the meter can pass energy.

use crate::config::MeterAccess;
use crate::point::{Group, Point, Reading, Value};
use rust_decimal::Decimal;
use std::time::Duration;
use tokio::time::Instant;

/// 100 A at 300 V.
const MOST_KILOWATTS_PER_PHASE: u32 = 30;
/// Counters move in steps of up to 10 Wh a tariff.
const SLACK_WATT_HOURS: i64 = 50;
const SECONDS_IN_AN_HOUR: u32 = 3600;

/// The last value that was accepted of each energy counter. It holds no other point.
#[derive(Default)]
pub(super) struct CounterGuard {
    counters: Vec<Counter>,
}

struct Counter {
    point: Point,
    value: Decimal,
    accepted_at: Instant,
}

impl CounterGuard {
    /// Whether the reading follows from the last one. Other points, and first readings, always do.
    pub(super) fn expects(&self, reading: &Reading, access: &MeterAccess) -> bool {
        let Some(last) = self
            .counters
            .iter()
            .find(|last| last.point == reading.point)
        else {
            return true;
        };
        // A counter that was kept does not stop being kept.
        let Some(value) = number(reading) else {
            return false;
        };
        let most = most_energy(last.accepted_at.elapsed(), access);
        last.value <= value && value - last.value <= most
    }

    pub(super) fn accept(&mut self, reading: &Reading) {
        let point = reading.point;
        if point.group() != Group::Energy {
            return;
        }
        self.counters.retain(|counter| counter.point != point);
        if let Some(value) = number(reading) {
            self.counters.push(Counter {
                point,
                value,
                accepted_at: Instant::now(),
            });
        }
    }
}

fn number(reading: &Reading) -> Option<Decimal> {
    reading.value.as_ref().and_then(Value::as_number)
}

/// The most that a counter can gain in that time, in primary kWh.
fn most_energy(time: Duration, access: &MeterAccess) -> Decimal {
    let seconds_rounded_up = time.as_secs() + 1;
    let hours = Decimal::from(seconds_rounded_up) / Decimal::from(SECONDS_IN_AN_HOUR);
    let phases = if access.model.single_phase() { 1 } else { 3 };
    let kilowatts = Decimal::from(MOST_KILOWATTS_PER_PHASE * phases);
    let slack = Decimal::from(SLACK_WATT_HOURS) / Decimal::ONE_THOUSAND;
    (kilowatts * hours + slack) * access.ratios.current * access.ratios.voltage
}
