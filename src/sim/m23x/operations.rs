//! What goes on after its request has been acknowledged (2023, 4.4.28).

use jiff::SignedDuration;
use std::time::Duration;
use tokio::time::Instant;

pub(in crate::sim) struct Operations {
    /// How long each part of a schedule takes to store.
    pub(in crate::sim) storing_time: Duration,
    /// A part that comes meanwhile is acknowledged and lost; otherwise it is refused.
    pub(in crate::sim) loses_parts: bool,
    /// Whether the firmware answers `08 24`.
    pub(in crate::sim) reported: bool,
    storing_since: Option<Instant>,
    /// When the last correction began, and by how much it moves the clock.
    correction: Option<(Instant, SignedDuration)>,
}

impl Default for Operations {
    fn default() -> Operations {
        Operations {
            storing_time: Duration::from_millis(100),
            loses_parts: false,
            reported: true,
            storing_since: None,
            correction: None,
        }
    }
}

impl Operations {
    pub(super) fn start_storing(&mut self) {
        self.storing_since = Some(Instant::now());
    }

    pub(super) fn is_storing(&self) -> bool {
        self.storing_since
            .is_some_and(|since| since.elapsed() < self.storing_time)
    }

    pub(super) fn start_correction(&mut self, amount: SignedDuration) {
        self.correction = Some((Instant::now(), amount));
    }

    pub(in crate::sim) fn drop_correction(&mut self) {
        self.correction = None;
    }

    /// A correction takes as long as it moves the clock by (2023, note 4 of table 3.1).
    pub(in crate::sim) fn still_to_correct(&self) -> SignedDuration {
        let Some((since, amount)) = self.correction else {
            return SignedDuration::ZERO;
        };
        let left = amount.unsigned_abs().saturating_sub(since.elapsed());
        let left = SignedDuration::try_from(left).unwrap_or_default();
        if amount.is_negative() { -left } else { left }
    }

    pub(super) fn is_correcting(&self) -> bool {
        !self.still_to_correct().is_zero()
    }

    /// The reply to `08 24`.
    pub(super) fn register(&self) -> Vec<u8> {
        vec![
            0,
            u8::from(self.is_storing()) | u8::from(self.is_correcting()) << 1,
        ]
    }
}
