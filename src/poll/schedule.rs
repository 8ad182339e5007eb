//! When each of a meter's polls falls due.

use crate::clock;
use crate::mapping::Timing;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use std::time::Duration;
use tokio::time::Instant;

/// A poll that failed is tried again this soon, if its period is longer.
const RETRY_AFTER: Duration = Duration::from_secs(1);

/// One poll's timetable. Its slots lie on a fixed grid, so a late poll does not shift the next.
pub(super) struct PollTimer {
    timing: Timing,
    /// The next grid point of a free-running poll. There is no grid before the first poll.
    next: Option<Instant>,
    /// The next grid point of an aligned poll, and when that was worked out.
    next_aligned: Option<(Timestamp, Timestamp)>,
    /// A poll outside the grid: the first, a retry, or the first after an outage.
    extra: Option<Instant>,
    failures: u32,
    /// How much sooner than a full period the second poll comes, which spreads slow polls out.
    pub(super) lead: Duration,
}

impl PollTimer {
    pub(super) fn new(timing: Timing) -> PollTimer {
        PollTimer {
            timing,
            next: None,
            next_aligned: None,
            extra: Some(Instant::now()),
            failures: 0,
            lead: Duration::ZERO,
        }
    }

    pub(super) fn due(&mut self, now: Instant, zone: &TimeZone) -> Instant {
        let on_grid = self.next.or_else(|| self.aligned_due(now, zone));
        [on_grid, self.extra]
            .into_iter()
            .flatten()
            .min()
            .unwrap_or(now)
    }

    /// Whether this is one of the clock times that the mapping asks for.
    pub(super) fn is_on_the_clock(&mut self, now: Instant, zone: &TimeZone) -> bool {
        self.aligned_due(now, zone).is_some_and(|due| due <= now)
    }

    pub(super) fn poll_at_once(&mut self, now: Instant) {
        self.extra = Some(now);
    }

    /// Moves past the poll that began at `started`, and returns how many slots went unused.
    pub(super) fn advance(&mut self, started: Instant, succeeded: bool, zone: &TimeZone) -> u64 {
        let (period, now) = (self.timing.period, Instant::now());
        self.failures = if succeeded {
            0
        } else {
            self.failures.saturating_add(1)
        };
        // Ever more slowly, so that one bad request does not turn an hourly poll into a busy one.
        self.extra = (!succeeded)
            .then(|| now + RETRY_AFTER * (1 << self.failures.saturating_sub(2).min(12)));
        if self.timing.from_midnight.is_some() {
            if succeeded && self.is_on_the_clock(started, zone) || self.next_aligned.is_none() {
                self.plan_aligned(zone);
            }
            return 0;
        }
        let (next, missed) = match self.next {
            _ if period.is_zero() => (now, 0),
            None => (started + period - self.lead.min(period), 0),
            Some(next) if next > started => (next, 0),
            Some(next) => {
                let missed = u32::try_from((started - next).as_nanos() / period.as_nanos())
                    .unwrap_or(u32::MAX - 1);
                (next + period * (missed + 1), missed)
            }
        };
        self.next = Some(next);
        missed.into()
    }

    fn aligned_due(&mut self, now: Instant, zone: &TimeZone) -> Option<Instant> {
        let wall = clock::now();
        // The clock was set back: the planned time could be years away.
        if self.next_aligned?.1 > wall {
            self.plan_aligned(zone);
        }
        let ahead = self.next_aligned?.0.duration_since(wall);
        match Duration::try_from(ahead) {
            Ok(ahead) => Some(now + ahead),
            // An attempt has failed, and the retry decides when the next one is.
            Err(_) if self.failures > 0 => self.extra,
            Err(_) => Some(
                now.checked_sub(ahead.unsigned_abs().min(self.timing.period))
                    .unwrap_or(now),
            ),
        }
    }

    fn plan_aligned(&mut self, zone: &TimeZone) {
        let now = clock::now();
        let next = next_aligned(self.timing, now, zone);
        self.next_aligned = Some((next.unwrap_or(Timestamp::MAX), now));
    }
}

/// The first moment after `now` at which the meter's wall clock shows a grid point.
fn next_aligned(timing: Timing, now: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
    let period = i64::try_from(timing.period.as_secs()).ok()?;
    let phase = i64::try_from(timing.from_midnight?.as_secs()).ok()?;
    let local = now.as_second() + i64::from(zone.to_offset(now).seconds());
    let wait = period - (local - phase).checked_rem_euclid(period)?;
    if period <= 3600 {
        return Timestamp::from_second(now.as_second() + wait).ok();
    }
    // A day with a clock change has 23 or 25 hours, and the poll keeps its time of day.
    let civil = zone
        .to_datetime(Timestamp::from_second(now.as_second()).ok()?)
        .checked_add(SignedDuration::from_secs(wait))
        .ok()?;
    let readings = zone.to_ambiguous_timestamp(civil);
    readings
        .compatible()
        .ok()
        .filter(|next| *next > now)
        .or(readings.later().ok())
}
