//! A meter's own clock.

use crate::clock;
use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use tokio::time::Instant;

/// Local time with no zone, kept as its distance from the host's clock.
pub(super) struct MeterClock {
    pub(super) zone: TimeZone,
    /// How far it is ahead, once any correction has ended.
    pub(super) drift: SignedDuration,
    /// It reads as no time at all until it is set.
    pub(super) is_invalid: bool,
    correction: Option<Correction>,
}

/// A gradual move of the clock. It takes as long as its amount (2023, note 4 of table 3.1).
struct Correction {
    started: Instant,
    amount: SignedDuration,
}

impl MeterClock {
    pub(super) fn new() -> MeterClock {
        MeterClock {
            zone: TimeZone::system(),
            drift: SignedDuration::ZERO,
            is_invalid: false,
            correction: None,
        }
    }

    pub(super) fn now(&self) -> DateTime {
        let drift = self.drift.saturating_sub(self.still_to_correct());
        let host = clock::now();
        let own = host.checked_add(drift).unwrap_or(host);
        self.zone.to_datetime(own)
    }

    pub(super) fn set(&mut self, time: DateTime) {
        self.is_invalid = false;
        self.drop_correction();
        self.drift += time.duration_since(self.now());
    }

    /// Spreads the last change of the clock, which was by `amount`, over the time to come.
    pub(super) fn start_correction(&mut self, amount: SignedDuration) {
        self.correction = Some(Correction {
            started: Instant::now(),
            amount,
        });
    }

    pub(super) fn drop_correction(&mut self) {
        self.correction = None;
    }

    pub(super) fn is_correcting(&self) -> bool {
        !self.still_to_correct().is_zero()
    }

    /// When a month (1 for January) last began: this year, or else the year before.
    pub(super) fn last_start_of(&self, month: u8) -> Option<Date> {
        let month = month.cast_signed();
        let today = self.now().date();
        let mut year = today.year();
        if month > today.month() {
            year -= 1;
        }
        Date::new(year, month, 1).ok()
    }

    fn still_to_correct(&self) -> SignedDuration {
        let Some(Correction { started, amount }) = self.correction else {
            return SignedDuration::ZERO;
        };
        let left = amount.unsigned_abs().saturating_sub(started.elapsed());
        let left = SignedDuration::try_from(left).unwrap_or_default();
        if amount.is_negative() { -left } else { left }
    }
}
