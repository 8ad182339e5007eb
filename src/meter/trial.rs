//! Trials: the requests that a meter may lack are probed one at a time, apart from its polls.

use super::planner::LineSpeed;
use super::progress::Progress;
use super::reading::log_missing;
use super::support::{Circumstances, Reach, Setbacks};
use super::{Meter, MeterError, RetryPolicy, totals};
use crate::bus::Line;
use crate::mapping::Poll;
use crate::point::{Group, Point, PointSet, Reading};
use crate::protocol::{Read, Status};
use std::sync::Arc;

/// What a trial is good for, the most pressing first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TrialPurpose {
    /// Live values that no other request gives.
    LiveValues,
    /// Other values, or quicker polls.
    Other,
    /// The request has been given up before.
    Recheck,
}

struct Trial {
    read: Arc<Read>,
    purpose: TrialPurpose,
    /// The polled points that the polls have no request for.
    unsettled: PointSet,
}

impl Meter {
    /// The polls must be the same in each call.
    pub(crate) fn next_trial(&mut self, line: &Line, polls: &[Poll]) -> Option<TrialPurpose> {
        let trial = self.choose_trial(line, polls)?;
        Some(trial.purpose)
    }

    /// Probes one request, and hands over the points that this settles.
    pub(crate) async fn run_trial(
        &mut self,
        line: &mut Line,
        polls: &[Poll],
        deliver: impl FnMut(Vec<Reading>, &Line),
    ) -> Result<(), MeterError> {
        let retry = RetryPolicy::Normal;
        let mut contact = self.connect(line, retry).await?;
        // What is learnt can be remembered only with the firmware's version.
        self.ask_firmware_once(line, &mut contact, retry).await?;
        // It is chosen only now, so that it is a row for the variant that has just answered.
        let Some(trial) = self.choose_trial(line, polls) else {
            return Ok(());
        };
        let ratios = self.access.ratios;
        let mut progress = Progress::new(&trial.unsettled, contact.capabilities, ratios, deliver);
        match self.fetch(line, &mut contact, &trial.read, retry).await {
            Ok(readings) => progress.note_readings(readings, line),
            Err(MeterError::Unsupported(refusal)) => {
                log_missing(&contact, &trial.read);
                self.give_up_quantity(&trial.read, refusal);
            }
            Err(error) => {
                self.support.note_failed_trial(&trial.read);
                return Err(error);
            }
        }
        let rest = self.plan(line, &progress.missing, Reach::Likely, &Setbacks::default());
        progress.finish(&rest.deferred.union(&rest.covered), line)
    }

    /// Gives up the request, and with it those for the other phases unless they work.
    fn give_up_quantity(&mut self, read: &Arc<Read>, refusal: Option<Status>) {
        self.support.note_unsupported(read, refusal);
        let missing = self.support.knowledge(read);
        for other in self.access.model.family().reads() {
            if read.is_same_quantity(other) && self.support.length(other).is_none() {
                self.support.set(other, missing);
            }
        }
    }

    /// The most pressing request that the polls would use if they knew it to work.
    fn choose_trial(&mut self, line: &Line, polls: &[Poll]) -> Option<Trial> {
        self.support.catch_up(LineSpeed::of(line));
        if self.support.needs_no_trial {
            return None;
        }
        let circumstances = Circumstances {
            capabilities: self.capabilities?,
            declared: &self.access.declared,
            speed: LineSpeed::of(line),
        };
        let mut trials = self.trials_within(Reach::Untried, polls, circumstances);
        if trials.is_empty() {
            trials = self.trials_within(Reach::Any, polls, circumstances);
        }
        self.support.needs_no_trial = trials.is_empty();
        trials.into_iter().min_by_key(|trial| trial.purpose)
    }

    fn trials_within(
        &self,
        reach: Reach,
        polls: &[Poll],
        circumstances: Circumstances,
    ) -> Vec<Trial> {
        let support = &self.support;
        let no_setbacks = Setbacks::default();
        let mut polled = PointSet::default();
        for poll in polls {
            polled = polled.union(&poll.points);
        }
        let likely = support.new_plan(&polled, Reach::Likely, circumstances, &no_setbacks);
        // The points of this month are in no row, and must not be taken for absent.
        let unsettled = polled
            .without(&likely.covered)
            .without(Point::of_this_month());

        let mut trials = Vec::new();
        // Polls that fall due together can use requests that are too long for any one of them.
        for points in polls.iter().map(|poll| &poll.points).chain([&polled]) {
            let wanted = totals::with_phases(points, &circumstances.capabilities);
            let plan = support.new_plan(&wanted, reach, circumstances, &no_setbacks);
            for read in plan.reads {
                if support.is_within(Reach::Likely, &read, self.access.model) {
                    continue;
                }
                let unread = read.points.intersection(&unsettled);
                let purpose = if support.knowledge(&read).is_missing() {
                    TrialPurpose::Recheck
                } else if unread.iter().any(|point| point.group() == Group::Live) {
                    TrialPurpose::LiveValues
                } else {
                    TrialPurpose::Other
                };
                trials.push(Trial {
                    read,
                    purpose,
                    unsettled: unsettled.clone(),
                });
            }
        }
        trials
    }
}
