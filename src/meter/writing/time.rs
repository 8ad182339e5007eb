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

/// How far a clock that was just set may read from its target.
const TOLERANCE_SECONDS: i64 = 5;
/// How far a right clock may read from its target, since both count whole seconds.
const ROUNDING_SECONDS: i64 = 1;
/// The most that one correction moves a clock (3.14).
const LARGEST_CORRECTION_SECONDS: i64 = 240;
/// How far from the meter's midnight a correction keeps.
const MIDNIGHT_MARGIN_MINUTES: i64 = 5;
/// A correction moves the clock by a second each second, so this long shows it beyond rounding.
const WATCH_TIME: Duration = Duration::from_secs(4);
/// The least that a correction under way moves the clock by in [`WATCH_TIME`].
const VISIBLE_PROGRESS_SECONDS: i64 = 2;

/// The time that a clock should show: `time` at the moment `sent_at`, running on from there.
#[derive(Clone, Copy)]
pub(super) struct Target {
    time: Timestamp,
    sent_at: Timestamp,
}

impl Target {
    /// `value` is a time, or `now`.
    pub(super) fn new(value: &Value, sent_at: Timestamp) -> Target {
        let time = match value {
            Value::Time(time) => time.timestamp(),
            _ => sent_at,
        };
        Target { time, sent_at }
    }

    /// By how many seconds a clock that shows this is behind.
    fn lead_over(self, shown: LocalTime) -> i64 {
        let elapsed = clock::now().duration_since(self.sent_at).as_secs();
        self.time.as_second() + elapsed - shown.unix_seconds()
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
        let drift = -self.clock_shift()?;
        ZoneHint::find(drift, zone, clock::now())
    }

    /// Section 3.14. The request carries no date, so it cannot cross midnight either.
    pub(super) fn check_correction(&self, zone: &TimeZone) -> Result<(), InvalidWrite> {
        let Some(Value::Time(shown)) = self.old else {
            return Err(InvalidWrite::ClockUnreadable);
        };
        let seconds = Target::new(&self.new, clock::now()).lead_over(shown);
        if let Some(hint) = self.zone_hint(zone) {
            return Err(InvalidWrite::WrongZone(hint));
        }
        if seconds.abs() > LARGEST_CORRECTION_SECONDS {
            return Err(InvalidWrite::CorrectionTooLarge {
                most: LARGEST_CORRECTION_SECONDS,
                seconds,
            });
        }
        if is_near_midnight(shown) {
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
        let shown = self.read_clock(line).await?;
        if let Some(shown) = shown
            && target.lead_over(shown).abs() <= TOLERANCE_SECONDS
        {
            return Ok(applied(shown));
        }
        Ok(Finding::Differs(
            "its clock does not show the new time".into(),
        ))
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
        if left > ROUNDING_SECONDS && self.says_it_is_correcting(line).await? {
            return Ok(under_way(left));
        }
        if left <= TOLERANCE_SECONDS {
            return Ok(applied(shown));
        }
        tokio::time::sleep(WATCH_TIME).await;
        let Some(shown) = self.read_clock(line).await? else {
            return Ok(Finding::Unreadable);
        };
        let left_later = target.lead_over(shown).abs();
        if left_later <= ROUNDING_SECONDS {
            return Ok(applied(shown));
        }
        if left - left_later >= VISIBLE_PROGRESS_SECONDS {
            return Ok(under_way(left_later));
        }
        Ok(Finding::Differs(format!(
            "its clock is still {left_later} s off, and shows no sign of a correction"
        )))
    }

    async fn says_it_is_correcting(&mut self, line: &mut Line) -> Result<bool, WriteError> {
        if self.read_one(line, KnownPoint::ErrorE47).await? == Some(Value::Flag(true)) {
            return Ok(true);
        }
        match self.read_one(line, KnownPoint::BusyWith).await? {
            Some(operations) => Ok(operations.to_string().contains("clock_correction")),
            None => Ok(false),
        }
    }

    async fn read_clock(&mut self, line: &mut Line) -> Result<Option<LocalTime>, WriteError> {
        match self.read_one(line, KnownPoint::Clock).await? {
            Some(Value::Time(shown)) => Ok(Some(shown)),
            _ => Ok(None),
        }
    }
}

fn is_near_midnight(time: LocalTime) -> bool {
    let before = time.plus_minutes(-MIDNIGHT_MARGIN_MINUTES);
    let after = time.plus_minutes(MIDNIGHT_MARGIN_MINUTES);
    before.civil().date() != after.civil().date()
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
