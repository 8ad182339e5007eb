//! The month that a report is about, and its place on the time line.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

/// Meters keep two digits of the year.
const YEARS: RangeInclusive<i16> = 2000..=2099;

/// A calendar month of the years that meters know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Month {
    first_day: Date,
}

/// From one midnight to another, in a meter's zone. It is empty on the first day of a month.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Span {
    pub(super) start: Timestamp,
    pub(super) end: Timestamp,
    /// How many months have begun since this one did. The present month has 0.
    pub(super) age: i16,
}

impl Month {
    pub(super) fn at(moment: Timestamp, zone: &TimeZone) -> Month {
        Month {
            first_day: zone.to_datetime(moment).date().first_of_month(),
        }
    }

    pub(super) fn previous(self) -> Month {
        let day_before = self.first_day.yesterday().unwrap_or(self.first_day);
        Month {
            first_day: day_before.first_of_month(),
        }
    }

    pub(super) fn first_day(self) -> Date {
        self.first_day
    }

    /// The whole month, or as much of it as lies before the last midnight.
    pub(super) fn span(self, zone: &TimeZone, now: Timestamp) -> Span {
        let today = zone.to_datetime(now).date();
        let last_day = self.first_day.last_of_month();
        let day_after = last_day.tomorrow().unwrap_or(last_day);
        let years = today.year() - self.first_day.year();
        let months = today.month() - self.first_day.month();
        Span {
            start: midnight(self.first_day, zone),
            end: midnight(today.clamp(self.first_day, day_after), zone),
            age: years.saturating_mul(12).saturating_add(months.into()),
        }
    }
}

fn midnight(date: Date, zone: &TimeZone) -> Timestamp {
    zone.to_timestamp(date.into()).unwrap_or(Timestamp::MAX)
}

/// Takes `2026-11` or `11.2026`.
impl FromStr for Month {
    type Err = String;

    fn from_str(text: &str) -> Result<Month, String> {
        let dated = format!("{} 1", text.trim());
        for layout in ["%Y-%m %d", "%m.%Y %d"] {
            if let Ok(first_day) = Date::strptime(layout, &dated)
                && YEARS.contains(&first_day.year())
            {
                return Ok(Month { first_day });
            }
        }
        Err(format!("expected a month such as 2026-11, found {text:?}"))
    }
}

impl fmt::Display for Month {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.first_day.strftime("%Y-%m"))
    }
}

impl TryFrom<String> for Month {
    type Error = String;

    fn try_from(text: String) -> Result<Month, String> {
        text.parse()
    }
}

impl From<Month> for String {
    fn from(month: Month) -> String {
        month.to_string()
    }
}
