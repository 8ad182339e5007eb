//! The order in which history is filled: the newest and the most useful first.

use crate::kept::{Series, Span, oldest_kept};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use std::time::Duration;

/// A span of one series. Every meter of a line has it before any has the next.
pub(super) struct Stage {
    pub(super) series: Series,
    from: Horizon,
    until: Horizon,
    /// How often it is looked at. The meter is asked only if something is missing.
    pub(super) every: Duration,
}

#[derive(Clone, Copy)]
enum Horizon {
    Now,
    /// The start of that day or month.
    Yesterday,
    LastMonth,
    OldestMonth,
}

const HALF_HOURLY: Duration = Duration::from_secs(1800);
const HOURLY: Duration = Duration::from_secs(3600);
const SELDOM: Duration = Duration::from_secs(6 * 3600);

#[rustfmt::skip]
pub(super) const STAGES: [Stage; 8] = {
    use Horizon::*;
    [
        Stage { series: Series::Monthly, from: LastMonth,   until: Now,       every: HOURLY },
        Stage { series: Series::Profile, from: Yesterday,   until: Now,       every: HALF_HOURLY },
        Stage { series: Series::Daily,   from: Yesterday,   until: Now,       every: HOURLY },
        Stage { series: Series::Profile, from: LastMonth,   until: Yesterday, every: SELDOM },
        Stage { series: Series::Monthly, from: OldestMonth, until: LastMonth, every: SELDOM },
        Stage { series: Series::Daily,   from: LastMonth,   until: Yesterday, every: SELDOM },
        Stage { series: Series::Profile, from: OldestMonth, until: LastMonth, every: SELDOM },
        Stage { series: Series::Daily,   from: OldestMonth, until: LastMonth, every: SELDOM },
    ]
};

impl Stage {
    pub(super) fn has_newest_counters(&self) -> bool {
        self.series != Series::Profile && matches!(self.until, Horizon::Now)
    }

    pub(super) fn span(&self, now: Timestamp, zone: &TimeZone) -> Option<Span> {
        Some(self.from.moment(now, zone)?..self.until.moment(now, zone)?)
    }
}

impl Horizon {
    fn moment(self, now: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
        let today = zone.to_datetime(now).date();
        let day: Date = match self {
            Horizon::Now => return Some(now),
            Horizon::OldestMonth => return Some(oldest_kept(now, zone)),
            Horizon::Yesterday => today.yesterday().ok()?,
            Horizon::LastMonth => today.first_of_month().yesterday().ok()?.first_of_month(),
        };
        zone.to_timestamp(day.into()).ok()
    }
}
