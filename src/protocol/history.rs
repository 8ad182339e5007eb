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

/// One interval of a load profile, of either family.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) time: LocalTime,
    pub(crate) minutes: u8,
    /// The meter was off, or its clock was changed, for part of it.
    pub(crate) incomplete: bool,
    /// The meter's check of it is of an unknown kind, so it may be left from another day.
    pub(crate) unverified: bool,
    /// Means in W and var, in the order of [`POWERS`].
    pub(crate) powers: [Option<Decimal>; 4],
}
