//! Whether a meter answers, and when to try one that does not.

use crate::meter::MeterError;
use std::time::Duration;
use tokio::time::Instant;

const OFFLINE_AFTER: Duration = Duration::from_secs(3);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(10);

pub(super) struct Health {
    /// When the meter last answered, or when the bridge began to ask.
    heard: Instant,
    has_answered: bool,
    /// Polls in a row without a valid reply.
    failures: u32,
    retry_at: Instant,
}

impl Health {
    pub(super) fn new() -> Health {
        Health {
            heard: Instant::now(),
            has_answered: false,
            failures: 0,
            retry_at: Instant::now(),
        }
    }

    /// A live meter is polled on schedule; any other is only probed.
    pub(super) fn is_live(&self) -> bool {
        self.has_answered && self.failures == 0
    }

    /// Whether no poll has failed yet, since it last answered or since the start.
    pub(super) fn has_no_failure(&self) -> bool {
        self.failures == 0
    }

    pub(super) fn heard(&self) -> Option<Instant> {
        self.has_answered.then_some(self.heard)
    }

    pub(super) fn is_offline(&self) -> bool {
        self.failures >= 2 && self.heard.elapsed() >= OFFLINE_AFTER
    }

    pub(super) fn retry_at(&self) -> Instant {
        self.retry_at
    }

    pub(super) fn note_answer(&mut self) {
        *self = Health {
            has_answered: true,
            ..Health::new()
        };
    }

    pub(super) fn note_failure(&mut self, error: &MeterError) {
        self.failures = self.failures.saturating_add(1);
        // A port that will not open costs the other meters nothing, so it is tried more often.
        let doublings = if error.cause().is_some_and(|cause| cause.is_link_failure()) {
            1
        } else {
            4
        };
        let wait = Duration::from_secs(1 << self.failures.saturating_sub(3).min(doublings));
        self.retry_at = Instant::now()
            + if self.failures == 1 {
                Duration::ZERO
            } else {
                wait.min(LONGEST_BACK_OFF)
            };
    }
}
