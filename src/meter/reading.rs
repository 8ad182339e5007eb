//! Reading a set of points: follow the plan, and plan again when a probe shows something new.

use super::planner::Plan;
use super::this_month::ThisMonth;
use super::totals::{self, Totals};
use super::{Contact, Meter, MeterError, RetryPolicy};
use crate::bus::Line;
use crate::config::Ratios;
use crate::point::{KnownPoint, Point, PointSet, Reading, Value};
use crate::protocol::{Capabilities, Read, hex};
use std::sync::Arc;

/// Once so many requests have failed, a further failure ends the reading, unless it is a refusal.
const FAILURES_TOLERATED: usize = 3;

/// How following a plan has ended.
#[derive(PartialEq)]
enum PlanEnd {
    Completed,
    /// A request has failed, or a probe has shown how long its reply is.
    Outdated,
}

impl Meter {
    /// Reads the points, and hands over each reply's readings as it arrives. After an error,
    /// those not handed over are unknown.
    pub(crate) async fn read(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
        retry: RetryPolicy,
        mut deliver: impl FnMut(Vec<Reading>),
    ) -> Result<(), MeterError> {
        let of_month = wanted.intersection(Point::of_this_month());
        let of_rows = wanted.without(&of_month);
        self.read_rows(line, &of_rows, retry, &mut deliver).await?;
        if !of_month.is_empty() {
            // Boxed, so that the polls which need none of it do not carry its size.
            deliver(Box::pin(self.read_this_month(line, &of_month, retry)).await?);
        }
        Ok(())
    }

    /// They are absent while the meter's clock holds no valid time.
    async fn read_this_month(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
        retry: RetryPolicy,
    ) -> Result<Vec<Reading>, MeterError> {
        let clock = PointSet::from_iter([KnownPoint::Clock.point()]);
        let mut read = Vec::new();
        self.read_rows(line, &clock, retry, |more| read.extend(more))
            .await?;
        let Some(Value::Time(now)) = read.pop().and_then(|reading| reading.value) else {
            return Ok(wanted.iter().map(Reading::absent).collect());
        };
        let month = ThisMonth::new(self.access.model.family(), now.civil().month());
        self.read_rows(line, &month.sources(wanted), retry, |more| {
            read.extend(more)
        })
        .await?;
        Ok(month.readings(wanted, &read))
    }

    /// As [`Meter::read`], for points that are fields of the command table.
    async fn read_rows(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
        retry: RetryPolicy,
        deliver: impl FnMut(Vec<Reading>),
    ) -> Result<(), MeterError> {
        let mut contact = self.connect(line, retry).await?;
        let capabilities = contact.capabilities;
        let mut progress = Progress::new(wanted, capabilities, self.access.ratios, deliver);
        loop {
            let plan = self.plan(line, &progress.missing, &capabilities, &progress.left_out);
            let end = self
                .follow(line, &mut contact, &plan, retry, &mut progress)
                .await?;
            if end == PlanEnd::Completed {
                return progress.finish();
            }
        }
    }

    /// Reads as many of the points as one request yields, and at least one.
    pub(crate) async fn read_some(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
    ) -> Result<Vec<Reading>, MeterError> {
        let contact = self.connect(line, RetryPolicy::Normal).await?;
        let plan = self.plan(line, wanted, &contact.capabilities, &[]);
        let some = match plan.reads.first() {
            Some(read) => read.points.intersection(wanted),
            None => wanted.clone(),
        };
        let readings = self.read_all(line, &some).await;
        self.logout(line).await;
        readings
    }

    /// Reads points that are no lists, in the catalogue's order.
    pub(crate) async fn read_all(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
    ) -> Result<Vec<Reading>, MeterError> {
        let mut all = Vec::new();
        let keep = |readings| all.extend(readings);
        self.read(line, wanted, RetryPolicy::Normal, keep).await?;
        all.sort_by_key(|reading| reading.point);
        Ok(all)
    }

    fn plan(
        &mut self,
        line: &Line,
        wanted: &PointSet,
        capabilities: &Capabilities,
        left_out: &[Arc<Read>],
    ) -> Arc<Plan> {
        let declared = &self.access.declared;
        self.support
            .plan(wanted, capabilities, line.settings(), declared, left_out)
    }

    /// Sends a plan's requests, for as long as it stays the best plan.
    async fn follow(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        plan: &Plan,
        retry: RetryPolicy,
        progress: &mut Progress<'_, impl FnMut(Vec<Reading>)>,
    ) -> Result<PlanEnd, MeterError> {
        for read in &plan.reads {
            // The plan has counted on the longest reply, and a shorter one holds fewer points.
            let is_length_unknown = read.lengths.len() != 1 && self.support.length(read).is_none();
            match self.fetch(line, contact, read, retry).await {
                Ok(readings) => progress.note_readings(readings),
                Err(error) => {
                    self.leave_out(read, error, contact, progress)?;
                    return Ok(PlanEnd::Outdated);
                }
            }
            if is_length_unknown {
                return Ok(PlanEnd::Outdated);
            }
        }
        Ok(PlanEnd::Completed)
    }

    /// Has the next plans do without a request that has failed. Returns the error if the reading
    /// cannot go on.
    fn leave_out(
        &mut self,
        read: &Arc<Read>,
        error: MeterError,
        contact: &Contact,
        progress: &mut Progress<'_, impl FnMut(Vec<Reading>)>,
    ) -> Result<(), MeterError> {
        progress.left_out.push(read.clone());
        if let MeterError::Unsupported(_) = error {
            self.support.note_unsupported(read);
            if self.support.is_given_up(read) {
                let address = contact.address;
                tracing::debug!(
                    "address {address} does not answer {}",
                    hex::format(&read.body)
                );
                return Ok(());
            }
        }
        progress.note_failure(read, error)
    }
}

/// How far the reading of a set of points has come. Each wanted point is delivered at most once.
struct Progress<'a, F> {
    wanted: &'a PointSet,
    /// The points that no reply has held yet, with the phases that a wanted total needs.
    missing: PointSet,
    /// The requests that have failed or been given up. A long reading could otherwise outlast the
    /// wait before one of them is probed again.
    left_out: Vec<Arc<Read>>,
    /// Those of them that the meter may well have. Their points are unknown, and not absent.
    failed: Vec<Arc<Read>>,
    last_error: Option<MeterError>,
    totals: Totals,
    ratios: Ratios,
    deliver: F,
}

impl<'a, F: FnMut(Vec<Reading>)> Progress<'a, F> {
    fn new(wanted: &'a PointSet, capabilities: Capabilities, ratios: Ratios, deliver: F) -> Self {
        Progress {
            wanted,
            missing: totals::with_phases(wanted, &capabilities),
            left_out: Vec::new(),
            failed: Vec::new(),
            last_error: None,
            totals: Totals::new(wanted, capabilities),
            ratios,
            deliver,
        }
    }

    fn note_readings(&mut self, mut readings: Vec<Reading>) {
        readings.retain(|reading| self.missing.contains(reading.point));
        let found: PointSet = readings.iter().map(|reading| reading.point).collect();
        self.missing = self.missing.without(&found);
        self.hand_over(readings);
    }

    /// Returns the error if other requests are unlikely to fare better.
    fn note_failure(&mut self, read: &Arc<Read>, error: MeterError) -> Result<(), MeterError> {
        let is_refusal = error.status().is_some();
        let is_one_too_many = !is_refusal && self.failed.len() >= FAILURES_TOLERATED;
        if is_one_too_many || !error.concerns_one_request() {
            return Err(error);
        }
        self.failed.push(read.clone());
        self.last_error = Some(error);
        Ok(())
    }

    /// Delivers as absent the points that the meter has no request for. Fails if a point is still
    /// missing because its request has failed.
    fn finish(mut self) -> Result<(), MeterError> {
        let mut absent = Vec::new();
        let mut is_any_unknown = false;
        for point in self.missing.iter() {
            if self.failed.iter().any(|read| read.points.contains(point)) {
                is_any_unknown = true;
            } else {
                absent.push(Reading::absent(point));
            }
        }
        self.hand_over(absent);
        match self.last_error {
            Some(error) if is_any_unknown => Err(error),
            _ => Ok(()),
        }
    }

    /// Delivers the wanted readings, in primary values. A total waits for its phases.
    fn hand_over(&mut self, mut readings: Vec<Reading>) {
        self.totals.hold_back(&mut readings);
        let mut primary = Vec::with_capacity(readings.len());
        for reading in readings {
            if self.wanted.contains(reading.point) {
                primary.push(self.ratios.to_primary(reading));
            }
        }
        (self.deliver)(primary);
    }
}
