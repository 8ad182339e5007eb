//! Stored records: the half-hours of a day, and the counters at the start of a day or a month.

use super::Edition;
use super::fields::tariffs;
use crate::protocol::frame::CRC;
use crate::protocol::layout::{bcd_date, date_to_bcd};
use crate::protocol::{Archive, Read};
use jiff::civil::Date;

const HALF_HOURS_IN_GROUP: u8 = 8;
/// The new edition numbers its groups of half-hours from here, since its lower numbers ask for
/// archives.
const FIRST_NEW_GROUP: u8 = 0x10;
/// Four tariffs.
const COUNTERS_LENGTH: usize = 16;
const DATE_LENGTH: usize = 3;
const NO_ENERGY: [u8; 2] = [0xFF, 0xFF];

/// Asks for eight half-hours of a day; `group` is 0 to 5.
pub(crate) fn half_hours_request(edition: Edition, date: Date, group: u8) -> Vec<u8> {
    let [day, month, year] = date_to_bcd(date);
    let number = match edition {
        Edition::Old => group,
        Edition::New => FIRST_NEW_GROUP + group,
    };
    vec![0x37, number, day, month, year]
}

/// The data lengths of a group. The new manual gives both 24 bytes and eight entries of four.
pub(crate) fn half_hours_lengths(edition: Edition) -> &'static [usize] {
    match edition {
        Edition::Old => &[24],
        Edition::New => &[24, 32],
    }
}

/// One entry of a reply.
#[derive(Clone, Copy)]
pub(crate) struct HalfHour<'a> {
    /// Its place in the group, from 0.
    pub(crate) index: u8,
    energy: [u8; 2],
    /// The bytes after the energy, which vouch for it.
    pub(crate) check: &'a [u8],
}

impl HalfHour<'_> {
    /// In units of 0.2 Wh. The manuals give no byte order; two field drivers take this one.
    pub(crate) fn energy(self) -> u16 {
        u16::from_le_bytes(self.energy)
    }
}

/// The entries of a reply that are not empty.
pub(crate) fn half_hours(data: &[u8]) -> Vec<HalfHour<'_>> {
    let entry_length = (data.len() / usize::from(HALF_HOURS_IN_GROUP)).max(1);
    let mut entries = Vec::new();
    for (entry, index) in data.chunks(entry_length).zip(0..HALF_HOURS_IN_GROUP) {
        if let Some((&energy, check)) = entry.split_first_chunk()
            && energy != NO_ENERGY
        {
            entries.push(HalfHour {
                index,
                energy,
                check,
            });
        }
    }
    entries
}

/// How the bytes after a half-hour's energy vouch for it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Check {
    /// The old edition: zero if it is valid.
    Flag,
    /// The new: a CRC over the request's parameters and the energy, which a record left from
    /// another day fails. The manual gives neither its byte order nor which number it starts with.
    Crc {
        high_first: bool,
        numbers_half_hours: bool,
    },
}

impl Check {
    /// Each CRC that the new manual can mean.
    #[rustfmt::skip]
    pub(crate) const CRCS: [Check; 4] = [
        Check::Crc { high_first: false, numbers_half_hours: false },
        Check::Crc { high_first: false, numbers_half_hours: true },
        Check::Crc { high_first: true, numbers_half_hours: false },
        Check::Crc { high_first: true, numbers_half_hours: true },
    ];

    /// Whether an entry of the reply to this request is valid.
    pub(crate) fn passes(self, request: &[u8], entry: HalfHour) -> bool {
        let Check::Crc {
            high_first,
            numbers_half_hours,
        } = self
        else {
            return entry.check == [0];
        };
        let &[_, group, day, month, year] = request else {
            return false;
        };
        let number = if numbers_half_hours {
            (group % FIRST_NEW_GROUP) * HALF_HOURS_IN_GROUP + entry.index
        } else {
            group
        };
        let [energy_low, energy_high] = entry.energy;
        let crc = CRC.checksum(&[number, day, month, year, energy_low, energy_high]);
        let expected = if high_first {
            crc.to_be_bytes()
        } else {
            crc.to_le_bytes()
        };
        // An entry of three bytes has only the first byte of its CRC.
        expected.starts_with(entry.check)
    }
}

/// The new edition's request for the counters at the start of a day or month.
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
    bcd_date(data.get(COUNTERS_LENGTH..COUNTERS_LENGTH + DATE_LENGTH)?)
}

/// Whether the counters that start a reply have never been written.
pub(crate) fn has_blank_counters(data: &[u8]) -> bool {
    is_blank(data.get(..COUNTERS_LENGTH).unwrap_or(data))
}

/// Whether a journal's record, which ends in a date, has never been written.
pub(crate) fn has_blank_date(record: &[u8]) -> bool {
    record
        .last_chunk::<DATE_LENGTH>()
        .is_none_or(|date| is_blank(date))
}

fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, 0x00 | 0xFF))
}

/// The lifetime counters of active energy.
pub(crate) fn present_counters() -> Read {
    tariffs(&[0x27], "active_energy_import")
}

/// The active energy at the last start of this date's month. The slot has no year.
pub(crate) fn active_slot(date: Date) -> Read {
    tariffs(&[0x32, slot_number(date)], "active_energy_import")
}

/// Likewise for reactive energy, which only a 206 counts.
pub(crate) fn reactive_slot(date: Date) -> Read {
    tariffs(&[0x38, slot_number(date)], "reactive_energy_import")
}

fn slot_number(date: Date) -> u8 {
    date.month().unsigned_abs() - 1
}
