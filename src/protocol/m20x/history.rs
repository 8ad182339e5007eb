//! Request `37`: the half-hours of a day, and the counters at the start of a day or a month.

use super::fields::tariffs;
use crate::protocol::frame::CRC;
use crate::protocol::layout::{bcd_date, date_to_bcd};
use crate::protocol::{Archive, Model, Read};
use jiff::civil::Date;

const HALF_HOURS_IN_GROUP: u8 = 8;
/// A 206 numbers its groups of half-hours from here, since its lower numbers ask for archives.
const FIRST_GROUP_OF_206: u8 = 0x10;
const NO_ENERGY: u16 = u16::MAX;

/// Asks for eight half-hours of a day; `group` is 0 to 5.
pub(crate) fn half_hours_request(model: Model, date: Date, group: u8) -> Vec<u8> {
    let [day, month, year] = date_to_bcd(date);
    let number = match model {
        Model::M206 => FIRST_GROUP_OF_206 + group,
        _ => group,
    };
    vec![0x37, number, day, month, year]
}

/// The 206 manual gives both 24 bytes and eight entries of four.
pub(crate) const HALF_HOUR_LENGTHS: [usize; 2] = [24, 32];

/// How the bytes after a half-hour's energy vouch for it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Check {
    /// The 203: zero if it is valid.
    Flag,
    /// The 206: a CRC over the request's parameters and the energy, which a record left from
    /// another day fails. The manual gives neither its byte order nor which number it starts with.
    Crc {
        high_first: bool,
        numbers_half_hours: bool,
    },
}

impl Check {
    /// Each check that this model may use.
    pub(crate) fn candidates(model: Model) -> Vec<Check> {
        if model != Model::M206 {
            return vec![Check::Flag];
        }
        let mut checks = Vec::new();
        for high_first in [false, true] {
            for numbers_half_hours in [false, true] {
                checks.push(Check::Crc {
                    high_first,
                    numbers_half_hours,
                });
            }
        }
        checks
    }

    /// The energy of each half-hour in a reply, in units of 0.2 Wh, if it is valid.
    pub(crate) fn half_hours(self, request: &[u8], data: &[u8]) -> Vec<Option<u16>> {
        let entry_length = (data.len() / usize::from(HALF_HOURS_IN_GROUP)).max(1);
        let mut energies = Vec::new();
        for (entry, index) in data.chunks(entry_length).zip(0..) {
            energies.push(self.valid_energy(request, index, entry));
        }
        energies
    }

    fn valid_energy(self, request: &[u8], index: u8, entry: &[u8]) -> Option<u16> {
        let (energy, check) = entry.split_first_chunk()?;
        let is_valid = match self.expected_crc(request, index, *energy) {
            // An entry of three bytes has only the first byte of its CRC.
            Some(crc) => crc.starts_with(check),
            None => check == [0],
        };
        let energy = u16::from_le_bytes(*energy);
        if !is_valid || energy == NO_ENERGY {
            return None;
        }
        Some(energy)
    }

    /// The bytes that should follow the energy at `index` of a reply, if they are a CRC.
    fn expected_crc(self, request: &[u8], index: u8, energy: [u8; 2]) -> Option<[u8; 2]> {
        let Check::Crc {
            high_first,
            numbers_half_hours,
        } = self
        else {
            return None;
        };
        let &[_, group, day, month, year] = request else {
            return None;
        };
        let number = if numbers_half_hours {
            (group % FIRST_GROUP_OF_206) * HALF_HOURS_IN_GROUP + index
        } else {
            group
        };
        let [energy_low, energy_high] = energy;
        let crc = CRC.checksum(&[number, day, month, year, energy_low, energy_high]);
        if high_first {
            Some(crc.to_be_bytes())
        } else {
            Some(crc.to_le_bytes())
        }
    }
}

/// The request for a 206's counters at the start of a day or month.
pub(crate) fn archive(date: Date, archive: Archive) -> Read {
    let number = match archive {
        Archive::Daily => 0,
        Archive::Monthly => 1,
    };
    let [day, month, year] = date_to_bcd(date);
    Read {
        lengths: vec![24],
        ..tariffs(&[0x37, number, day, month, year], "active_energy_import")
    }
}

/// The date that an archive's reply carries, which shows one left over from an earlier lap.
pub(crate) fn archive_date(data: &[u8]) -> Option<Date> {
    bcd_date(data.get(16..19)?)
}
