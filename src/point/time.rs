//! Places the times of a meter, which has no time zone, on the time line.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use serde::{Serialize, Serializer};
use std::fmt;

/// A moment, to the second, with the UTC offset that it is shown in (RFC 3339).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LocalTime {
    /// Since the Unix epoch.
    seconds: i64,
    offset: Offset,
}

/// Which side of daylight saving a time is on. A zone with none is in winter all year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Season {
    Winter,
    Summer,
}

impl LocalTime {
    pub(crate) fn at(moment: Timestamp, zone: &TimeZone) -> LocalTime {
        LocalTime {
            seconds: moment.as_second(),
            offset: zone.to_offset(moment),
        }
    }

    /// Places a meter's zoneless time, taking the reading nearest to `near` where daylight
    /// saving allows two.
    pub(crate) fn nearest(civil: DateTime, zone: &TimeZone, near: Timestamp) -> Option<LocalTime> {
        let readings = LocalTime::readings(civil, zone).into_iter().flatten();
        readings.min_by_key(|time| (time.seconds - near.as_second()).abs())
    }

    /// Places a time from a meter's records. Where daylight saving allows two readings, the
    /// record's own mark of the season decides; without one, it is the first.
    pub(crate) fn recorded(
        civil: DateTime,
        zone: &TimeZone,
        season: Option<Season>,
    ) -> Option<LocalTime> {
        let [first, second] = LocalTime::readings(civil, zone);
        let Some(season) = season else {
            return first;
        };
        // Clocks go forward for the summer, so winter has the smaller offset.
        let readings = [first, second].into_iter().flatten();
        match season {
            Season::Winter => readings.min_by_key(|time| time.offset),
            Season::Summer => readings.max_by_key(|time| time.offset),
        }
    }

    /// What a clock in this offset shows.
    pub(crate) fn civil(self) -> DateTime {
        self.offset.to_datetime(self.timestamp())
    }

    /// `civil` under the offsets before and after a clock change, which are equal on other days.
    /// A time in the skipped hour keeps its digits too: meters do not all change their clocks.
    fn readings(civil: DateTime, zone: &TimeZone) -> [Option<LocalTime>; 2] {
        let offsets = match zone.to_ambiguous_timestamp(civil).offset() {
            AmbiguousOffset::Unambiguous { offset } => [offset, offset],
            AmbiguousOffset::Gap { before, after } | AmbiguousOffset::Fold { before, after } => {
                [before, after]
            }
        };
        offsets.map(|offset| {
            let seconds = offset.to_timestamp(civil).ok()?.as_second();
            Some(LocalTime { seconds, offset })
        })
    }

    /// In the same offset.
    pub(crate) fn plus_minutes(self, minutes: i64) -> LocalTime {
        LocalTime {
            seconds: self.seconds + minutes * 60,
            ..self
        }
    }

    pub(crate) fn unix_seconds(self) -> i64 {
        self.seconds
    }

    pub(crate) fn timestamp(self) -> Timestamp {
        Timestamp::from_second(self.seconds).unwrap_or(Timestamp::UNIX_EPOCH)
    }
}

impl fmt::Display for LocalTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.timestamp().display_with_offset(self.offset))
    }
}

impl Serialize for LocalTime {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn placed(civil: &str, near: &str) -> String {
        let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let time = LocalTime::nearest(civil.parse().unwrap(), &berlin, near.parse().unwrap());
        time.unwrap().to_string()
    }

    #[test]
    fn the_repeated_hour_is_placed_by_the_hosts_clock() {
        assert_eq!(
            placed("2026-10-25T02:30", "2026-10-25T00:30Z"),
            "2026-10-25T02:30:00+02:00"
        );
        assert_eq!(
            placed("2026-10-25T02:30", "2026-10-25T01:30Z"),
            "2026-10-25T02:30:00+01:00"
        );
    }

    #[test]
    fn a_record_in_the_repeated_hour_is_placed_by_its_own_season() {
        let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let placed = |civil: &str, season| {
            LocalTime::recorded(civil.parse().unwrap(), &berlin, season)
                .unwrap()
                .to_string()
        };
        assert_eq!(
            placed("2026-10-25T02:30", Some(Season::Summer)),
            "2026-10-25T02:30:00+02:00"
        );
        assert_eq!(
            placed("2026-10-25T02:30", Some(Season::Winter)),
            "2026-10-25T02:30:00+01:00"
        );
        assert_eq!(
            placed("2026-10-25T02:30", None),
            "2026-10-25T02:30:00+02:00"
        );
        assert_eq!(
            placed("2026-03-29T02:30", None),
            "2026-03-29T02:30:00+01:00"
        );
    }

    #[test]
    fn a_time_in_the_skipped_hour_keeps_its_digits() {
        assert_eq!(
            placed("2026-03-29T02:30", "2026-03-29T01:30Z"),
            "2026-03-29T02:30:00+01:00"
        );
    }
}
