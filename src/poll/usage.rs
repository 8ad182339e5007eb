//! How a line's time is spent, for the status page and for the log.

use super::demand::{Demand, MinPeriod};
use super::overload::{Overload, PollLoad};
use crate::bus::Line;
use crate::config::Port;
use crate::point::{Counters, Problem};
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::Instant;

/// The time over which the load is taken.
const LOAD_WINDOW: Duration = Duration::from_secs(10);

/// What a line has done since its bus started.
#[derive(Clone, Debug, Default)]
pub(crate) struct LineUse {
    pub(crate) counters: Counters,
    pub(crate) polls: u64,
    pub(crate) missed_periods: u64,
    pub(crate) busy: Duration,
    /// The busy share of the last ten seconds or so, once they have passed.
    pub(crate) load: Option<f64>,
    pub(crate) overloaded: bool,
    /// While it is overloaded, the `min_period` that would end that.
    pub(crate) fitting_min_period: Option<MinPeriod>,
    /// Whether another master has lately been heard.
    pub(crate) shared: bool,
    pub(crate) last_failure: Option<LineFailure>,
    /// While the line has nothing to do: when that will end, unless work comes from outside.
    pub(super) idle_until: Option<Instant>,
}

impl LineUse {
    pub(super) fn has_room_for(&self, work: Duration) -> bool {
        let end = Instant::now() + work;
        !self.shared && self.idle_until.is_some_and(|until| end <= until)
    }
}

/// An exchange that gave no reply, whichever meter it was with.
#[derive(Clone, Debug)]
pub(crate) struct LineFailure {
    pub(crate) problem: Problem,
    pub(crate) at: Instant,
}

/// Keeps a line's [`LineUse`] up to date.
pub(super) struct Usage {
    shown: watch::Sender<LineUse>,
    window: LoadWindow,
    overload: Overload,
}

struct LoadWindow {
    began: Instant,
    busy: Duration,
}

impl LoadWindow {
    /// Adds a turn. If that ends the window, returns its busy share and begins the next.
    fn add(&mut self, busy: Duration, now: Instant) -> Option<f64> {
        self.busy += busy;
        let length = now - self.began;
        if length < LOAD_WINDOW {
            return None;
        }
        let load = self.busy.div_duration_f64(length).min(1.0);
        self.began = now;
        self.busy = Duration::ZERO;
        Some(load)
    }
}

impl Usage {
    pub(super) fn new() -> Usage {
        let now = Instant::now();
        Usage {
            shown: watch::Sender::default(),
            window: LoadWindow {
                began: now,
                busy: Duration::ZERO,
            },
            overload: Overload::new(now),
        }
    }

    pub(super) fn subscribe(&self) -> watch::Receiver<LineUse> {
        self.shown.subscribe()
    }

    /// See [`Overload::note_poll`].
    pub(super) fn note_poll(
        &mut self,
        poll: &PollLoad,
        port: &Port,
        demand: impl FnOnce() -> Demand,
    ) {
        self.overload.note_poll(poll, port, Instant::now(), demand);
        self.shown.send_modify(|usage| {
            usage.polls += 1;
            usage.missed_periods += poll.missed_periods;
        });
        self.show_overload();
    }

    /// After a turn that only a meter's start needs.
    pub(super) fn note_start(&mut self) {
        self.overload.note_start();
    }

    /// A meter has come or gone, so the verdict is on a bus that is no more.
    pub(super) fn note_other_meters(&mut self) {
        self.overload = Overload::new(Instant::now());
        self.show_overload();
    }

    fn show_overload(&self) {
        self.shown.send_modify(|usage| {
            usage.overloaded = self.overload.is_overloaded();
            usage.fitting_min_period = self.overload.fitting_min_period();
        });
    }

    pub(super) fn note_idle(&self, until: Instant) {
        self.shown
            .send_modify(|usage| usage.idle_until = Some(until));
    }

    /// After each turn of the task, idle ones too.
    pub(super) fn note_turn(&mut self, busy: Duration, line: &mut Line) {
        let now = Instant::now();
        let load = self.window.add(busy, now);
        let failure = line.take_failure();
        self.shown.send_modify(|usage| {
            usage.idle_until = None;
            usage.busy += busy;
            usage.counters = line.counters();
            usage.shared = line.is_shared();
            if load.is_some() {
                usage.load = load;
            }
            if let Some(problem) = failure {
                usage.last_failure = Some(LineFailure { problem, at: now });
            }
        });
    }
}
