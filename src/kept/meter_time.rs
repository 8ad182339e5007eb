//! Times as a meter's clock shows them. They are stored with no zone, so that a `time_zone` which
//! is corrected later places them anew.

use crate::point::{LocalTime, Season};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use std::fmt;
use std::str::FromStr;

const WINTER_MARK: &str = " winter";
const SUMMER_MARK: &str = " summer";

/// The digits, and the season only where daylight saving allows two readings of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct MeterTime {
    civil: DateTime,
    season: Option<Season>,
}

impl MeterTime {
    pub(super) fn of(time: LocalTime, zone: &TimeZone) -> MeterTime {
        let civil = time.civil();
        let unmarked = MeterTime {
            civil,
            season: None,
        };
        if !unmarked.lacks_its_season(zone) {
            return unmarked;
        }
        let in_winter = LocalTime::recorded(civil, zone, Some(Season::Winter));
        let season = if in_winter == Some(time) {
            Season::Winter
        } else {
            Season::Summer
        };
        MeterTime {
            civil,
            season: Some(season),
        }
    }

    pub(super) fn at(moment: Timestamp, zone: &TimeZone) -> MeterTime {
        MeterTime::of(LocalTime::at(moment, zone), zone)
    }

    pub(super) fn place(self, zone: &TimeZone) -> Option<LocalTime> {
        LocalTime::recorded(self.civil, zone, self.season)
    }

    /// That happens to a time which was stored under a zone with no clock change on that day.
    pub(super) fn lacks_its_season(self, zone: &TimeZone) -> bool {
        self.season.is_none() && zone.to_ambiguous_timestamp(self.civil).is_ambiguous()
    }
}

impl fmt::Display for MeterTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mark = match self.season {
            Some(Season::Winter) => WINTER_MARK,
            Some(Season::Summer) => SUMMER_MARK,
            None => "",
        };
        write!(f, "{}{mark}", self.civil)
    }
}

impl FromStr for MeterTime {
    type Err = jiff::Error;

    fn from_str(text: &str) -> Result<MeterTime, jiff::Error> {
        for (mark, season) in [(WINTER_MARK, Season::Winter), (SUMMER_MARK, Season::Summer)] {
            if let Some(digits) = text.strip_suffix(mark) {
                return Ok(MeterTime {
                    civil: digits.parse()?,
                    season: Some(season),
                });
            }
        }
        Ok(MeterTime {
            civil: text.parse()?,
            season: None,
        })
    }
}
