//! Reading a set of points: follow the plan, and plan again when a probe shows something new.

use super::knowledge::Knowledge;
use super::planner::{LineSpeed, Plan};
use super::progress::Progress;
use super::support::{Circumstances, Reach, Setbacks};
use super::this_month::ThisMonth;
use super::{Contact, Meter, MeterError, RetryPolicy};
use crate::bus::Line;
use crate::point::{KnownPoint, Point, PointSet, Reading, Value};
use crate::protocol::{Read, hex};
use std::sync::Arc;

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
        let deliver = |readings, _: &Line| deliver(readings);
        self.read_within(line, wanted, Reach::Any, retry, deliver)
            .await?;
        Ok(())
    }

    /// As [`Meter::read`], by only some requests. Returns the points that are not handed over,
    /// because their requests are out of reach and have not been tried.
    pub(crate) async fn read_within(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
        reach: Reach,
        retry: RetryPolicy,
        mut deliver: impl FnMut(Vec<Reading>, &Line),
    ) -> Result<PointSet, MeterError> {
        let of_month = wanted.intersection(Point::of_this_month());
        let of_rows = wanted.without(&of_month);
        let deferred = self
            .read_rows(line, &of_rows, reach, retry, &mut deliver)
            .await?;
        if !of_month.is_empty() {
            // Boxed, so that the polls which need none of it do not carry its size.
            let readings = Box::pin(self.read_this_month(line, &of_month, retry)).await?;
            deliver(readings, line);
        }
        Ok(deferred)
    }

    /// They are absent while the meter's clock holds no valid time. Their requests change with the
    /// month, so they are probed here and not by trials.
    async fn read_this_month(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
        retry: RetryPolicy,
    ) -> Result<Vec<Reading>, MeterError> {
        let clock = PointSet::from_iter([KnownPoint::Clock.point()]);
        let mut read = Vec::new();
        let keep = |more, _: &Line| read.extend(more);
        self.read_rows(line, &clock, Reach::Any, retry, keep)
            .await?;
        let Some(Value::Time(now)) = read.pop().and_then(|reading| reading.value) else {
            return Ok(wanted.iter().map(Reading::absent).collect());
        };
        let month = ThisMonth::new(self.access.model.family(), now.civil().month());
        let keep = |more, _: &Line| read.extend(more);
        self.read_rows(line, &month.sources(wanted), Reach::Any, retry, keep)
            .await?;
        Ok(month.readings(wanted, &read))
    }

    /// As [`Meter::read_within`], for points that are fields of the command table.
    async fn read_rows(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
        reach: Reach,
        retry: RetryPolicy,
        deliver: impl FnMut(Vec<Reading>, &Line),
    ) -> Result<PointSet, MeterError> {
        let mut contact = self.connect(line, retry).await?;
        let capabilities = contact.capabilities;
        let mut progress = Progress::new(wanted, capabilities, self.access.ratios, deliver);
        loop {
            let plan = self.plan(line, &progress.missing, reach, &progress.setbacks);
            let end = self
                .follow(line, &mut contact, &plan, retry, &mut progress)
                .await?;
            if end == PlanEnd::Completed {
                progress.finish(&plan.deferred, line)?;
                return Ok(plan.deferred.clone());
            }
        }
    }

    /// Reads as many of the points as one request yields, and at least one.
    pub(crate) async fn read_some(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
    ) -> Result<Vec<Reading>, MeterError> {
        self.connect(line, RetryPolicy::Normal).await?;
        let plan = self.plan(line, wanted, Reach::Any, &Setbacks::default());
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

    pub(super) fn plan(
        &mut self,
        line: &Line,
        wanted: &PointSet,
        reach: Reach,
        setbacks: &Setbacks,
    ) -> Arc<Plan> {
        let circumstances = Circumstances {
            capabilities: self.known_or_assumed_capabilities(),
            declared: &self.access.declared,
            speed: LineSpeed::of(line),
        };
        self.support.plan(wanted, reach, circumstances, setbacks)
    }

    /// Sends a plan's requests, for as long as it stays the best plan.
    async fn follow(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        plan: &Plan,
        retry: RetryPolicy,
        progress: &mut Progress<'_, impl FnMut(Vec<Reading>, &Line)>,
    ) -> Result<PlanEnd, MeterError> {
        for read in &plan.reads {
            // The plan has counted on the longest reply, and a shorter one holds fewer points.
            let is_length_unknown = read.lengths.len() != 1 && self.support.length(read).is_none();
            match self.fetch(line, contact, read, retry).await {
                Ok(readings) => progress.note_readings(readings, line),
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
        progress: &mut Progress<'_, impl FnMut(Vec<Reading>, &Line)>,
    ) -> Result<(), MeterError> {
        if self.support.knowledge(read).is_only_remembered() && error.concerns_one_request() {
            // Its reply may have another length by now.
            self.support.set(read, Knowledge::UNTRIED);
            return Ok(());
        }
        if let MeterError::Unsupported(refusal) = error {
            self.support.note_unsupported(read, refusal);
            if self.support.knowledge(read).is_missing() {
                log_missing(contact, read);
                progress.setbacks.left_out.push(read.clone());
                return Ok(());
            }
        }
        progress.note_failure(read, error)
    }
}

pub(super) fn log_missing(contact: &Contact, read: &Read) {
    let request = hex::format(&read.body);
    tracing::debug!("address {} does not answer {request}", contact.address);
}
