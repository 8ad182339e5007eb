//! Lifetime counters only grow, and no faster than the meter can pass energy.

use crate::config::MeterAccess;
use crate::point::{Group, Point, Value};
use rust_decimal::Decimal;
use tokio::time::Instant;

/// 100 A at 300 V, in kW.
const MOST_PER_PHASE: u8 = 30;

/// The last value that was believed of each counter.
#[derive(Default)]
pub(super) struct CounterGuard(Vec<(Point, Decimal, Instant)>);

impl CounterGuard {
    /// Whether the reading follows from the last one. Other points, and first readings, always do.
    pub(super) fn expects(
        &self,
        point: Point,
        value: Option<&Value>,
        access: &MeterAccess,
    ) -> bool {
        let last = self
            .0
            .iter()
            .find(|(counter, ..)| point.group() == Group::Energy && *counter == point);
        let Some((_, last, at)) = last else {
            return true;
        };
        // A counter that was kept does not stop being kept.
        let Some(value) = value.and_then(Value::as_number) else {
            return false;
        };
        let hours = Decimal::from(at.elapsed().as_secs() + 1) / Decimal::from(3600);
        let kilowatts =
            Decimal::from(MOST_PER_PHASE * if access.model.single_phase() { 1 } else { 3 });
        // Counters move in steps of up to 10 Wh a tariff.
        let most = (kilowatts * hours + Decimal::new(5, 2))
            * access.ratios.current
            * access.ratios.voltage;
        *last <= value && value - last <= most
    }

    pub(super) fn believe(&mut self, point: Point, value: Option<&Value>) {
        if point.group() == Group::Energy {
            self.0.retain(|(counter, ..)| *counter != point);
            self.0.extend(
                value
                    .and_then(Value::as_number)
                    .map(|number| (point, number, Instant::now())),
            );
        }
    }
}
