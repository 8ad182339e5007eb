//! Tells a clock that keeps another time zone from one that has drifted.

use super::Value;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use std::fmt;

const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
/// A clock that is off by less than this has only drifted.
const SMALLEST_SHIFT: i64 = 30 * MINUTE;
/// How far a clock may have drifted from whole hours, in seconds.
const HOUR_TOLERANCE: u64 = 600;
/// The same for the zones below, which are much rarer.
const ODD_TOLERANCE: u64 = 300;
/// The offsets in use that are not whole hours, in minutes east of UTC.
const ODD_OFFSETS: [i64; 11] = [-570, -210, -150, 210, 270, 330, 345, 390, 525, 570, 630];
/// Every zone lies within so many hours of UTC.
const FARTHEST: i64 = 14;

/// A drift that is better explained by a wrong `time_zone`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct ZoneHint {
    /// How far the meter is ahead, less its true drift.
    minutes: i64,
    /// The offset in which its clock would be right, as `time_zone` takes it, if a zone has it.
    time_zone: Option<String>,
}

impl ZoneHint {
    /// `drift` is how many seconds the meter is ahead of `now`, when its clock is read in `zone`.
    pub(crate) fn find(drift: i64, zone: &TimeZone, now: Timestamp) -> Option<ZoneHint> {
        let assumed = i64::from(zone.to_offset(now).seconds());
        let shift = shift_near(drift, assumed)?;
        Some(ZoneHint {
            minutes: shift / MINUTE,
            time_zone: offset_text(assumed + shift),
        })
    }

    /// From a value of `clock_drift`.
    pub(crate) fn from_drift(drift: &Value, zone: &TimeZone, now: Timestamp) -> Option<ZoneHint> {
        let seconds = i64::try_from(drift.as_number()?).ok()?;
        ZoneHint::find(seconds, zone, now)
    }
}

/// The likeliest distance from the `assumed` offset to another that explains the drift. All three
/// are in seconds.
fn shift_near(drift: i64, assumed: i64) -> Option<i64> {
    // A whole number of hours from the assumed zone.
    for hours in -FARTHEST..=FARTHEST {
        let shift = hours * HOUR;
        if explains(shift, drift, HOUR_TOLERANCE) {
            return Some(shift);
        }
    }
    // A whole number of hours from UTC.
    for hours in -FARTHEST..=FARTHEST {
        let shift = hours * HOUR - assumed;
        if explains(shift, drift, HOUR_TOLERANCE) {
            return Some(shift);
        }
    }
    for minutes in ODD_OFFSETS {
        let shift = minutes * MINUTE - assumed;
        if explains(shift, drift, ODD_TOLERANCE) {
            return Some(shift);
        }
    }
    None
}

fn explains(shift: i64, drift: i64, tolerance: u64) -> bool {
    shift.abs() >= SMALLEST_SHIFT && shift.abs_diff(drift) < tolerance
}

/// `+03:00`, if a zone can have the offset.
fn offset_text(seconds: i64) -> Option<String> {
    if seconds.abs() > FARTHEST * HOUR {
        return None;
    }
    let sign = if seconds < 0 { '-' } else { '+' };
    let hours = seconds.abs() / HOUR;
    let minutes = seconds.abs() % HOUR / MINUTE;
    Some(format!("{sign}{hours:02}:{minutes:02}"))
}

impl fmt::Display for ZoneHint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hours = self.minutes.abs() / 60;
        let minutes = self.minutes.abs() % 60;
        let amount = match (hours, minutes) {
            (hours, 0) => format!("{hours} h"),
            (0, minutes) => format!("{minutes} min"),
            (hours, minutes) => format!("{hours} h {minutes} min"),
        };
        let direction = if self.minutes > 0 { "ahead" } else { "behind" };
        write!(
            f,
            "the meter's clock is about {amount} {direction}, so it may be right in another time zone. "
        )?;
        write!(
            f,
            "Check time_zone in the settings, or --time-zone on the command line"
        )?;
        match &self.time_zone {
            Some(offset) => write!(f, "; this clock fits {offset}"),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use jiff::tz::Offset;

    #[test]
    fn only_a_drift_near_the_distance_to_another_zone_gives_a_hint() {
        for (assumed_minutes, drift, expected) in [
            (0, 10_800, Some("+03:00")),
            (0, 10_800 - 420, Some("+03:00")),
            (180, -10_800 + 30, Some("+00:00")),
            (180, -3600, Some("+02:00")),
            (0, -5 * 3600, Some("-05:00")),
            (-480, 18 * 3600, Some("+10:00")),
            (0, 19_800 + 60, Some("+05:30")),
            (330, -9000, Some("+03:00")),
            (0, 0, None),
            (0, 500, None),
            (0, 1800, None),
            (0, 5400, None),
            (180, 1200, None),
            (180, 86_400, None),
            (180, i64::MIN, None),
        ] {
            let zone = TimeZone::fixed(Offset::from_seconds(assumed_minutes * 60).unwrap());
            let hint = ZoneHint::find(drift, &zone, Timestamp::UNIX_EPOCH);
            let offset = hint.map(|hint| hint.time_zone.unwrap());
            assert_eq!(
                offset.as_deref(),
                expected,
                "{drift} s from {assumed_minutes} min"
            );
        }
    }
}
