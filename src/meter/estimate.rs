//! The line time of a poll, worked out with no request.

use super::planner::{self, Candidate, LineSpeed};
use super::remembered::RememberedRequests;
use super::support::Support;
use super::this_month::ThisMonth;
use super::{Meter, totals};
use crate::point::{KnownPoint, Point, PointSet};
use crate::protocol::{Capabilities, Model, Prevalence, Read};
use std::sync::Arc;
use std::time::Duration;

/// What is known of a meter's requests. For the others, its model's usual firmware stands in.
pub(crate) struct Estimator {
    capabilities: Capabilities,
    support: Support,
}

impl Estimator {
    pub(crate) fn new(model: Model, remembered: Option<&RememberedRequests>) -> Estimator {
        let support = match remembered {
            Some(requests) => requests.to_support(model),
            None => Support::default(),
        };
        Estimator {
            capabilities: Capabilities::assumed(model),
            support,
        }
    }

    pub(crate) fn of(meter: &Meter) -> Estimator {
        let mut support = Support::default();
        for (read, known) in meter.support.all() {
            support.set(read, *known);
        }
        Estimator {
            capabilities: meter.known_or_assumed_capabilities(),
            support,
        }
    }

    pub(crate) fn model(&self) -> Model {
        self.capabilities.model
    }

    /// The line time of reading the points once.
    pub(crate) fn time(
        &self,
        points: &PointSet,
        declared: &[Arc<Read>],
        speed: LineSpeed,
    ) -> Duration {
        let mut time = self.time_of_rows(points, declared, speed);
        let of_month = points.intersection(Point::of_this_month());
        if !of_month.is_empty() {
            // Every month takes as long as January.
            let mut sources = ThisMonth::new(self.model().family(), 1).sources(&of_month);
            sources.insert(KnownPoint::Clock.point());
            time += self.time_of_rows(&sources, declared, speed);
        }
        time
    }

    fn time_of_rows(
        &self,
        points: &PointSet,
        declared: &[Arc<Read>],
        speed: LineSpeed,
    ) -> Duration {
        let model = self.model();
        let wanted = totals::with_phases(points, &self.capabilities);
        let mut candidates = Vec::new();
        for read in planner::useful_reads(&wanted, &self.capabilities, declared) {
            if self.expects_an_answer(read) {
                let length = self.support.length(read);
                candidates.push(Candidate::new(read, length, &wanted, model, speed));
            }
        }
        let mut time = Duration::ZERO;
        for read in planner::plan(candidates, &PointSet::default()).reads {
            let length = self.support.length(&read).unwrap_or(usual_length(&read));
            time += speed.exchange_time(model, read.body.len(), length);
        }
        time
    }

    fn expects_an_answer(&self, read: &Arc<Read>) -> bool {
        let known = self.support.knowledge(read);
        if known.length().is_some() {
            return true;
        }
        let model = self.model();
        let is_too_new =
            model.has_usually_old_firmware() && read.prevalence(model) == Prevalence::Newer;
        !known.is_missing() && !is_too_new
    }
}

/// Where firmwares differ in a reply's length, the middle one is the usual one.
fn usual_length(read: &Read) -> usize {
    let middle = read.lengths.len().saturating_sub(1) / 2;
    read.lengths.get(middle).copied().unwrap_or(0)
}
