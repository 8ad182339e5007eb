//! The number by which an IEC 104 master names a meter.

use super::file::MeterBlock;
use crate::config_file::{FileError, Place, Source};
use std::fmt;
use std::ops::RangeInclusive;

/// The common address of an ASDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CommonAddress(pub(crate) u16);

impl CommonAddress {
    /// Asks every station.
    pub(crate) const BROADCAST: CommonAddress = CommonAddress(0xFFFF);
    const ASSIGNABLE: RangeInclusive<u16> = 1..=0xFFFE;
}

impl fmt::Display for CommonAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A meter's common address, with the line that gives it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StationAddress {
    pub(crate) address: CommonAddress,
    pub(super) place: Place,
}

/// From `common_address`, or else from `unit_id`, which must have been checked.
pub(super) fn resolve(
    source: &Source,
    block: &MeterBlock,
) -> Result<Option<StationAddress>, FileError> {
    let Some(written) = block.common_address.as_ref().or(block.unit_id.as_ref()) else {
        return Ok(None);
    };
    let number = source.check(written, |number| {
        number.within("common_address", CommonAddress::ASSIGNABLE)
    })?;
    Ok(Some(StationAddress {
        address: CommonAddress(number),
        place: source.place(written),
    }))
}
