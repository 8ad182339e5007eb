//! Holds a total power back until its phases can vouch for it.

use crate::point::{PointSet, Reading, Value};
use crate::protocol::Capabilities;
use crate::protocol::m23x::{Sampled, TOTALS, Total};

/// The points, and the phases of each total among them that may overflow.
pub(super) fn with_phases(points: &PointSet, capabilities: &Capabilities) -> PointSet {
    let mut needed = points.clone();
    needed.extend(at_risk(points, capabilities).flat_map(|total| total.phases));
    needed
}

fn at_risk(points: &PointSet, capabilities: &Capabilities) -> impl Iterator<Item = &'static Total> {
    TOTALS
        .iter()
        .filter(|total| capabilities.power_may_overflow && points.contains(total.point))
}

pub(super) struct Totals {
    waiting: Vec<&'static Total>,
    seen: Vec<Reading>,
    capabilities: Capabilities,
}

impl Totals {
    pub(super) fn new(wanted: &PointSet, capabilities: Capabilities) -> Totals {
        Totals {
            waiting: at_risk(wanted, &capabilities).collect(),
            seen: Vec::new(),
            capabilities,
        }
    }

    /// Takes the totals out of one reply's readings, and adds those that are now certain.
    pub(super) fn pass(&mut self, readings: &mut Vec<Reading>) {
        let Totals {
            waiting,
            seen,
            capabilities,
        } = self;
        let earlier = seen.len();
        readings.retain(|reading @ Reading { point, .. }| {
            let is_total = waiting.iter().any(|total| total.point == *point);
            if is_total || waiting.iter().any(|total| total.phases.contains(point)) {
                seen.push(reading.clone());
            }
            !is_total
        });
        waiting.retain(|total| {
            let number = |point| {
                seen.iter()
                    .find(|reading| reading.point == point)
                    .map(|reading| reading.value.as_ref()?.as_number())
            };
            let (Some(reported), [Some(a), Some(b), Some(c)]) =
                (number(total.point), total.phases.map(number))
            else {
                return true;
            };
            let together = seen.iter().take(earlier).all(|Reading { point, .. }| {
                *point != total.point && !total.phases.contains(point)
            });
            let sampled = if together {
                Sampled::Together
            } else {
                Sampled::Apart
            };
            let restored = || {
                total
                    .restore(reported?, [a?, b?, c?], sampled, capabilities)
                    .map(Value::Number)
            };
            readings.push(Reading {
                point: total.point,
                value: restored(),
            });
            false
        });
    }
}
