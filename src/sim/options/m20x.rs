//! The options that choose an M20x's firmware.

use super::words::{Outcome, yes};
use crate::sim::device::Device;
use crate::sim::m20x::firmware::{Edition, EntryCheck};

pub(super) fn set(device: &mut Device, key: &str, value: &str) -> Result<Outcome, String> {
    let firmware = &mut device.m20x.firmware;
    match (key, value) {
        ("edition", "old") => firmware.edition = Edition::Old,
        ("edition", "new") => firmware.edition = Edition::New,
        ("entry_check", "crc") => firmware.entry_check = EntryCheck::Crc,
        ("entry_check", "short") => firmware.entry_check = EntryCheck::Short,
        ("entry_check", "unknown") => firmware.entry_check = EntryCheck::Unknown,
        ("months_by_date", _) => firmware.keeps_months_by_date = yes(value)?,
        _ => return Ok(Outcome::Unknown),
    }
    Ok(Outcome::Applied)
}
