//! Load profiles, in primary values and with their gaps.

use super::{History, Record};
use crate::meter::{MeterClient, MeterError};
use crate::point::{KnownPoint, Value};
use crate::protocol::m23x::profile::Profile;
use crate::protocol::{Family, Interval};
use jiff::Timestamp;

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;

/// The intervals that a meter has added since a cursor.
pub(crate) struct NewIntervals {
    /// Oldest first.
    pub(crate) intervals: Vec<Interval>,
    /// For next time.
    pub(crate) cursor: i64,
}

impl<C: MeterClient> History<C> {
    /// A record for each interval, and one for each gap between two.
    pub(super) async fn profile_records(
        &mut self,
        profile: Profile,
        since: Timestamp,
    ) -> Result<Vec<Record>, MeterError> {
        let mut intervals = self.intervals(profile, since).await?.into_iter().peekable();
        let mut records = Vec::new();
        while let Some(interval) = intervals.next() {
            let gap = intervals
                .peek()
                .and_then(|next| gap_between(&interval, next));
            records.push(Record::Interval(interval));
            records.extend(gap);
        }
        Ok(records)
    }

    /// The intervals after the one at `cursor`, in Unix seconds. With no cursor, or one that a
    /// clock set far back will not reach soon, the present ones are no news.
    pub(crate) async fn intervals_after(
        &mut self,
        cursor: Option<i64>,
    ) -> Result<NewIntervals, MeterError> {
        let now = self.meter_time().await?.unix_seconds();
        let cursor = cursor.filter(|cursor| *cursor < now + DAY);
        let last = cursor.unwrap_or(now - 2 * HOUR);
        let since = Timestamp::from_second(last + 1).unwrap_or_default();
        let mut intervals = self.intervals(Profile::Main, since).await?;
        // A stale record can be dated ahead, from before the clock was set back.
        intervals.retain(|interval| interval.time.unix_seconds() <= now + HOUR);
        let next = intervals
            .last()
            .map_or(last, |interval| interval.time.unix_seconds());
        if cursor.is_none() {
            intervals.clear();
        }
        Ok(NewIntervals {
            intervals,
            cursor: next,
        })
    }

    /// A load profile from `since` on, oldest first.
    async fn intervals(
        &mut self,
        profile: Profile,
        since: Timestamp,
    ) -> Result<Vec<Interval>, MeterError> {
        let mut intervals = match (self.capabilities.model.family(), profile) {
            (Family::M23x, _) => self.ring_intervals(profile, since).await?,
            (Family::M20x, Profile::Main) => self.half_hours(since).await?,
            (Family::M20x, Profile::Second) => return Err(MeterError::Unsupported(None)),
        };
        intervals.retain(|interval| interval.time.timestamp() >= since);
        // They were read newest first, so of two with one time the later written stays.
        intervals.sort_by_key(|interval| interval.time);
        intervals.dedup_by_key(|interval| interval.time.unix_seconds());
        let scaled_like = KnownPoint::ActivePower.point();
        for interval in &mut intervals {
            for power in &mut interval.powers {
                let Some(secondary) = *power else { continue };
                let primary = self
                    .client
                    .access()
                    .ratios
                    .apply(scaled_like, Value::Number(secondary));
                *power = primary.as_number();
            }
        }
        Ok(intervals)
    }
}

fn gap_between(earlier: &Interval, later: &Interval) -> Option<Record> {
    let minutes_apart = (later.time.unix_seconds() - earlier.time.unix_seconds()) / 60;
    let period = i64::from(earlier.minutes.max(later.minutes));
    if minutes_apart <= period {
        return None;
    }
    Some(Record::Gap {
        time: earlier.time.plus_minutes(period),
        minutes: minutes_apart - period,
    })
}
