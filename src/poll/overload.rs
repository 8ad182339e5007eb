//! Whether a line keeps the periods asked of it now. The log is told at a measured pace.

use super::demand::{Demand, MinPeriod};
use crate::config::Port;
use std::time::Duration;
use tokio::time::Instant;

/// A window lasts at least so long, and until it has so many polls or enough missed periods.
const SHORTEST_WINDOW: Duration = Duration::from_secs(10);
const FEWEST_POLLS: u64 = 3;
/// A line is overloaded if, in one window, both this share and this number of periods are missed.
const LEAST_MISSED_PERCENT: u64 = 5;
const LEAST_MISSED_PERIODS: u64 = 3;
/// So that a line at its limit does not fill the log.
const WARN_EVERY: Duration = Duration::from_secs(300);

/// What one poll shows about the line's load.
pub(super) struct PollLoad {
    pub(super) missed_periods: u64,
    pub(super) lost_a_reply: bool,
}

/// The counts of the present window, and the verdict on the last one.
pub(super) struct Overload {
    window: Window,
    /// Polls that a start has held up are counted when they run, which may be a window later.
    was_starting: bool,
    is_overloaded: bool,
    fitting_min_period: Option<MinPeriod>,
    /// Whether the log's last word is that the line is overloaded.
    is_logged: bool,
    next_warning: Instant,
}

struct Window {
    began: Instant,
    polls: u64,
    missed_periods: u64,
    lost_a_reply: bool,
    is_starting: bool,
}

impl Window {
    fn new(now: Instant) -> Window {
        Window {
            began: now,
            polls: 0,
            missed_periods: 0,
            lost_a_reply: false,
            is_starting: false,
        }
    }

    fn is_over(&self, now: Instant) -> bool {
        let tells_enough = self.polls >= FEWEST_POLLS || self.has_missed_many();
        tells_enough && now - self.began >= SHORTEST_WINDOW
    }

    fn missed_percent(&self) -> u64 {
        100 * self.missed_periods / (self.polls + self.missed_periods)
    }

    fn has_missed_many(&self) -> bool {
        self.missed_periods >= LEAST_MISSED_PERIODS && self.missed_percent() >= LEAST_MISSED_PERCENT
    }

    /// The share of the line's time that its periods have asked for.
    fn load(&self) -> f64 {
        (self.polls + self.missed_periods) as f64 / self.polls as f64
    }
}

impl Overload {
    pub(super) fn new(now: Instant) -> Overload {
        Overload {
            window: Window::new(now),
            was_starting: false,
            is_overloaded: false,
            fitting_min_period: None,
            is_logged: false,
            next_warning: now,
        }
    }

    pub(super) fn is_overloaded(&self) -> bool {
        self.is_overloaded
    }

    pub(super) fn fitting_min_period(&self) -> Option<MinPeriod> {
        self.fitting_min_period
    }

    pub(super) fn note_start(&mut self) {
        self.window.is_starting = true;
    }

    /// `demand` takes some planning, so it is called only for a line that may be overloaded.
    pub(super) fn note_poll(
        &mut self,
        poll: &PollLoad,
        port: &Port,
        now: Instant,
        demand: impl FnOnce() -> Demand,
    ) {
        self.window.polls += 1;
        self.window.missed_periods += poll.missed_periods;
        self.window.lost_a_reply |= poll.lost_a_reply;
        if !self.window.is_over(now) {
            return;
        }
        if self.is_overloaded || self.window.has_missed_many() {
            self.judge(&demand());
            self.log(port, now);
        }
        self.was_starting = self.window.is_starting;
        self.window = Window::new(now);
    }

    fn judge(&mut self, demand: &Demand) {
        let expected_load = demand.load();
        let is_start = self.window.is_starting || self.was_starting;
        if expected_load > 1.0 {
            // A line just over its limit misses periods only in some windows.
            self.is_overloaded = true;
            self.fitting_min_period = demand.fitting_min_period(1.0);
        } else if self.window.has_missed_many() && !is_start {
            // Lost replies, or another master, make its polls slower than their plans.
            self.is_overloaded = true;
            self.fitting_min_period = demand.fitting_min_period(self.window.load() / expected_load);
        } else {
            self.is_overloaded = false;
            self.fitting_min_period = None;
        }
    }

    fn log(&mut self, port: &Port, now: Instant) {
        if self.is_logged && !self.is_overloaded {
            self.is_logged = false;
            tracing::info!("{port} keeps its periods again");
        }
        if self.is_logged || !self.is_overloaded || now < self.next_warning {
            return;
        }
        self.is_logged = true;
        self.next_warning = now + WARN_EVERY;
        let percent = self.window.missed_percent();
        let mut advice = MinPeriod::advice(self.fitting_min_period);
        // In a start, it is the probes that get no reply.
        if self.window.lost_a_reply && !self.window.is_starting {
            advice += ". Waiting for lost replies took part of its time, so look at the line's errors first";
        }
        tracing::warn!(
            "{port} is overloaded: {percent}% of polls missed their period, so all its meters are read more slowly. {advice}"
        );
    }
}
