//! The number by which a Modbus client names a meter.

use crate::config_file::Whole;
use std::ops::RangeInclusive;

/// The unit identifier of a Modbus request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct UnitId(pub(crate) u8);

impl UnitId {
    /// The units with which a Modbus TCP client names no particular device.
    pub(super) const UNSPECIFIED: [UnitId; 2] = [UnitId(0), UnitId(255)];
    const ASSIGNABLE: RangeInclusive<u8> = 1..=247;

    /// Takes the value of `key`, which has to be a unit that a meter can have.
    pub(super) fn from_key(key: &str, number: Whole) -> Result<UnitId, String> {
        number.within(key, Self::ASSIGNABLE).map(UnitId)
    }
}
