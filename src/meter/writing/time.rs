//! How far a write moves a meter's clock, and whether the clock has followed.

use super::finding::Finding;
use super::{Change, InvalidWrite, WriteError};
use crate::bus::Line;
use crate::clock;
use crate::meter::Meter;
use crate::point::{KnownPoint, LocalTime, Reading, Value, ZoneHint};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use std::time::Duration;

/// How far a clock that was just set may read from its target, in seconds.
const TOLERANCE: i64 = 5;
/// The most that one correction moves a clock, in seconds (3.14).
const LARGEST_CORRECTION: i64 = 240;
/// A correction moves the clock by a second each second, so this long shows it beyond rounding.
const WATCH: Duration = Duration::from_secs(4);
const VISIBLE_PROGRESS: i64 = 2;

/// The time that a clock should show.
#[derive(Clone, Copy)]
pub(super) struct Target {
    time: Timestamp,
    sent_at: Timestamp,
}

impl Target {
    /// `value` is a time, or `now`.
    pub(super) fn new(value: &Value, sent_at: Timestamp) -> Target {
        let time = if let Value::Time(time) = value {
            time.timestamp()
        } else {
            sent_at
        };
        Target { time, sent_at }
    }

    /// By how many seconds a clock that shows this is behind.
    fn lead_over(self, shown: LocalTime) -> i64 {
        self.time.as_second() + clock::now().duration_since(self.sent_at).as_secs()
            - shown.unix_seconds()
    }
}

impl Change {
    /// By how many seconds it moves the clock forward, if the clock has been read.
    pub(crate) fn clock_shift(&self) -> Option<i64> {
        let Some(Value::Time(shown)) = self.old else {
            return None;
        };
        Some(Target::new(&self.new, clock::now()).lead_over(shown))
    }

    pub(crate) fn zone_hint(&self, zone: &TimeZone) -> Option<ZoneHint> {
        ZoneHint::find(-self.clock_shift()?, zone, clock::now())
    }

    /// Section 3.14. The request carries no date, so it cannot cross midnight either.
    pub(super) fn check_correction(&self, zone: &TimeZone) -> Result<(), InvalidWrite> {
        let (Some(Value::Time(shown)), Some(seconds)) = (&self.old, self.clock_shift()) else {
            return Err(InvalidWrite::ClockUnreadable);
        };
        if let Some(hint) = self.zone_hint(zone) {
            return Err(InvalidWrite::WrongZone(hint));
        }
        if seconds.abs() > LARGEST_CORRECTION {
            return Err(InvalidWrite::CorrectionTooLarge {
                most: LARGEST_CORRECTION,
                seconds,
            });
        }
        let day = |time: LocalTime| time.civil().date();
        if day(shown.plus_minutes(-5)) != day(shown.plus_minutes(5)) {
            return Err(InvalidWrite::NearMidnight);
        }
        Ok(())
    }
}

impl Meter {
    pub(super) async fn read_back_clock(
        &mut self,
        line: &mut Line,
        target: Target,
    ) -> Result<Finding, WriteError> {
        Ok(match self.read_clock(line).await? {
            Some(shown) if target.lead_over(shown).abs() <= TOLERANCE => applied(shown),
            _ => Finding::Differs("its clock does not show the new time".into()),
        })
    }

    /// A correction takes as long as it moves the clock by, and E-47 is set meanwhile (2023, note 4
    /// of table 3.1).
    pub(super) async fn read_back_correction(
        &mut self,
        line: &mut Line,
        target: Target,
    ) -> Result<Finding, WriteError> {
        let Some(shown) = self.read_clock(line).await? else {
            return Ok(Finding::Unreadable);
        };
        let left = target.lead_over(shown).abs();
        if left > 1 && self.says_it_is_correcting(line).await? {
            return Ok(under_way(left));
        }
        if left <= TOLERANCE {
            return Ok(applied(shown));
        }
        tokio::time::sleep(WATCH).await;
        let Some(shown) = self.read_clock(line).await? else {
            return Ok(Finding::Unreadable);
        };
        Ok(match target.lead_over(shown).abs() {
            0..=1 => applied(shown),
            later if later <= left - VISIBLE_PROGRESS => under_way(later),
            later => Finding::Differs(format!(
                "its clock is still {later} s off, and shows no sign of a correction"
            )),
        })
    }

    async fn says_it_is_correcting(&mut self, line: &mut Line) -> Result<bool, WriteError> {
        if self.read_one(line, KnownPoint::ErrorE47).await? == Some(Value::Flag(true)) {
            return Ok(true);
        }
        let operations = self.read_one(line, KnownPoint::BusyWith).await?;
        Ok(
            operations
                .is_some_and(|operations| operations.to_string().contains("clock_correction")),
        )
    }

    async fn read_clock(&mut self, line: &mut Line) -> Result<Option<LocalTime>, WriteError> {
        Ok(match self.read_one(line, KnownPoint::Clock).await? {
            Some(Value::Time(shown)) => Some(shown),
            _ => None,
        })
    }
}

fn applied(shown: LocalTime) -> Finding {
    Finding::Applied(vec![Reading::new(
        KnownPoint::Clock.point(),
        Value::Time(shown),
    )])
}

fn under_way(seconds: i64) -> Finding {
    Finding::UnderWay(format!(
        "the meter is moving its clock gradually, and needs about {seconds} s more"
    ))
}
