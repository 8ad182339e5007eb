//! When one of a meter's polls falls due. It reads no clock.

use super::moment::Moment;
use crate::mapping::Timing;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use std::time::Duration;
use tokio::time::Instant;

/// A poll that failed is tried again this soon, if its period is longer.
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// After so many failures in a row, each further one doubles the wait. One bad request then
/// cannot turn an hourly poll into a busy one.
const QUICK_RETRIES: u32 = 2;
/// The wait stops growing at a little over an hour.
const MOST_DOUBLINGS: u32 = 12;
const SECONDS_IN_AN_HOUR: i64 = 3600;

/// One poll's timer. Its slots lie on a fixed grid, so a late poll does not shift the next.
///
/// The grid of a free-running poll starts at its first run, and is in monotonic time. That of an
/// aligned poll starts at the meter's midnight, and is in wall time. A timer has only one of them,
/// and none before the first run.
pub(super) struct PollTimer {
    timing: Timing,
    free_slot: Option<Instant>,
    aligned_slot: Option<AlignedSlot>,
    /// A run outside the grid: the first, a retry, or one that has been asked for.
    extra: Option<Instant>,
    /// Runs in a row that did not read every point.
    failures: u32,
    /// How much sooner than a full period the second run comes, which spreads slow polls out.
    pub(super) lead: Duration,
}

#[derive(Clone, Copy)]
struct AlignedSlot {
    due: Timestamp,
    /// A wall clock that shows less than this has been set back.
    planned_at: Timestamp,
}

/// Whether a run has read all the points of its poll.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coverage {
    Complete,
    Incomplete,
}

impl PollTimer {
    /// The first run is due at once.
    pub(super) fn new(timing: Timing, now: Instant) -> PollTimer {
        PollTimer {
            timing,
            free_slot: None,
            aligned_slot: None,
            extra: Some(now),
            failures: 0,
            lead: Duration::ZERO,
        }
    }

    /// When the next run is due. It changes the timer only if the wall clock has been set back.
    pub(super) fn due(&mut self, now: Moment, zone: &TimeZone) -> Instant {
        let on_grid = match self.free_slot {
            Some(slot) => Some(slot),
            None => self.aligned_due(now, zone),
        };
        match (on_grid, self.extra) {
            (Some(slot), Some(extra)) => slot.min(extra),
            (Some(due), None) | (None, Some(due)) => due,
            (None, None) => now.monotonic,
        }
    }

    /// Whether one of the clock times that the mapping asks for has come.
    pub(super) fn is_on_the_clock(&mut self, now: Moment, zone: &TimeZone) -> bool {
        let due = self.aligned_due(now, zone);
        due.is_some_and(|due| due <= now.monotonic)
    }

    pub(super) fn poll_at_once(&mut self, now: Instant) {
        self.extra = Some(now);
    }

    /// Moves past the run that began at `started`, and returns how many slots went unused.
    pub(super) fn advance(
        &mut self,
        started: Moment,
        now: Moment,
        coverage: Coverage,
        zone: &TimeZone,
    ) -> u64 {
        self.plan_retry(coverage, now.monotonic);
        if self.timing.from_midnight.is_none() {
            return self.advance_free_slot(started.monotonic, now.monotonic);
        }
        if self.aligned_slot.is_none() {
            // The first run serves no slot, not even one that has come while it ran.
            self.plan_aligned_slot(started.wall, zone);
            return 0;
        }
        // An aligned slot stays until a run that began at or after it has read all its points.
        let is_served = coverage == Coverage::Complete && self.is_on_the_clock(started, zone);
        if is_served {
            self.plan_aligned_slot(now.wall, zone);
        }
        0
    }

    fn plan_retry(&mut self, coverage: Coverage, now: Instant) {
        if coverage == Coverage::Complete {
            self.failures = 0;
            self.extra = None;
            return;
        }
        self.failures = self.failures.saturating_add(1);
        let doublings = self.failures.saturating_sub(QUICK_RETRIES);
        let factor = 2u32.pow(doublings.min(MOST_DOUBLINGS));
        self.extra = Some(now + RETRY_AFTER * factor);
    }

    fn advance_free_slot(&mut self, started: Instant, now: Instant) -> u64 {
        let period = self.timing.period;
        if period.is_zero() {
            self.free_slot = Some(now);
            return 0;
        }
        let Some(slot) = self.free_slot else {
            self.free_slot = Some(started + period - self.lead.min(period));
            return 0;
        };
        if started < slot {
            // It was an extra run, which uses no slot.
            return 0;
        }
        let periods_late = (started - slot).as_nanos() / period.as_nanos();
        let missed = u32::try_from(periods_late).unwrap_or(u32::MAX - 1);
        self.free_slot = Some(slot + period * (missed + 1));
        u64::from(missed)
    }

    /// The aligned slot, in monotonic time.
    fn aligned_due(&mut self, now: Moment, zone: &TimeZone) -> Option<Instant> {
        if now.wall < self.aligned_slot?.planned_at {
            // The clock was set back, so the planned time could be years away.
            self.plan_aligned_slot(now.wall, zone);
        }
        let ahead = self.aligned_slot?.due.duration_since(now.wall);
        if !ahead.is_negative() {
            return Some(now.monotonic + ahead.unsigned_abs());
        }
        if self.failures > 0 {
            // A run has failed, and the retry decides when the next one is.
            return self.extra;
        }
        // A clock that was set forward must not make the poll look years late.
        let late = ahead.unsigned_abs().min(self.timing.period);
        Some(now.monotonic.checked_sub(late).unwrap_or(now.monotonic))
    }

    fn plan_aligned_slot(&mut self, now: Timestamp, zone: &TimeZone) {
        let next = next_aligned(self.timing, now, zone);
        self.aligned_slot = Some(AlignedSlot {
            due: next.unwrap_or(Timestamp::MAX),
            planned_at: now,
        });
    }
}

/// The first moment after `now` at which the meter's wall clock shows a grid point.
fn next_aligned(timing: Timing, now: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
    let period = i64::try_from(timing.period.as_secs()).ok()?;
    let from_midnight = i64::try_from(timing.from_midnight?.as_secs()).ok()?;
    let local_second = now.as_second() + i64::from(zone.to_offset(now).seconds());
    let into_period = (local_second - from_midnight).checked_rem_euclid(period)?;
    let wait = period - into_period;
    if period <= SECONDS_IN_AN_HOUR {
        return Timestamp::from_second(now.as_second() + wait).ok();
    }
    // A day with a clock change has 23 or 25 hours, and the poll keeps its time of day.
    let whole_second = Timestamp::from_second(now.as_second()).ok()?;
    let local = zone.to_datetime(whole_second);
    let next_local = local.checked_add(SignedDuration::from_secs(wait)).ok()?;
    // In the hour that is repeated, one time of day stands for two moments.
    let moments = zone.to_ambiguous_timestamp(next_local);
    match moments.compatible() {
        Ok(first) if first > now => Some(first),
        _ => moments.later().ok(),
    }
}

#[cfg(test)]
mod tests;
