//! Tells the log, at a measured pace, that a line cannot keep the periods asked of it.

use crate::config::Port;
use std::time::Duration;
use tokio::time::Instant;

const WINDOW: Duration = Duration::from_secs(10);
/// Longer, so that a line at its limit does not fill the log.
const WINDOW_WHILE_OVERLOADED: Duration = Duration::from_secs(300);
/// A line is overloaded if, in one window, both this share and this number of periods are missed.
const LEAST_MISSED_PERCENT: u64 = 5;
const LEAST_MISSED_PERIODS: u64 = 3;

/// What one poll shows about the line's load.
pub(super) struct PollLoad {
    pub(super) missed_periods: u64,
    pub(super) lost_a_reply: bool,
}

/// The counts of the present window, and the verdict on the last one.
pub(super) struct Overload {
    window_began: Instant,
    polls: u64,
    missed_periods: u64,
    lost_a_reply: bool,
    is_overloaded: bool,
}

impl Overload {
    pub(super) fn new(now: Instant) -> Overload {
        Overload {
            window_began: now,
            polls: 0,
            missed_periods: 0,
            lost_a_reply: false,
            is_overloaded: false,
        }
    }

    pub(super) fn is_overloaded(&self) -> bool {
        self.is_overloaded
    }

    pub(super) fn note_poll(&mut self, poll: &PollLoad, port: &Port, now: Instant) {
        self.polls += 1;
        self.missed_periods += poll.missed_periods;
        self.lost_a_reply |= poll.lost_a_reply;
        let window = if self.is_overloaded {
            WINDOW_WHILE_OVERLOADED
        } else {
            WINDOW
        };
        if now - self.window_began >= window {
            self.end_window(port, now);
        }
    }

    fn end_window(&mut self, port: &Port, now: Instant) {
        let missed = self.missed_periods;
        let percent = 100 * missed / (self.polls + missed);
        let is_overloaded = percent >= LEAST_MISSED_PERCENT && missed >= LEAST_MISSED_PERIODS;
        if is_overloaded && !self.is_overloaded {
            let advice = self.advice();
            tracing::warn!(
                "{port} is overloaded: {percent}% of polls missed their period, so all its meters are read more slowly. {advice}"
            );
        } else if self.is_overloaded && !is_overloaded {
            tracing::info!("{port} keeps its periods again");
        }
        *self = Overload {
            is_overloaded,
            ..Overload::new(now)
        };
    }

    fn advice(&self) -> &'static str {
        if self.lost_a_reply {
            "Waiting for lost replies took part of its time, so look at the line's errors first"
        } else {
            "Lengthen the periods, raise the baud rate or split the bus"
        }
    }
}
