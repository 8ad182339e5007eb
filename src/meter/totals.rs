//! Holds a total power back until its phases can vouch for it.

use super::agreement::number_of;
use crate::point::{Point, PointSet, Reading, Value};
use crate::protocol::Capabilities;
use crate::protocol::m23x::{Sampled, TOTALS, Total};

/// The points, and the phases of each total among them that may overflow.
pub(super) fn with_phases(points: &PointSet, capabilities: &Capabilities) -> PointSet {
    let mut needed = points.clone();
    for total in at_risk(points, capabilities) {
        needed.extend(total.phases);
    }
    needed
}

/// The totals among the points that may overflow on such a meter.
fn at_risk(points: &PointSet, capabilities: &Capabilities) -> Vec<&'static Total> {
    if !capabilities.power_may_overflow {
        return Vec::new();
    }
    TOTALS
        .iter()
        .filter(|total| points.contains(total.point))
        .collect()
}

/// The totals of one reading that may have overflowed. Each is given out once, when it and its
/// three phases have all been read.
pub(super) struct Totals {
    waiting: Vec<&'static Total>,
    /// The readings of those totals and of their phases, in the order of their arrival.
    seen: Vec<Reading>,
    capabilities: Capabilities,
}

impl Totals {
    pub(super) fn new(wanted: &PointSet, capabilities: Capabilities) -> Totals {
        Totals {
            waiting: at_risk(wanted, &capabilities),
            seen: Vec::new(),
            capabilities,
        }
    }

    /// Takes the totals out of one reply's readings, and adds those that are now certain.
    pub(super) fn hold_back(&mut self, readings: &mut Vec<Reading>) {
        let seen_earlier = self.seen.len();
        for reading in readings.iter() {
            if self
                .waiting
                .iter()
                .any(|total| is_part_of(total, reading.point))
            {
                self.seen.push(reading.clone());
            }
        }
        readings.retain(|reading| !self.is_waiting(reading.point));

        for total in std::mem::take(&mut self.waiting) {
            if !self.has_all_parts(total) {
                self.waiting.push(total);
                continue;
            }
            let mut earlier = self.seen.iter().take(seen_earlier);
            let sampled = if earlier.any(|reading| is_part_of(total, reading.point)) {
                Sampled::Apart
            } else {
                Sampled::Together
            };
            readings.push(Reading {
                point: total.point,
                value: self.true_value(total, sampled),
            });
        }
    }

    fn is_waiting(&self, point: Point) -> bool {
        self.waiting.iter().any(|total| total.point == point)
    }

    fn reading_of(&self, point: Point) -> Option<&Reading> {
        self.seen.iter().find(|reading| reading.point == point)
    }

    fn has_all_parts(&self, total: &Total) -> bool {
        let is_seen = |point| self.reading_of(point).is_some();
        is_seen(total.point) && total.phases.into_iter().all(is_seen)
    }

    /// `None` if a part has no value, or if the phases cannot settle the total.
    fn true_value(&self, total: &Total, sampled: Sampled) -> Option<Value> {
        let number = |point| self.reading_of(point).and_then(number_of);
        let reported = number(total.point)?;
        let [l1, l2, l3] = total.phases;
        let phases = [number(l1)?, number(l2)?, number(l3)?];
        let restored = total.restore(reported, phases, sampled, &self.capabilities)?;
        Some(Value::Number(restored))
    }
}

/// Whether the point is the total itself or one of its phases.
fn is_part_of(total: &Total, point: Point) -> bool {
    total.point == point || total.phases.contains(&point)
}
