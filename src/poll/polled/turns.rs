//! The turns in which a meter is read: its first look, its polls, and its steps of learning.

use super::{PollResult, PolledMeter};
use crate::bus::Line;
use crate::meter::{Reach, RetryPolicy};
use crate::point::PointSet;
use crate::poll::interim::InterimReports;
use crate::poll::moment::Moment;
use crate::poll::reader::{Progress, Work};
use crate::poll::round::Round;
use crate::poll::scheduler::Learning;
use crate::poll::timetable::DuePolls;
use tokio::time::Instant;

impl PolledMeter {
    /// Reads, in one plan, every poll that is due. A meter's first turn is its first look.
    pub(in crate::poll) async fn poll(
        &mut self,
        line: &mut Line,
        retry: RetryPolicy,
    ) -> PollResult {
        let shown_before = self.shown_online();
        if !self.health.is_live() {
            self.reader.meter.lose_contact();
            // Every poll runs at the start, and after the meter has been offline.
            if shown_before != Some(true) {
                self.timetable.poll_all_at_once(Instant::now());
            }
        }
        let round = match self.learner.first_look.clone() {
            Some(points) => self.take_first_look(line, &points, retry).await,
            None => self.read_due_polls(line, retry).await,
        };
        self.conclude(line, round, shown_before).await
    }

    /// Takes the step that its view has shown.
    pub(in crate::poll) async fn learn(&mut self, line: &mut Line, step: Learning) -> PollResult {
        let work = match step {
            Learning::LiveTrial | Learning::Trial | Learning::TrialAgain => Work::Trial,
            Learning::Baseline | Learning::BaselineAgain => Work::Baseline,
            Learning::OtherPolls => {
                self.timetable.release();
                return self.poll(line, RetryPolicy::Normal).await;
            }
        };
        let shown_before = self.shown_online();
        let round = self.read(line, work, RetryPolicy::Normal, None).await;
        if round.error.is_some() {
            // The request may be left to the polls now, and their turn may be far off.
            self.timetable.poll_all_at_once(Instant::now());
        }
        self.conclude(line, round, shown_before).await
    }

    async fn take_first_look(
        &mut self,
        line: &mut Line,
        points: &PointSet,
        retry: RetryPolicy,
    ) -> Round {
        let work = Work::Poll {
            points,
            journals: &[],
            reach: Reach::Certain,
        };
        let interim = InterimReports::new(&self.reports, line);
        let round = self.read(line, work, retry, Some(interim)).await;
        // A meter that has told who it is may yet fail at these requests, and answer the poll's.
        if self.reader.journals.first_sight.is_some() {
            self.learner.first_look = None;
        }
        round
    }

    async fn read_due_polls(&mut self, line: &mut Line, retry: RetryPolicy) -> Round {
        let started = Moment::now();
        let due = self.timetable.due_polls(started);
        let work = Work::Poll {
            points: &due.points,
            journals: &due.journals,
            reach: Reach::Likely,
        };
        // The values of a poll that follows the clock are published together.
        let mut interim = None;
        if !due.is_on_the_clock {
            interim = Some(InterimReports::new(&self.reports, line));
        }
        let round = self.read(line, work, retry, interim).await;
        if round.failure().is_none() {
            self.learner.has_been_polled = true;
        }
        Round {
            due,
            started,
            ..round
        }
    }

    async fn read(
        &mut self,
        line: &mut Line,
        work: Work<'_>,
        retry: RetryPolicy,
        interim: Option<InterimReports>,
    ) -> Round {
        let started = Moment::now();
        let is_poll = matches!(work, Work::Poll { .. });
        let counters_before = line.counters();
        let mut progress = Progress::default();
        let outcome = self
            .reader
            .read(line, work, retry, interim, &mut progress)
            .await;
        Round {
            is_poll,
            due: DuePolls::default(),
            started,
            progress,
            error: outcome.err(),
            counters_before,
            counters_after: line.counters(),
        }
    }
}
