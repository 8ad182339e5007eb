//! When to ping the broker, and when to give it up. It reads no clock.

use std::time::Duration;
use tokio::time::Instant;

/// A broker that stops reading is given up after one to two periods.
pub(super) struct KeepAlive {
    pub(super) period: Duration,
    next_ping: Instant,
    /// When the broker last showed that it is working through what we sent.
    last_progress: Instant,
}

impl KeepAlive {
    pub(super) fn new(period: Duration, now: Instant) -> KeepAlive {
        KeepAlive {
            period,
            next_ping: now + period,
            last_progress: now,
        }
    }

    /// If this returns true, a ping must be sent.
    pub(super) fn take_due_ping(&mut self, now: Instant) -> bool {
        let is_due = now >= self.next_ping;
        if is_due {
            self.next_ping = now + self.period;
        }
        is_due
    }

    /// On a slow link the answer to a ping waits behind other answers and retained messages.
    pub(super) fn note_progress(&mut self, now: Instant) {
        self.last_progress = now;
    }

    /// `pinged` is when the oldest ping that has no answer was sent.
    pub(super) fn has_run_out(&self, pinged: Instant, now: Instant) -> bool {
        now >= pinged.max(self.last_progress) + self.period
    }
}
