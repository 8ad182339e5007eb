//! How far the reading of a set of points has come.

use super::MeterError;
use super::support::Setbacks;
use super::totals::{self, Totals};
use crate::bus::Line;
use crate::config::Ratios;
use crate::point::{PointSet, Reading};
use crate::protocol::{Capabilities, Read};
use std::sync::Arc;

/// Once so many requests have failed, a further failure ends the reading, unless it is a refusal.
const FAILURES_TOLERATED: usize = 3;

/// One reading. Each wanted point is delivered at most once.
pub(super) struct Progress<'a, F> {
    wanted: &'a PointSet,
    /// The points that no reply has held yet, with the phases that a wanted total needs.
    pub(super) missing: PointSet,
    pub(super) setbacks: Setbacks,
    /// Of requests that the meter may well have. Their points are unknown, and not absent.
    failures: usize,
    last_error: Option<MeterError>,
    totals: Totals,
    ratios: Ratios,
    deliver: F,
}

impl<'a, F: FnMut(Vec<Reading>, &Line)> Progress<'a, F> {
    pub(super) fn new(
        wanted: &'a PointSet,
        capabilities: Capabilities,
        ratios: Ratios,
        deliver: F,
    ) -> Self {
        Progress {
            wanted,
            missing: totals::with_phases(wanted, &capabilities),
            setbacks: Setbacks::default(),
            failures: 0,
            last_error: None,
            totals: Totals::new(wanted, capabilities),
            ratios,
            deliver,
        }
    }

    pub(super) fn note_readings(&mut self, mut readings: Vec<Reading>, line: &Line) {
        readings.retain(|reading| self.missing.contains(reading.point));
        let found: PointSet = readings.iter().map(|reading| reading.point).collect();
        self.missing = self.missing.without(&found);
        self.hand_over(readings, line);
    }

    /// Returns the error if other requests are unlikely to fare better.
    pub(super) fn note_failure(
        &mut self,
        read: &Arc<Read>,
        error: MeterError,
    ) -> Result<(), MeterError> {
        let is_refusal = error.status().is_some();
        let is_one_too_many = !is_refusal && self.failures >= FAILURES_TOLERATED;
        if is_one_too_many || !error.concerns_one_request() {
            return Err(error);
        }
        self.failures += 1;
        self.setbacks.left_out.push(read.clone());
        self.setbacks.failed_points.extend(read.points.iter());
        self.last_error = Some(error);
        Ok(())
    }

    /// Delivers as absent the points that the meter has no request for, and that are not
    /// `deferred`. Fails if a point is still missing because its request has failed.
    pub(super) fn finish(mut self, deferred: &PointSet, line: &Line) -> Result<(), MeterError> {
        let mut absent = Vec::new();
        let mut is_any_unknown = false;
        for point in self.missing.iter() {
            if self.setbacks.failed_points.contains(point) {
                is_any_unknown = true;
            } else if !deferred.contains(point) {
                absent.push(Reading::absent(point));
            }
        }
        self.hand_over(absent, line);
        match self.last_error {
            Some(error) if is_any_unknown => Err(error),
            _ => Ok(()),
        }
    }

    /// Delivers the wanted readings, in primary values. A total waits for its phases.
    fn hand_over(&mut self, mut readings: Vec<Reading>, line: &Line) {
        self.totals.hold_back(&mut readings);
        let mut primary = Vec::with_capacity(readings.len());
        for reading in readings {
            if self.wanted.contains(reading.point) {
                primary.push(self.ratios.to_primary(reading));
            }
        }
        (self.deliver)(primary, line);
    }
}
