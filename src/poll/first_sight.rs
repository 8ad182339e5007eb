//! When a meter was first seen, by its own clock, which stamps its journals. It reads no clock.

use super::moment::Moment;
use crate::point::{KnownPoint, LocalTime, Quality, Snapshot, Value};
use std::ops::RangeInclusive;
use tokio::time::Instant;

/// A record may be made while its journal is read, and the clock may have been set back a little.
/// One that lies further ahead is from a time when the clock was wrong.
const LATEST_AHEAD_SECONDS: i64 = 3600;

/// Clocks give whole seconds, and each rounding goes to the earlier side. So a record of the two
/// seconds before the first sight may count as new, and none after it counts as old.
#[derive(Clone, Copy)]
pub(super) struct FirstSight {
    moment: Moment,
    /// As Unix time, by the first poll of the meter's clock, which may be set forward later.
    by_meter: Option<i64>,
}

impl FirstSight {
    pub(super) fn new(moment: Moment) -> FirstSight {
        FirstSight {
            moment,
            by_meter: None,
        }
    }

    pub(super) fn note_clock(&mut self, snapshot: &Snapshot) {
        if self.by_meter.is_some() {
            return;
        }
        let clock = KnownPoint::Clock.point();
        if let Some(read_at) = snapshot.sample_time(clock)
            && let Quality::Fresh(Value::Time(time)) = snapshot.quality(clock, read_at.monotonic)
        {
            self.by_meter = Some(time.unix_seconds() - self.seconds_until(read_at.monotonic));
        }
    }

    /// The Unix times of the records that are news, now that the meter's clock shows `meter_time`.
    /// `stored_sight` is from the checkpoint, and so may be an earlier run's first sight.
    pub(super) fn new_times(
        &self,
        stored_sight: Option<i64>,
        meter_time: LocalTime,
        now: Moment,
    ) -> RangeInclusive<i64> {
        let meter_now = meter_time.unix_seconds();
        let mut start = meter_now - self.seconds_until(now.monotonic);
        if let Some(by_meter) = self.by_meter {
            start = start.min(by_meter);
        }
        if let Some(since) = stored_sight
            && since != self.moment.wall.as_second()
        {
            let seconds = now.wall.as_second().saturating_sub(since);
            start = start.min(meter_now.saturating_sub(seconds).saturating_sub(1));
        }
        start..=meter_now + LATEST_AHEAD_SECONDS
    }

    /// Rounded up.
    fn seconds_until(&self, time: Instant) -> i64 {
        let elapsed = time.saturating_duration_since(self.moment.monotonic);
        elapsed.as_secs().cast_signed() + 1
    }
}
