//! Shares one line's time between live meters, silent ones and jobs.

use super::jobs::{Job, Remote};
use super::polled::PolledMeter;
use super::schedule::Overload;
use super::{Memory, Report};
use crate::bus::Line;
use crate::config::MeterSettings;
use crate::point::Snapshot;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until};

/// Polls aligned to the wall clock notice within this time that it has been set.
const LONGEST_SLEEP: Duration = Duration::from_secs(5);
/// For so long after one meter has fallen silent, others are expected to follow.
const OUTAGE: Duration = Duration::from_secs(3);

pub(crate) struct BusTask {
    line: Line,
    meters: Vec<PolledMeter>,
    reports: mpsc::UnboundedSender<Report>,
    inbox: mpsc::UnboundedReceiver<Job>,
    jobs: mpsc::UnboundedSender<Job>,
    waiting: VecDeque<Job>,
    /// Until then a silent meter is tried only in time that no live one needs.
    probes_wait_until: Instant,
    /// Likewise for jobs.
    jobs_wait_until: Instant,
    /// When the last run of meters falling silent began, and when the last of them did.
    outage: Option<(Instant, Instant)>,
    overload: Overload,
}

enum Next {
    Poll(usize),
    Job,
    Sleep(Instant),
}

impl BusTask {
    pub(crate) fn new(line: Line, reports: mpsc::UnboundedSender<Report>) -> BusTask {
        let (jobs, inbox) = mpsc::unbounded_channel();
        let (now, overload) = (Instant::now(), Overload::new());
        BusTask {
            line,
            meters: Vec::new(),
            reports,
            inbox,
            jobs,
            waiting: VecDeque::new(),
            probes_wait_until: now,
            jobs_wait_until: now,
            outage: None,
            overload,
        }
    }

    pub(crate) fn add(&mut self, settings: Arc<MeterSettings>, memory: Memory) -> watch::Receiver<Snapshot> {
        let meter = PolledMeter::new(Remote { settings, jobs: self.jobs.clone() }, memory);
        let snapshot = meter.snapshot();
        self.meters.push(meter);
        snapshot
    }

    pub(crate) async fn run(mut self) {
        let count = self.meters.len();
        self.meters.iter_mut().enumerate().for_each(|(index, meter)| meter.stagger(index, count));
        loop {
            self.waiting.extend(std::iter::from_fn(|| self.inbox.try_recv().ok()));
            match self.next() {
                Next::Poll(index) => self.poll(index).await,
                Next::Job => self.work().await,
                Next::Sleep(until) => tokio::select! {
                    () = sleep_until(until) => {}
                    job = self.inbox.recv() => self.waiting.extend(job),
                },
            }
            // A poll that needs no request must not hold the thread.
            tokio::task::yield_now().await;
        }
    }

    /// Live meters go in the order in which they fell due, so an overloaded line slows them all
    /// alike. Silent meters and jobs get the time in between, or a small share if there is none.
    fn next(&mut self) -> Next {
        let now = Instant::now();
        let outage = self.outage.filter(|(_, latest)| now < *latest + OUTAGE).map(|(start, _)| start);
        let (mut live, mut silent) = (None, None);
        for (index, meter) in self.meters.iter_mut().enumerate() {
            let due = meter.due(now);
            // In an outage, a meter that has answered since it began goes before those that may be dead.
            let unproven = due > now || outage.is_some_and(|start| meter.health.heard() < Some(start));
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
            (Some((_, due, index)), _) if due <= now && (fits(now) || self.probes_wait_until <= now) => {
                Next::Poll(index)
            }
            _ if !self.waiting.is_empty() && (now < live_due || self.jobs_wait_until <= now) => Next::Job,
            (_, Some((_, due, index))) if due <= now => Next::Poll(index),
            _ => {
                let probe = silent.map(|(_, due, _)| due).filter(|due| *due > now && fits(*due));
                Next::Sleep(probe.unwrap_or(live_due).min(now + LONGEST_SLEEP))
            }
        }
    }

    async fn poll(&mut self, index: usize) {
        let (started, timeouts) = (Instant::now(), self.line.counters().timeouts);
        let outage = self.outage.filter(|(_, latest)| started < *latest + OUTAGE);
        let Some(meter) = self.meters.get_mut(index) else { return };
        let (was_live, unblemished) = (meter.health.is_live(), meter.health.has_no_failure());
        let proven = outage.is_none_or(|(start, _)| meter.health.heard() >= Some(start));
        let (report, missed) = meter.poll(&mut self.line, unblemished && !proven).await;
        let (failed, given_up) = (!meter.health.is_live(), meter.health.is_offline());
        if failed && unblemished {
            self.outage = Some((outage.map_or(started, |(start, _)| start), Instant::now()));
        }
        if failed {
            // Until it is known to be dead, a meter deserves a quick answer either way.
            let share = if given_up { self.harm_done() } else { self.harm_done().min(2) };
            self.probes_wait_until = self.probes_wait_until.max(started + started.elapsed() * share);
        } else if !was_live {
            // Meters tend to come back together.
            self.probes_wait_until = Instant::now();
        }
        self.overload.note(missed, self.line.counters().timeouts > timeouts, &self.line.settings().port);
        // Nobody listens only while the bridge shuts down.
        let _ = self.reports.send(report);
    }

    async fn work(&mut self) {
        let started = Instant::now();
        let Some(Job { meter, work }) = self.waiting.pop_front() else { return };
        if let Some(meter) = self.meters.iter_mut().find(|candidate| candidate.settings.name == meter)
            && let Some(report) = meter.work(&mut self.line, work).await
        {
            let _ = self.reports.send(report);
        }
        self.jobs_wait_until = started + started.elapsed() * self.harm_done().min(5);
    }

    /// One part in how many of the line's time is fair for work like that just done: all of it if
    /// no live meter waits, a quarter if one is late, and little if one has missed a period.
    fn harm_done(&mut self) -> u32 {
        let now = Instant::now();
        let harm = |meter: &mut PolledMeter| match now.checked_duration_since(meter.due(now)) {
            None => 1,
            Some(late) if late < meter.fastest_period() => 4,
            Some(_) => 25,
        };
        self.meters.iter_mut().filter(|meter| meter.health.is_live()).map(harm).max().unwrap_or(1)
    }
}
