//! What goes on after its request has been acknowledged (2023, 4.4.28).

use crate::sim::meter_clock::MeterClock;
use std::time::Duration;
use tokio::time::Instant;

const STORING_TIME: Duration = Duration::from_millis(100);

// The bits of the reply to `08 24`.
const STORING_SCHEDULE: u8 = 1 << 0;
const CORRECTING_CLOCK: u8 = 1 << 1;

/// The storing of a part of the schedule or the holidays, during which the meter takes no other.
pub(in crate::sim) struct Operations {
    /// How long each part takes.
    pub(in crate::sim) storing_time: Duration,
    storing_since: Option<Instant>,
}

impl Default for Operations {
    fn default() -> Operations {
        Operations {
            storing_time: STORING_TIME,
            storing_since: None,
        }
    }
}

impl Operations {
    pub(super) fn start_storing(&mut self) {
        self.storing_since = Some(Instant::now());
    }

    pub(super) fn is_storing(&self) -> bool {
        match self.storing_since {
            Some(since) => since.elapsed() < self.storing_time,
            None => false,
        }
    }

    /// The second byte of the reply to `08 24`.
    pub(super) fn bits(&self, clock: &MeterClock) -> u8 {
        let mut bits = 0;
        if self.is_storing() {
            bits |= STORING_SCHEDULE;
        }
        if clock.is_correcting() {
            bits |= CORRECTING_CLOCK;
        }
        bits
    }
}
