//! What the stored records of both families have in common.

use crate::point::LocalTime;
use rust_decimal::Decimal;

/// How often an archive notes the counters: at the start of each day, or of each month.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Archive {
    Daily,
    Monthly,
}

/// The names of the four powers in a load profile, in the order of an M23x's record.
pub(crate) const POWERS: [&str; 4] = [
    "active_power_import",
    "active_power_export",
    "reactive_power_import",
    "reactive_power_export",
];

/// Which end of its interval a record's time marks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stamp {
    Start,
    End,
}

/// One interval of a load profile, of either family.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Interval {
    /// The time under which the meter files it.
    pub(crate) time: LocalTime,
    pub(crate) stamp: Stamp,
    /// From 1, where the record is known to say it.
    pub(crate) tariff: Option<u8>,
    pub(crate) minutes: u8,
    /// The meter was off, or its clock was changed, for part of it.
    pub(crate) incomplete: bool,
    /// The meter's check of it is of an unknown kind, so it may be left from another day.
    pub(crate) unverified: bool,
    /// Means in W and var, in the order of [`POWERS`].
    pub(crate) powers: [Option<Decimal>; 4],
}

impl Interval {
    pub(crate) fn start(&self) -> LocalTime {
        match self.stamp {
            Stamp::Start => self.time,
            Stamp::End => self.time.plus_minutes(-i64::from(self.minutes)),
        }
    }

    pub(crate) fn end(&self) -> LocalTime {
        self.start().plus_minutes(self.minutes.into())
    }

    /// One with no power at all only marks a place where a record could not be read.
    pub(crate) fn has_powers(&self) -> bool {
        self.powers.iter().any(Option::is_some)
    }
}

/// Whether the bytes are those of memory that has never held a record.
pub(crate) fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte == 0) || bytes.iter().all(|byte| *byte == 0xFF)
}
