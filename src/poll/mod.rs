//! One task owns each bus: it schedules polls, backs off from dead meters and notices events.

mod findings;
mod health;
mod journals;
mod memory;
mod polled;
mod schedule;

pub(crate) use memory::Memory;
pub(crate) use polled::PolledMeter;

use crate::bus::Line;
use crate::config::BusSettings;
use crate::meter;
use crate::point::Event;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

/// Meters that do not answer get one part in so many of a busy line's time.
const PROBE_SHARE: u32 = 25;
/// Polls aligned to the wall clock notice within this time that it has been set.
const LONGEST_SLEEP: Duration = Duration::from_secs(5);

/// Says that a meter's snapshot has changed.
pub(crate) struct Report {
    pub(crate) meter: Arc<str>,
    pub(crate) events: Vec<Event>,
    /// What must be stored together with the events, if it has changed.
    pub(crate) memory: Option<Memory>,
}

pub(crate) struct BusTask {
    line: Line,
    meters: Vec<PolledMeter>,
    reports: mpsc::UnboundedSender<Report>,
    /// Until then a silent meter is tried only in time that no live one needs.
    probes_wait_until: Instant,
    overload: schedule::Overload,
}

impl BusTask {
    pub(crate) fn new(
        line: Line,
        mut meters: Vec<PolledMeter>,
        reports: mpsc::UnboundedSender<Report>,
    ) -> BusTask {
        let count = meters.len();
        meters.iter_mut().enumerate().for_each(|(index, meter)| meter.stagger(index, count));
        BusTask {
            line,
            meters,
            reports,
            probes_wait_until: Instant::now(),
            overload: schedule::Overload::new(),
        }
    }

    pub(crate) async fn run(mut self) {
        loop {
            match self.next() {
                Ok(index) => self.poll(index).await,
                Err(wake) => sleep_until(wake).await,
            }
            // A poll that needs no request must not hold the thread.
            tokio::task::yield_now().await;
        }
    }

    /// The meter to poll now, or when to look again. Live meters go in the order in which they
    /// fell due, so an overloaded line slows them all alike.
    fn next(&mut self) -> Result<usize, Instant> {
        let now = Instant::now();
        let mut earliest = |live: bool| {
            let meters = self.meters.iter_mut().enumerate().filter(|(_, meter)| meter.is_live() == live);
            meters.map(|(index, meter)| (meter.due(now), index)).min()
        };
        let (live, silent) = (earliest(true), earliest(false));
        let live_due = live.map_or(now + LONGEST_SLEEP, |(due, _)| due);
        let probe_time = (self.line.settings().timeout + self.line.settings().transfer(22)) * 2;
        if let Some((_, index)) = silent.filter(|(due, _)| *due <= now)
            && (live.is_none() || now + probe_time <= live_due || self.probes_wait_until <= now)
        {
            return Ok(index);
        }
        match live {
            Some((due, index)) if due <= now => Ok(index),
            _ => {
                let probe = silent
                    .map(|(due, _)| due)
                    .filter(|due| *due > now && (live.is_none() || *due + probe_time <= live_due));
                Err(probe.unwrap_or(live_due).min(now + LONGEST_SLEEP))
            }
        }
    }

    async fn poll(&mut self, index: usize) {
        let started = Instant::now();
        let next_live =
            self.meters.iter_mut().filter(|meter| meter.is_live()).map(|meter| meter.due(started)).min();
        let Some(meter) = self.meters.get_mut(index) else { return };
        let (was_live, first_try) = (meter.is_live(), meter.is_untried());
        let (report, missed) = meter.poll(&mut self.line).await;
        if !was_live && !meter.is_live() && next_live.is_some_and(|due| due < Instant::now()) {
            // At start every meter is silent so far, and the live ones among them should not wait long.
            let share = if first_try { 2 } else { PROBE_SHARE };
            self.probes_wait_until = started + started.elapsed() * share;
        }
        self.overload.note(missed, &self.line.settings().port);
        // Nobody listens only while the bridge shuts down.
        let _ = self.reports.send(report);
    }
}

/// The share of the line's time that the bus's polls need, if its meters have every request of
/// their models. Polls with no period take whatever is left, and are not counted.
pub(crate) fn estimated_load(bus: &BusSettings) -> f64 {
    let load = |meter: &Arc<crate::config::MeterSettings>| {
        let mut faster = crate::point::PointSet::default();
        let mut load = 0.0;
        // A slower poll falls due together with the faster ones, and adds only what they lack.
        for poll in meter.mapping.polls.iter().filter(|poll| !poll.timing.period.is_zero()) {
            let time = |points| meter::estimate(meter.access.model, points, &bus.line);
            let together = faster.union(&poll.points);
            load += time(&together).saturating_sub(time(&faster)).div_duration_f64(poll.timing.period);
            faster = together;
        }
        load
    };
    bus.meters.iter().map(load).sum()
}

#[cfg(test)]
pub(crate) mod tests;
