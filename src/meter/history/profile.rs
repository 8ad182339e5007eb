//! Load profiles, in primary values and with their gaps.

use super::{History, Record};
use crate::meter::{MeterClient, MeterError};
use crate::point::{KnownPoint, LocalTime, Value};
use crate::protocol::m23x::profile::Profile;
use crate::protocol::{Family, Interval, Stamp};
use jiff::Timestamp;

const SECONDS_PER_MINUTE: i64 = 60;
const SECONDS_PER_HOUR: i64 = 3600;
/// A cursor so many seconds ahead of the meter's clock is dropped.
const CURSOR_TOO_FAR_AHEAD: i64 = 24 * SECONDS_PER_HOUR;
/// With no cursor, the newest interval is looked for so many seconds back.
const FIRST_LOOK_BACK: i64 = 2 * SECONDS_PER_HOUR;
/// No interval lasts longer, in seconds.
const LONGEST_INTERVAL: i64 = SECONDS_PER_HOUR;

/// The intervals that a meter has added since a cursor.
pub(crate) struct NewIntervals {
    /// Oldest first.
    pub(crate) intervals: Vec<Interval>,
    /// For next time.
    pub(crate) cursor: i64,
}

impl<C: MeterClient> History<C> {
    /// A record for each interval, and one for each gap. Before the first interval and after the
    /// last, only records that could not be read make a gap.
    pub(super) async fn profile_records(
        &mut self,
        profile: Profile,
        since: Timestamp,
        until: Timestamp,
    ) -> Result<Vec<Record>, MeterError> {
        let intervals = self.intervals(profile, since, until).await?;
        Ok(with_gaps(intervals))
    }

    /// The intervals after the one at `cursor`, in Unix seconds. With no cursor, or one that a
    /// clock set far back will not reach soon, the present ones are no news.
    pub(crate) async fn intervals_after(
        &mut self,
        cursor: Option<i64>,
    ) -> Result<NewIntervals, MeterError> {
        let now = self.meter_time().await?.unix_seconds();
        let cursor = cursor.filter(|cursor| *cursor < now + CURSOR_TOO_FAR_AHEAD);
        let last = cursor.unwrap_or(now - FIRST_LOOK_BACK);
        let since = Timestamp::from_second(last + 1).unwrap_or_default();
        let mut intervals = self.intervals(Profile::Main, since, Timestamp::MAX).await?;
        intervals.retain(Interval::has_powers);
        // A stale record can be dated ahead, from before the clock was set back.
        intervals.retain(|interval| interval.time.unix_seconds() <= now + LONGEST_INTERVAL);
        let next = match intervals.last() {
            Some(newest) => newest.time.unix_seconds(),
            None => last,
        };
        if cursor.is_none() {
            intervals.clear();
        }
        Ok(NewIntervals {
            intervals,
            cursor: next,
        })
    }

    /// A load profile from `since` on, oldest first. From `until` on it may be left out.
    async fn intervals(
        &mut self,
        profile: Profile,
        since: Timestamp,
        until: Timestamp,
    ) -> Result<Vec<Interval>, MeterError> {
        let mut intervals = match (self.capabilities.model.family(), profile) {
            (Family::M23x, _) => self.ring_intervals(profile, since).await?,
            (Family::M20x, Profile::Main) => self.half_hours(since, until).await?,
            (Family::M20x, Profile::Second) => return Err(MeterError::Unsupported(None)),
        };
        intervals.retain(|interval| interval.time.timestamp() >= since);
        if self.capabilities.model.family() == Family::M20x {
            // The groups between `until` and the newest have not been read, and are no gap.
            intervals.retain(|interval| interval.time.timestamp() < until);
        }
        let mut intervals = one_for_each_time(intervals);
        for interval in &mut intervals {
            self.apply_ratios(interval);
        }
        Ok(intervals)
    }

    fn apply_ratios(&self, interval: &mut Interval) {
        let scaled_like = KnownPoint::ActivePower.point();
        for power in &mut interval.powers {
            if let Some(secondary) = *power {
                let primary = self.ratios.apply(scaled_like, Value::Number(secondary));
                *power = primary.as_number();
            }
        }
    }
}

/// Intervals in order of time, and a gap wherever there is none or one with no powers.
pub(crate) fn with_gaps(intervals: Vec<Interval>) -> Vec<Record> {
    let (Some(first), Some(last)) = (intervals.first(), intervals.last().cloned()) else {
        return Vec::new();
    };
    let mut covered_until = first.start();
    let mut records = Vec::new();
    for interval in intervals {
        if interval.has_powers() {
            records.extend(gap(covered_until, interval.start(), &interval));
            covered_until = interval.end();
            records.push(Record::Interval(interval));
        }
    }
    records.extend(gap(covered_until, last.end(), &last));
    records
}

/// Takes them as they were read, newest first, and sorts them. Of two with one time the later
/// written stays. It is then incomplete: the clock was set back, and the other's energy is lost.
fn one_for_each_time(mut intervals: Vec<Interval>) -> Vec<Interval> {
    intervals.sort_by_key(|interval| interval.time);
    let mut single: Vec<Interval> = Vec::with_capacity(intervals.len());
    for interval in intervals {
        match single.last_mut() {
            Some(kept) if kept.time.timestamp() == interval.time.timestamp() => {
                // A record that is added during a read makes one come twice, and alike.
                let is_another = interval.time != kept.time || interval.powers != kept.powers;
                kept.incomplete |= is_another && interval.has_powers();
            }
            _ => single.push(interval),
        }
    }
    single
}

/// The span between two times, if there is one. Its `time` is that which its first record would
/// have, if it were like its `neighbour`.
fn gap(start: LocalTime, end: LocalTime, neighbour: &Interval) -> Option<Record> {
    let minutes = (end.unix_seconds() - start.unix_seconds()) / SECONDS_PER_MINUTE;
    if minutes <= 0 {
        return None;
    }
    let time = match neighbour.stamp {
        Stamp::Start => start,
        Stamp::End => start.plus_minutes(minutes.min(neighbour.minutes.into())),
    };
    Some(Record::Gap {
        time,
        minutes,
        start,
        end,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use jiff::tz::TimeZone;

    fn interval(watts: i32) -> Interval {
        Interval {
            time: LocalTime::at(Timestamp::UNIX_EPOCH, &TimeZone::UTC),
            stamp: Stamp::End,
            tariff: None,
            minutes: 30,
            incomplete: false,
            unverified: false,
            powers: [Some(watts.into()), None, None, None],
        }
    }

    #[test]
    fn an_interval_that_has_taken_anothers_place_is_incomplete() {
        let read_twice = one_for_each_time(vec![interval(100), interval(100)]);
        assert_eq!(read_twice, [interval(100)]);
        let incomplete = Interval {
            incomplete: true,
            ..interval(100)
        };
        let passed_twice = one_for_each_time(vec![interval(100), interval(700)]);
        assert_eq!(passed_twice, [incomplete]);
    }
}
