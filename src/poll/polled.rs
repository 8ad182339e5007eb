//! One meter under the scheduler: its polls and jobs, and what they change in the snapshot.

mod turns;

use super::Report;
use super::backfill::Backfill;
use super::clock_keeper::ClockKeeper;
use super::demand::Demand;
use super::guest::Guest;
use super::handle::{MeterHandle, QueuedCommand};
use super::health::Health;
use super::job::Job;
use super::learning::Learner;
use super::moment::Moment;
use super::reader::Reader;
use super::recorder::Recorder;
use super::request::MeterRequest;
use super::round::Round;
use super::scheduler::{MeterState, MeterView};
use super::timetable::Timetable;
use crate::bus::Line;
use crate::config::MeterSettings;
use crate::meter::history::NewIntervals;
use crate::meter::{DirectClient, Estimator, LineSpeed, Meter, MeterError};
use std::sync::Arc;
use tokio::sync::mpsc::UnboundedSender;
use tokio::time::Instant;

/// All that a bus task keeps of one meter. Whatever changes its snapshot returns a [`Report`].
pub(super) struct PolledMeter {
    pub(super) settings: Arc<MeterSettings>,
    health: Health,
    timetable: Timetable,
    reader: Reader,
    learner: Learner,
    /// Set until it is first shown as online, which waits a little for all its values.
    is_withheld: bool,
    /// For the reports from within a poll.
    reports: UnboundedSender<Report>,
    handle: MeterHandle,
    backfill: Backfill,
    clock: ClockKeeper,
}

/// What a poll gives back to its bus task.
pub(super) struct PollResult {
    pub(super) report: Option<Report>,
    /// Periods that had passed with no poll, although the meter was live.
    pub(super) missed_periods: u64,
}

impl PolledMeter {
    pub(super) fn new(
        handle: MeterHandle,
        recorder: Recorder,
        reports: UnboundedSender<Report>,
    ) -> PolledMeter {
        let settings = handle.settings.clone();
        let now = Instant::now();
        PolledMeter {
            reader: Reader::new(Meter::new(settings.access.clone()), recorder),
            timetable: Timetable::new(settings.clone(), now),
            health: Health::new(now),
            learner: Learner::new(&settings.mapping),
            is_withheld: true,
            reports,
            backfill: Backfill::default(),
            clock: ClockKeeper::default(),
            settings,
            handle,
        }
    }

    /// See [`Timetable::stagger`].
    pub(super) fn stagger(&mut self, index: usize, count: usize) {
        self.timetable.stagger(index, count);
    }

    pub(super) fn state(&self, now: Instant) -> MeterState {
        self.health.state(now)
    }

    pub(super) fn view(&mut self, now: Moment) -> MeterView {
        let due = if self.health.is_live() {
            self.timetable.next_due(now)
        } else {
            self.health.retry_at()
        };
        MeterView {
            state: self.state(now.monotonic),
            due,
            last_answer: self.health.last_answer(),
            fastest_period: self.timetable.fastest_period(),
            has_been_polled: self.learner.has_been_polled,
            learning: self.learner.next,
        }
    }

    /// Adds the line time that its polls need, unless it is silent.
    pub(super) fn add_demand(&self, demand: &mut Demand, line: &Line) {
        if self.health.is_live() {
            let estimator = Estimator::of(&self.reader.meter);
            demand.add(&Demand::of(
                &self.settings.mapping,
                &estimator,
                LineSpeed::of(line),
            ));
        }
    }

    async fn conclude(
        &mut self,
        line: &mut Line,
        mut round: Round,
        shown_before: Option<bool>,
    ) -> PollResult {
        let now = Moment::now();
        let mut missed_periods = 0;
        match round.failure() {
            // Its polls stay due, for when it answers again.
            Some(error) => self.health.note_failure(error, now.monotonic),
            None => {
                missed_periods = self.note_answered(&round, now);
                self.learner
                    .plan_next(&mut self.reader, &self.timetable, line);
            }
        }
        if self.health.is_offline(now.monotonic)
            && let Some(error) = round.error
        {
            round.error = Some(self.reader.meter.explain_absence(line, error).await);
        }
        if round.progress.replaced {
            self.timetable.poll_all_at_once(now.monotonic);
        }
        if self.shown_online() == Some(true) || self.learner.has_tried_everything() {
            self.is_withheld = false;
        }
        self.update_snapshot(&round, now.monotonic);
        self.log(line, round.error.as_ref(), shown_before);
        self.clock.watch_zone(&self.reader.recorder);
        if self.settings.control.corrects_clock && round.error.is_none() {
            let recorder = &mut self.reader.recorder;
            self.clock.correct_if_due(&self.handle, recorder).await;
        }
        // Its events wait with it, and so does the checkpoint that marks them as reported.
        let mut report = None;
        if !self.is_withheld() || !self.reader.recorder.has_events() {
            report = Some(self.reader.recorder.report());
        }
        PollResult {
            report,
            missed_periods,
        }
    }

    /// Whether it answers, and the outputs have not been told so.
    pub(super) fn is_withheld(&self) -> bool {
        self.is_withheld && self.health.is_live()
    }

    /// Shows a withheld meter as online, with the values that it has so far.
    pub(super) fn show(&mut self, line: &Line) -> Report {
        let shown_before = self.shown_online();
        self.is_withheld = false;
        let snapshot = &self.reader.recorder.snapshot;
        snapshot.send_modify(|snapshot| snapshot.online = Some(true));
        self.log(line, None, shown_before);
        self.reader.recorder.report()
    }

    /// Moves the timers on, and returns how many periods were missed.
    fn note_answered(&mut self, round: &Round, now: Moment) -> u64 {
        let was_live = self.health.is_live();
        let read = &round.progress.read;
        let missed = self.timetable.advance(&round.due, read, round.started, now);
        if round.due.wants_profile {
            let cursor = self.reader.recorder.checkpoint().profile;
            self.backfill.start(&self.handle, cursor);
        }
        // A poll of points that the meter lacks sends nothing, and so proves nothing.
        if round.sent_a_request() {
            self.health.note_answer(now.monotonic);
        }
        // The periods that pass while a meter is silent are no sign of an overloaded line.
        if was_live { missed } else { 0 }
    }

    /// The values are in the snapshot already. This adds what is known only at a round's end.
    fn update_snapshot(&self, round: &Round, now: Instant) {
        self.reader.recorder.snapshot.send_modify(|snapshot| {
            let counters = &mut snapshot.counters;
            counters.add_between(round.counters_before, round.counters_after);
            // A step of learning that goes well does not show that a poll's problem is over.
            if round.error.is_some() || round.is_poll {
                snapshot.problem = round.error.as_ref().map(MeterError::problem);
            }
            snapshot.serial_number = self.reader.meter.serial_number().cloned();
            snapshot.address = self.reader.meter.address();
            snapshot.round += 1;
            if round.due.is_on_the_clock && round.error.is_none() {
                snapshot.aligned_round = snapshot.round;
            }
            if self.health.is_offline(now) {
                snapshot.go_offline(now);
            } else if self.is_withheld() {
                // Outputs say nothing of it meanwhile, even if it was offline at first.
                snapshot.online = None;
            } else if self.health.is_live() {
                snapshot.online = Some(true);
            }
        });
    }

    /// What the outputs show. It is `None` for a meter that is new or withheld.
    fn shown_online(&self) -> Option<bool> {
        self.reader.recorder.snapshot.borrow().online
    }

    /// Withdraws every value, and has it read again at once.
    pub(super) fn distrust_values(&mut self) -> Report {
        let now = Instant::now();
        self.reader
            .recorder
            .snapshot
            .send_modify(|snapshot| snapshot.expire(now));
        self.timetable.poll_all_at_once(now);
        self.reader.recorder.report()
    }

    pub(super) async fn run_job(&mut self, line: &mut Line, job: Job) -> Option<Report> {
        match job {
            Job::Request { since, request } => {
                self.serve(line, since, *request, None).await;
                None
            }
            Job::Guest {
                since,
                request,
                guest,
            } => {
                self.serve(line, since, *request, Some(&guest)).await;
                None
            }
            Job::Backfilled { from, new } => self.note_intervals(from, new),
            Job::Recall(recall) => Some(recall.record(&mut self.reader.recorder)),
        }
    }

    async fn serve(
        &mut self,
        line: &mut Line,
        since: Instant,
        request: MeterRequest,
        guest: Option<&Guest>,
    ) {
        if self.reader.is_replaced_since(since) {
            request.refuse(MeterError::Replaced);
            return;
        }
        let is_write = request.is_write(self.settings.access.model.family());
        match guest {
            Some(guest) => guest.serve(request, &mut self.reader.meter, line).await,
            None => request.serve(&mut self.reader.meter, line).await,
        }
        if is_write {
            self.timetable.poll_all_at_once(Instant::now());
        }
    }

    fn note_intervals(&mut self, from: Option<i64>, new: NewIntervals) -> Option<Report> {
        let recorder = &mut self.reader.recorder;
        // The cursor has moved meanwhile if the meter was replaced.
        let is_outdated = recorder.checkpoint().profile != from;
        let is_nothing_new = from == Some(new.cursor);
        if is_outdated || is_nothing_new {
            return None;
        }
        recorder.intervals.extend(new.intervals);
        recorder.checkpoint_mut().profile = Some(new.cursor);
        Some(recorder.report())
    }

    pub(super) async fn run_command(
        &mut self,
        line: &mut Line,
        mut queued: QueuedCommand,
    ) -> Report {
        if !self.health.is_live() {
            self.reader.meter.lose_contact();
        }
        let command = &mut queued.command;
        let mut client = DirectClient::new(&mut self.reader.meter, line);
        let outcome = command.run(&mut client, &mut self.reader.recorder).await;
        let _ = queued.reply.send(outcome);
        self.timetable
            .poll_some_at_once(Instant::now(), |points| command.shows_in(points));
        self.reader.recorder.report()
    }

    /// For a command that was still waiting when the meter left the bus.
    pub(super) fn cancel(&mut self, queued: QueuedCommand) -> Report {
        let outcome = queued.command.cancel(&mut self.reader.recorder);
        let _ = queued.reply.send(outcome);
        self.reader.recorder.report()
    }

    /// Only changes are logged above debug level, so a dead meter costs a line for each reason.
    fn log(&mut self, line: &Line, error: Option<&MeterError>, shown_before: Option<bool>) {
        let name = &self.settings.name;
        let shown = self.shown_online();
        let goes_offline = shown == Some(false) && shown_before != shown;
        let comes_online = shown == Some(true) && shown_before != shown;
        if comes_online {
            let serial = match self.reader.meter.serial_number() {
                Some(serial) => serial.to_string(),
                None => "unknown".to_string(),
            };
            let address = self.reader.meter.address().unwrap_or_default();
            tracing::info!(
                "meter {name:?} is online (serial number {serial}) at address {address}"
            );
            return;
        }
        let Some(error) = error else {
            return;
        };
        if goes_offline || self.health.has_new_diagnosis(error, Instant::now()) {
            self.health.note_logged(error);
            let port = &line.settings().port;
            let locator = &self.settings.access.locator;
            tracing::warn!("meter {name:?} is offline ({port}, {locator}): {error}");
        } else {
            tracing::debug!("meter {name:?}: {error}");
        }
    }
}
