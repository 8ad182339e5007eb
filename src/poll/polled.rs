//! One meter under the scheduler: its polls and jobs, and what they change in the snapshot.

use super::backfill::Backfill;
use super::correction::ClockKeeper;
use super::handle::{MeterHandle, QueuedCommand};
use super::health::Health;
use super::job::{Job, MeterRequest};
use super::recorder::Recorder;
use super::round::{Progress, Reader};
use super::schedule::PollTimer;
use super::{CommandError, Report};
use crate::bus::Line;
use crate::config::MeterSettings;
use crate::meter::history::NewIntervals;
use crate::meter::{DirectClient, Meter, MeterError, RetryPolicy};
use crate::point::PointSet;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::Instant;

pub(super) struct PolledMeter {
    pub(super) settings: Arc<MeterSettings>,
    pub(super) health: Health,
    reader: Reader,
    /// One for each of the mapping's polls.
    timers: Vec<PollTimer>,
    handle: MeterHandle,
    backfill: Backfill,
    clock: ClockKeeper,
}

impl PolledMeter {
    pub(super) fn new(handle: MeterHandle, recorder: Recorder) -> PolledMeter {
        let settings = handle.settings.clone();
        PolledMeter {
            reader: Reader::new(Meter::new(settings.access.clone()), recorder),
            timers: settings
                .mapping
                .polls
                .iter()
                .map(|poll| PollTimer::new(poll.timing))
                .collect(),
            health: Health::new(),
            backfill: Backfill::default(),
            clock: ClockKeeper::default(),
            settings,
            handle,
        }
    }

    pub(super) fn fastest_period(&self) -> Duration {
        self.settings
            .mapping
            .polls
            .first()
            .map_or(Duration::ZERO, |poll| poll.timing.period)
    }

    /// Shifts this meter's slower polls by whole fast periods, so that a bus's meters do not all
    /// ask for theirs in the same round.
    pub(super) fn stagger(&mut self, index: usize, count: usize) {
        let fastest = self.fastest_period();
        for (timer, poll) in self.timers.iter_mut().zip(&self.settings.mapping.polls) {
            let rounds = poll
                .timing
                .period
                .as_millis()
                .checked_div(fastest.as_millis())
                .unwrap_or(0);
            timer.lead =
                fastest * u32::try_from(rounds * index as u128 / count as u128).unwrap_or(0);
        }
    }

    pub(super) fn due(&mut self, now: Instant) -> Instant {
        if !self.health.is_live() {
            return self.health.retry_at();
        }
        let zone = &self.settings.access.zone;
        self.timers
            .iter_mut()
            .map(|timer| timer.due(now, zone))
            .min()
            .unwrap_or(now)
    }

    /// Reads, in one plan, every poll that is due. Also returns how many periods were missed.
    pub(super) async fn poll(&mut self, line: &mut Line, retry: RetryPolicy) -> (Report, u64) {
        let settings = self.settings.clone();
        let (zone, started, was_live) =
            (&settings.access.zone, Instant::now(), self.health.is_live());
        if !was_live {
            self.reader.meter.lose_contact();
        }
        if self.reader.recorder.snapshot.borrow().online != Some(true) {
            self.timers
                .iter_mut()
                .for_each(|timer| timer.poll_at_once(started));
        }
        let mut due: Vec<_> = self
            .timers
            .iter_mut()
            .zip(&settings.mapping.polls)
            .collect();
        due.retain_mut(|(timer, _)| timer.due(started, zone) <= started);
        let aligned = due
            .iter_mut()
            .any(|(timer, _)| timer.is_on_the_clock(started, zone));
        let wanted = due.iter().fold(PointSet::default(), |all, (_, poll)| {
            all.union(&poll.points)
        });
        let journals: Vec<&str> = due
            .iter()
            .flat_map(|(_, poll)| poll.journals.iter().copied())
            .collect();

        let (before, mut progress) = (line.counters(), Progress::default());
        let outcome = self
            .reader
            .read(line, &wanted, &journals, retry, &mut progress)
            .await;

        let mut missed = 0;
        // A refusal is a valid reply too.
        match outcome
            .as_ref()
            .err()
            .filter(|error| !progress.got_value && error.status().is_none())
        {
            // Its polls stay due, for when it answers again.
            Some(error) => self.health.note_failure(error),
            None => {
                for (timer, poll) in due {
                    missed += timer.advance(started, poll.points.is_subset(&progress.read), zone)
                        * u64::from(was_live);
                    if poll.profile {
                        self.backfill
                            .start(&self.handle, self.reader.recorder.checkpoint().profile);
                    }
                }
                // A poll of points that the meter lacks sends nothing, and so proves nothing.
                if line.counters().requests != before.requests {
                    self.health.note_answer();
                }
            }
        }
        if progress.replaced {
            self.timers
                .iter_mut()
                .for_each(|timer| timer.poll_at_once(Instant::now()));
        }
        self.log(line, outcome.as_ref().err());
        self.reader.recorder.snapshot.send_modify(|snapshot| {
            snapshot.counters.add_between(before, line.counters());
            snapshot.problem = outcome.as_ref().err().map(MeterError::problem);
            snapshot.serial_number = self.reader.meter.serial_number().cloned();
            snapshot.round += 1;
            if aligned && outcome.is_ok() {
                snapshot.aligned_round = snapshot.round;
            }
            if self.health.is_offline() {
                snapshot.go_offline(Instant::now());
            } else if self.health.is_live() {
                snapshot.online = Some(true);
            }
        });
        self.clock.watch_zone(&self.reader.recorder);
        if settings.control.corrects_clock && outcome.is_ok() {
            self.clock
                .look(&self.handle, &mut self.reader.recorder)
                .await;
        }
        (self.reader.recorder.report(), missed)
    }

    /// Withdraws every value, and has it read again at once.
    pub(super) fn distrust_values(&mut self) -> Report {
        let now = Instant::now();
        self.reader
            .recorder
            .snapshot
            .send_modify(|snapshot| snapshot.expire(now));
        for timer in &mut self.timers {
            timer.poll_at_once(now);
        }
        self.reader.recorder.report()
    }

    pub(super) async fn work(&mut self, line: &mut Line, job: Job) -> Option<Report> {
        match job {
            Job::Request { since, request } => {
                self.serve(line, since, *request).await;
                None
            }
            Job::Backfilled { from, new } => self.note_intervals(from, new),
        }
    }

    async fn serve(&mut self, line: &mut Line, since: Instant, request: MeterRequest) {
        if self.reader.is_replaced_since(since) {
            request.refuse(MeterError::Replaced);
            return;
        }
        let is_write = request.is_write(self.settings.access.model.family());
        request.serve(&mut self.reader.meter, line).await;
        if is_write {
            for timer in &mut self.timers {
                timer.poll_at_once(Instant::now());
            }
        }
    }

    fn note_intervals(&mut self, from: Option<i64>, new: NewIntervals) -> Option<Report> {
        let recorder = &mut self.reader.recorder;
        // The cursor has moved meanwhile if the meter was replaced.
        if recorder.checkpoint().profile != from || from == Some(new.cursor) {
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
        let Reader {
            meter, recorder, ..
        } = &mut self.reader;
        if !self.health.is_live() {
            meter.lose_contact();
        }
        let mut client = DirectClient::new(meter, line);
        let outcome = queued.command.run(&mut client, recorder).await;
        let _ = queued.reply.send(outcome);
        for (timer, poll) in self.timers.iter_mut().zip(&self.settings.mapping.polls) {
            if queued.command.shows_in(&poll.points) {
                timer.poll_at_once(Instant::now());
            }
        }
        recorder.report()
    }

    /// For a command that was still waiting when the meter left the bus.
    pub(super) fn cancel(&mut self, queued: QueuedCommand) -> Report {
        let outcome = queued
            .command
            .record(Err(CommandError::Cancelled), &mut self.reader.recorder);
        let _ = queued.reply.send(outcome);
        self.reader.recorder.report()
    }

    /// Only changes are logged above debug level, so a dead meter costs one line.
    fn log(&self, line: &Line, error: Option<&MeterError>) {
        let MeterSettings { name, access, .. } = &*self.settings;
        let (port, was_online) = (
            &line.settings().port,
            self.reader.recorder.snapshot.borrow().online,
        );
        match error {
            Some(error) if self.health.is_offline() && was_online != Some(false) => {
                tracing::warn!(
                    "meter {name:?} is offline ({port}, {}): {error}",
                    access.locator
                );
            }
            _ if self.health.is_live() && was_online != Some(true) => {
                let serial = self
                    .reader
                    .meter
                    .serial_number()
                    .map_or("unknown".into(), ToString::to_string);
                tracing::info!("meter {name:?} is online (serial number {serial})");
            }
            Some(error) => tracing::debug!("meter {name:?}: {error}"),
            None => {}
        }
    }
}
