//! Shares one line's time between live meters, silent ones and jobs.

use super::handle::{BusHandle, BusMessage, QueuedCommand};
use super::job::Job;
use super::moment::Moment;
use super::polled::{PollResult, PolledMeter};
use super::usage::Usage;
use super::{CommandError, Report};
use crate::bus::Line;
use crate::config::MeterSettings;
use crate::meter::RetryPolicy;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

/// Polls aligned to the wall clock notice within this time that it has been set.
const LONGEST_SLEEP: Duration = Duration::from_secs(5);
/// For so long after one meter has fallen silent, others are expected to follow.
const OUTAGE: Duration = Duration::from_secs(3);

/// After so many, a poll that is due gets its turn, so that a flood of commands starves nothing.
const COMMANDS_IN_A_ROW: u32 = 8;

pub(crate) struct BusTask {
    line: Line,
    meters: Vec<PolledMeter>,
    reports: mpsc::UnboundedSender<Report>,
    inbox: mpsc::UnboundedReceiver<BusMessage>,
    commands: VecDeque<QueuedCommand>,
    /// Since the last poll.
    commands_in_a_row: u32,
    waiting: VecDeque<(Arc<MeterSettings>, Job)>,
    /// Until then a silent meter is tried only in time that no live one needs.
    probes_wait_until: Instant,
    /// Likewise for jobs.
    jobs_wait_until: Instant,
    /// When the last run of meters falling silent began, and when the last of them did.
    outage: Option<(Instant, Instant)>,
    usage: Usage,
}

#[derive(Clone, Copy)]
enum Next {
    Poll(usize),
    Command,
    BusMessage,
    Sleep(Instant),
}

impl BusTask {
    pub(crate) fn new(line: Line, reports: mpsc::UnboundedSender<Report>) -> (BusTask, BusHandle) {
        let ((jobs, inbox), usage) = (mpsc::unbounded_channel(), Usage::new());
        let handle = BusHandle::new(line.settings().clone(), jobs, usage.shown.subscribe());
        let task = BusTask {
            line,
            meters: Vec::new(),
            reports,
            inbox,
            commands: VecDeque::new(),
            commands_in_a_row: 0,
            waiting: VecDeque::new(),
            probes_wait_until: Instant::now(),
            jobs_wait_until: Instant::now(),
            outage: None,
            usage,
        };
        (task, handle)
    }

    pub(crate) async fn run(mut self) {
        loop {
            while let Ok(job) = self.inbox.try_recv() {
                self.accept(job);
            }
            let (started, requests, next) =
                (Instant::now(), self.line.counters().requests, self.next());
            let was_shared = self.line.is_shared();
            match next {
                Next::Poll(index) => self.poll(index).await,
                Next::Command => {
                    self.commands_in_a_row += 1;
                    self.run_command().await;
                }
                Next::BusMessage => {
                    let job = self.waiting.pop_front();
                    self.work(job).await;
                    self.jobs_wait_until =
                        started + started.elapsed() * self.duty_cycle_divisor().min(5);
                }
                Next::Sleep(until) => tokio::select! {
                    () = sleep_until(until) => {}
                    () = self.line.listen() => {}
                    Some(job) = self.inbox.recv() => self.accept(job),
                },
            }
            // A reply of the other master's may have passed for ours just before it was noticed.
            if self.line.is_shared() && !was_shared {
                for meter in &mut self.meters {
                    let _ = self.reports.send(meter.distrust_values());
                }
            }
            let busy = if matches!(next, Next::Sleep(_)) {
                Duration::ZERO
            } else {
                started.elapsed()
            };
            self.usage.note_turn(busy, &mut self.line);
            // A poll that needs no request must not hold the thread.
            if self.line.counters().requests == requests && !matches!(next, Next::Sleep(_)) {
                tokio::task::yield_now().await;
            }
        }
    }

    fn accept(&mut self, job: BusMessage) {
        match job {
            BusMessage::Add(handle, recorder) => {
                self.meters.push(PolledMeter::new(handle, *recorder));
                if self.inbox.is_empty() {
                    let count = self.meters.len();
                    self.meters
                        .iter_mut()
                        .enumerate()
                        .for_each(|(index, meter)| meter.timetable.stagger(index, count));
                }
            }
            BusMessage::Remove(name, _done) => {
                let (theirs, others): (VecDeque<_>, _) = self
                    .commands
                    .drain(..)
                    .partition(|queued| queued.meter.name == name);
                self.commands = others;
                if let Some(mut meter) = self
                    .meters
                    .extract_if(.., |meter| meter.settings.name == name)
                    .next()
                {
                    for queued in theirs {
                        let _ = self.reports.send(meter.cancel(queued));
                    }
                }
            }
            BusMessage::Command(queued) => {
                if self
                    .meters
                    .iter()
                    .any(|polled| Arc::ptr_eq(&polled.settings, &queued.meter))
                {
                    self.commands.push_back(*queued);
                } else {
                    let _ = queued.reply.send(Err(CommandError::Cancelled));
                }
            }
            BusMessage::MeterRequest(meter, work) => self.waiting.push_back((meter, work)),
        }
    }

    /// Commands go first. Live meters go in the order in which they fell due, so an overloaded line slows them all
    /// alike. Silent meters and jobs get the time in between, or a small share if there is none.
    fn next(&mut self) -> Next {
        let moment = Moment::now();
        let now = moment.monotonic;
        let outage = self
            .outage
            .filter(|(_, latest)| now < *latest + OUTAGE)
            .map(|(start, _)| start);
        let (mut live, mut silent) = (None, None);
        for (index, meter) in self.meters.iter_mut().enumerate() {
            let due = meter.due(moment);
            // In an outage, a meter that has answered since it began goes before those that may be dead.
            let unproven =
                due > now || outage.is_some_and(|start| meter.health.last_answer() < Some(start));
            let (best, key) = if meter.health.is_live() {
                (&mut live, (unproven, due, index))
            } else {
                (&mut silent, (false, due, index))
            };
            *best = Some(best.map_or(key, |best: (bool, Instant, usize)| best.min(key)));
        }
        let live_due = live.map_or(now + LONGEST_SLEEP, |(_, due, _)| due);
        let probe_time = (self.line.settings().timeout + self.line.settings().transfer(22)) * 2;
        let fits = |start: Instant| live.is_none() || start + probe_time <= live_due;
        match (silent, live) {
            _ if !self.commands.is_empty()
                && (self.commands_in_a_row < COMMANDS_IN_A_ROW || now < live_due) =>
            {
                Next::Command
            }
            (Some((_, due, index)), _)
                if due <= now && (fits(now) || self.probes_wait_until <= now) =>
            {
                Next::Poll(index)
            }
            _ if !self.waiting.is_empty() && (now < live_due || self.jobs_wait_until <= now) => {
                Next::BusMessage
            }
            (_, Some((_, due, index))) if due <= now => Next::Poll(index),
            _ => {
                let probe = silent
                    .map(|(_, due, _)| due)
                    .filter(|due| *due > now && fits(*due));
                Next::Sleep(probe.unwrap_or(live_due).min(now + LONGEST_SLEEP))
            }
        }
    }

    async fn poll(&mut self, index: usize) {
        let (started, timeouts) = (Instant::now(), self.line.counters().timeouts);
        let outage = self.outage.filter(|(_, latest)| started < *latest + OUTAGE);
        let Some(meter) = self.meters.get_mut(index) else {
            return;
        };
        let (was_live, unblemished) = (meter.health.is_live(), meter.health.has_no_failure());
        let proven = outage.is_none_or(|(start, _)| meter.health.last_answer() >= Some(start));
        let retry = if unblemished && !proven {
            RetryPolicy::FailFast { since: started }
        } else {
            RetryPolicy::Normal
        };
        let PollResult {
            report,
            missed_periods: missed,
        } = meter.poll(&mut self.line, retry).await;
        let (failed, given_up) = (
            !meter.health.is_live(),
            meter.health.is_offline(Instant::now()),
        );
        if failed && unblemished {
            self.outage = Some((outage.map_or(started, |(start, _)| start), Instant::now()));
        }
        if failed {
            // Until it is known to be dead, a meter deserves a quick answer either way.
            let share = if given_up {
                self.duty_cycle_divisor()
            } else {
                self.duty_cycle_divisor().min(2)
            };
            self.probes_wait_until = self
                .probes_wait_until
                .max(started + started.elapsed() * share);
        } else if !was_live {
            // Meters tend to come back together.
            self.probes_wait_until = Instant::now();
        }
        self.commands_in_a_row = 0;
        self.usage.note_poll(
            missed,
            self.line.counters().timeouts > timeouts,
            &self.line.settings().port,
        );
        // Nobody listens only while the bridge shuts down.
        let _ = self.reports.send(report);
    }

    async fn run_command(&mut self) {
        let Some(queued) = self.commands.pop_front() else {
            return;
        };
        if let Some(meter) = self
            .meters
            .iter_mut()
            .find(|meter| Arc::ptr_eq(&meter.settings, &queued.meter))
        {
            let _ = self
                .reports
                .send(meter.run_command(&mut self.line, queued).await);
        }
    }

    async fn work(&mut self, job: Option<(Arc<MeterSettings>, Job)>) {
        if let Some((settings, work)) = job
            && let Some(meter) = self
                .meters
                .iter_mut()
                .find(|meter| Arc::ptr_eq(&meter.settings, &settings))
            && let Some(report) = meter.run_job(&mut self.line, work).await
        {
            let _ = self.reports.send(report);
        }
    }

    /// One part in how many of the line's time is fair for work like that just done: all of it if
    /// no live meter waits, a quarter if one is late, and little if one has missed a period.
    fn duty_cycle_divisor(&mut self) -> u32 {
        let moment = Moment::now();
        let now = moment.monotonic;
        let harm = |meter: &mut PolledMeter| match now.checked_duration_since(meter.due(moment)) {
            None => 1,
            Some(late) if late < meter.timetable.fastest_period() => 4,
            Some(_) => 25,
        };
        self.meters
            .iter_mut()
            .filter(|meter| meter.health.is_live())
            .map(harm)
            .max()
            .unwrap_or(1)
    }
}
