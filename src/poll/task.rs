//! The task that owns a line. It takes in work, and carries out the turns that its scheduler gives.

use super::Report;
use super::command::CommandError;
use super::demand::Demand;
use super::handle::{BusHandle, BusMessage, QueuedCommand, QueuedJob};
use super::moment::Moment;
use super::overload::PollLoad;
use super::polled::PolledMeter;
use super::scheduler::{self, BusView, FinishedPoll, MeterState, MeterView, Scheduler, Turn};
use super::usage::Usage;
use super::withholding::Withholding;
use crate::bus::Line;
use crate::config::MeterSettings;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

/// One bus: its line, its meters, and the work that waits for them.
///
/// It does one thing at a time, and reads its inbox only between two turns. So a meter's index
/// holds for the whole of a turn.
pub(crate) struct BusTask {
    line: Line,
    meters: Vec<PolledMeter>,
    /// The meters as the scheduler last saw them. It is kept so that a turn allocates nothing.
    views: Vec<MeterView>,
    scheduler: Scheduler,
    inbox: mpsc::UnboundedReceiver<BusMessage>,
    commands: VecDeque<QueuedCommand>,
    jobs: VecDeque<QueuedJob>,
    reports: mpsc::UnboundedSender<Report>,
    usage: Usage,
    withholding: Withholding,
}

impl BusTask {
    pub(crate) fn new(line: Line, reports: mpsc::UnboundedSender<Report>) -> (BusTask, BusHandle) {
        let (sender, inbox) = mpsc::unbounded_channel();
        let usage = Usage::new();
        let handle = BusHandle::new(line.settings().clone(), sender, usage.subscribe());
        let task = BusTask {
            line,
            meters: Vec::new(),
            views: Vec::new(),
            scheduler: Scheduler::new(Instant::now()),
            inbox,
            commands: VecDeque::new(),
            jobs: VecDeque::new(),
            reports,
            usage,
            withholding: Withholding::default(),
        };
        (task, handle)
    }

    /// Runs until it is dropped.
    pub(crate) async fn run(mut self) {
        loop {
            while let Ok(message) = self.inbox.try_recv() {
                self.accept(message);
            }
            self.take_turn().await;
        }
    }

    async fn take_turn(&mut self) {
        let started = Moment::now();
        let requests_before = self.line.counters().requests;
        let was_shared = self.line.is_shared();
        let turn = self.next_turn(started);
        match turn {
            Turn::Command => self.run_command().await,
            Turn::Poll(index) => self.poll(index).await,
            Turn::Learn(index) => self.learn(index).await,
            Turn::Job => self.run_job(started.monotonic).await,
            Turn::Sleep(until) => self.sleep(until).await,
        }
        if self.line.is_shared() && !was_shared {
            self.distrust_values();
        }
        if self.withholding.is_over(started.monotonic, &self.meters) {
            self.show_withheld_meters();
        }
        if matches!(turn, Turn::Sleep(_)) {
            self.usage.note_turn(Duration::ZERO, &mut self.line);
            return;
        }
        let busy = started.monotonic.elapsed();
        self.usage.note_turn(busy, &mut self.line);
        // A turn that needs no request must not hold the thread.
        if self.line.counters().requests == requests_before {
            tokio::task::yield_now().await;
        }
    }

    fn next_turn(&mut self, now: Moment) -> Turn {
        self.refresh_views(now);
        self.scheduler
            .next_turn(now.monotonic, &self.bus_view(&self.views))
    }

    fn bus_view<'a>(&self, meters: &'a [MeterView]) -> BusView<'a> {
        BusView {
            meters,
            has_command: !self.commands.is_empty(),
            has_job: !self.jobs.is_empty(),
            probe_time: scheduler::probe_time(self.line.settings()),
        }
    }

    fn refresh_views(&mut self, now: Moment) {
        self.views.clear();
        for meter in &mut self.meters {
            self.views.push(meter.view(now));
        }
    }

    async fn run_command(&mut self) {
        self.scheduler.note_command();
        let Some(queued) = self.commands.pop_front() else {
            return;
        };
        let Some(meter) = find_meter(&mut self.meters, &queued.meter) else {
            return;
        };
        let report = meter.run_command(&mut self.line, queued).await;
        self.send(report);
    }

    async fn poll(&mut self, index: usize) {
        let Some(meter) = self.meters.get_mut(index) else {
            return;
        };
        let started = Moment::now();
        let timeouts_before = self.line.counters().timeouts;
        let before = meter.view(started);
        let retry = self.scheduler.retry_policy(started.monotonic, &before);
        let result = meter.poll(&mut self.line, retry).await;

        let now = Moment::now();
        let poll = FinishedPoll {
            started: started.monotonic,
            before: before.state,
            after: meter.state(now.monotonic),
        };
        if poll.after == MeterState::Live {
            self.scheduler.note_answer(now.monotonic, &poll);
        } else {
            self.refresh_views(now);
            self.scheduler
                .note_failure(now.monotonic, &poll, &self.views);
        }
        if poll.after == MeterState::Live && !before.has_been_polled {
            self.usage.note_start();
        }
        let load = PollLoad {
            missed_periods: result.missed_periods,
            lost_a_reply: self.line.counters().timeouts > timeouts_before,
        };
        let demand = || demand_of(&self.meters, &self.line);
        self.usage
            .note_poll(&load, &self.line.settings().port, demand);
        if let Some(report) = result.report {
            self.send(report);
        }
    }

    async fn learn(&mut self, index: usize) {
        let started = Moment::now();
        let Some(meter) = self.meters.get_mut(index) else {
            return;
        };
        let Some(step) = meter.view(started).learning else {
            return;
        };
        let result = meter.learn(&mut self.line, step).await;
        let now = Moment::now();
        self.refresh_views(now);
        let bus = self.bus_view(&self.views);
        self.scheduler
            .note_learning(now.monotonic, started.monotonic, step, &bus);
        if !step.is_repeat() {
            self.usage.note_start();
        }
        if let Some(report) = result.report {
            self.send(report);
        }
    }

    async fn run_job(&mut self, started: Instant) {
        let Some(queued) = self.jobs.pop_front() else {
            return;
        };
        if let Some(meter) = find_meter(&mut self.meters, &queued.meter) {
            let report = meter.run_job(&mut self.line, queued.job).await;
            if let Some(report) = report {
                self.send(report);
            }
        }
        let now = Moment::now();
        self.refresh_views(now);
        self.scheduler.note_job(now.monotonic, started, &self.views);
    }

    /// It listens meanwhile, since an idle line is where another master shows.
    async fn sleep(&mut self, until: Instant) {
        self.usage.note_idle(until);
        tokio::select! {
            () = sleep_until(until) => {}
            () = self.line.listen() => {}
            Some(message) = self.inbox.recv() => self.accept(message),
        }
    }

    fn show_withheld_meters(&mut self) {
        for meter in &mut self.meters {
            if meter.is_withheld() {
                let _ = self.reports.send(meter.show(&self.line));
            }
        }
    }

    /// A reply to another master may have passed for ours just before that master was noticed.
    fn distrust_values(&mut self) {
        for meter in &mut self.meters {
            let _ = self.reports.send(meter.distrust_values());
        }
    }

    fn accept(&mut self, message: BusMessage) {
        match message {
            BusMessage::Add { handle, recorder } => {
                self.add(PolledMeter::new(handle, *recorder, self.reports.clone()));
            }
            BusMessage::Remove { name, done } => {
                self.remove(&name);
                drop(done);
            }
            BusMessage::Command(queued) => self.queue_command(*queued),
            BusMessage::Job(queued) => self.jobs.push_back(queued),
        }
    }

    fn add(&mut self, meter: PolledMeter) {
        self.meters.push(meter);
        self.usage.note_other_meters();
        // Meters come in batches, and one pass after the last of them is enough.
        if !self.inbox.is_empty() {
            return;
        }
        self.meters.shrink_to_fit();
        let count = self.meters.len();
        for (index, meter) in self.meters.iter_mut().enumerate() {
            meter.stagger(index, count);
        }
    }

    /// Its commands are cancelled. Its jobs are dropped when their turn comes.
    fn remove(&mut self, name: &str) {
        let is_named = |meter: &PolledMeter| &*meter.settings.name == name;
        let Some(index) = self.meters.iter().position(is_named) else {
            return;
        };
        let mut meter = self.meters.remove(index);
        self.usage.note_other_meters();
        for queued in std::mem::take(&mut self.commands) {
            if &*queued.meter.name == name {
                self.send(meter.cancel(queued));
            } else {
                self.commands.push_back(queued);
            }
        }
    }

    fn queue_command(&mut self, queued: QueuedCommand) {
        if find_meter(&mut self.meters, &queued.meter).is_some() {
            self.commands.push_back(queued);
        } else {
            let _ = queued.reply.send(Err(CommandError::Cancelled));
        }
    }

    fn send(&self, report: Report) {
        // Nobody listens only while the bridge shuts down.
        let _ = self.reports.send(report);
    }
}

fn demand_of(meters: &[PolledMeter], line: &Line) -> Demand {
    let mut demand = Demand::default();
    for meter in meters {
        meter.add_demand(&mut demand, line);
    }
    demand
}

/// A meter is known by its very settings, so work for one that has been reconfigured finds none.
fn find_meter<'a>(
    meters: &'a mut [PolledMeter],
    settings: &Arc<MeterSettings>,
) -> Option<&'a mut PolledMeter> {
    meters
        .iter_mut()
        .find(|meter| Arc::ptr_eq(&meter.settings, settings))
}
