//! An M20x's counters of past days and months, its half-hours and its maxima.

use super::codes::read;
use super::fields::{EMPTY, active_energy, reactive_energy};
use super::firmware::{Edition, EntryCheck, Firmware};
use crate::sim::deviation::Deviation;
use crate::sim::encoding::{bcd_date, checksum, date_from_bcd, units, with_checksum};
use crate::sim::energy::Counters;
use crate::sim::meter::Meter;
use jiff::ToSpan;
use jiff::civil::DateTime;

/// 247.1 V, 31.12 A and 7.05 kW, in the order of the request's parameter.
const MAXIMA: [[u8; 2]; 3] = [[0x24, 0x71], [0x31, 0x12], [0x07, 0x05]];
/// 18:30:05 on 14 February 2026.
const TIME_OF_MAXIMA: [u8; 6] = [0x18, 0x30, 0x05, 0x14, 0x02, 0x26];

// What the new edition is asked for in command 37.
const DAY_ARCHIVE: u8 = 0;
const MONTH_ARCHIVE: u8 = 1;
const ARCHIVE_LENGTH: usize = 24;

const HALF_HOURS_IN_GROUP: u8 = 8;
/// A half-hour's energy is in units of 0.2 Wh.
const UNITS_PER_WATT: f64 = 2.5;
/// One more would mean "empty".
const MOST_UNITS: u32 = 0xFFFE;
// The old edition flags a half-hour that has no data. The new has a wrong CRC there.
const VALID: u8 = 0;
const INVALID: u8 = 1;
const CRC_DAMAGE: u16 = 0x5A5A;

pub(super) fn answer(meter: &Meter, firmware: Firmware, body: &[u8]) -> Option<Vec<u8>> {
    let firmware = Firmware {
        edition: edition_of_records(meter, firmware.edition),
        ..firmware
    };
    match *body {
        [read::MONTH_ACTIVE_ENERGY, month @ 0..=11] => {
            Some(active_energy(&at_start_of(meter, month)?))
        }
        [read::MONTH_REACTIVE_ENERGY, month @ 0..=11] => {
            Some(reactive_energy(&at_start_of(meter, month)?))
        }
        [read::MAXIMA, quantity] => {
            let value = MAXIMA.get(usize::from(quantity))?;
            let maximum = [value.as_slice(), &TIME_OF_MAXIMA].concat();
            // That of all time, and that since the last reset.
            Some(maximum.repeat(2))
        }
        [read::DATED_RECORDS, kind, day, month, year] => {
            let midnight = date_from_bcd(day, month, year)?.into();
            // The command differs wholly between the editions.
            match (firmware.edition, kind) {
                (Edition::Old, 0..=5) | (Edition::New, 0x10..=0x15) => {
                    half_hours(meter, firmware, midnight, [kind, day, month, year])
                }
                (Edition::New, MONTH_ARCHIVE) if !firmware.keeps_months_by_date => {
                    Some(vec![EMPTY; ARCHIVE_LENGTH])
                }
                (Edition::New, DAY_ARCHIVE | MONTH_ARCHIVE) => Some(archive(meter, midnight)),
                _ => None,
            }
        }
        _ => None,
    }
}

fn edition_of_records(meter: &Meter, of_schedule: Edition) -> Edition {
    match (meter.quirks.deviation, of_schedule) {
        (Some(Deviation::MixedEditions), Edition::Old) => Edition::New,
        (Some(Deviation::MixedEditions), Edition::New) => Edition::Old,
        _ => of_schedule,
    }
}

/// `month` counts from 0. One that the meter has no record of reads as zeros.
fn at_start_of(meter: &Meter, month: u8) -> Option<Counters> {
    let first = meter.clock.last_start_of(month + 1)?;
    let mut midnight = DateTime::from(first);
    // A meter that was off has not written the slot, which still holds the year before.
    if meter.was_off(midnight) || meter.quirks.deviation == Some(Deviation::StaleMonths) {
        midnight = midnight.checked_sub(1.year()).ok()?;
    }
    Some(meter.counters_at(midnight).unwrap_or_default())
}

fn archive(meter: &Meter, midnight: DateTime) -> Vec<u8> {
    let Some(counters) = meter.counters_at(midnight) else {
        return vec![EMPTY; ARCHIVE_LENGTH];
    };
    let mut record = active_energy(&counters);
    record.extend(bcd_date(midnight));
    let mut data = with_checksum(record);
    data.resize(ARCHIVE_LENGTH, 0);
    data
}

/// One of a day's six groups, whose number is the low half of the first of the `parameters`.
fn half_hours(
    meter: &Meter,
    firmware: Firmware,
    midnight: DateTime,
    parameters: [u8; 4],
) -> Option<Vec<u8>> {
    let [kind, ..] = parameters;
    let first = (kind & 0x0F) * HALF_HOURS_IN_GROUP;
    let mut data = Vec::new();
    for number in first..first + HALF_HOURS_IN_GROUP {
        let hour = (number / 2).cast_signed();
        let minute = (number % 2 * 30).cast_signed();
        let start = midnight.with().hour(hour).minute(minute).build().ok()?;
        data.extend(half_hour(meter, firmware, start, &parameters));
    }
    Some(data)
}

/// The energy, low byte first, and what vouches for it.
fn half_hour(meter: &Meter, firmware: Firmware, start: DateTime, parameters: &[u8]) -> Vec<u8> {
    let is_valid = meter.remembers(start) && !meter.was_off(start) && start < meter.clock.now();
    let energy = units(meter.mean_power(start), UNITS_PER_WATT).min(MOST_UNITS);
    let energy = meter.quirks.profile_count(energy);
    let [low, high, _, _] = energy.to_le_bytes();
    if firmware.edition == Edition::Old {
        let flag = if is_valid { VALID } else { INVALID };
        return vec![low, high, flag];
    }
    let mut crc = checksum(&[parameters, &[low, high]].concat());
    if !is_valid {
        crc ^= CRC_DAMAGE;
    }
    let [crc_low, crc_high] = crc.to_le_bytes();
    match firmware.entry_check {
        EntryCheck::Crc => vec![low, high, crc_low, crc_high],
        EntryCheck::Short => vec![low, high, crc_low],
        EntryCheck::Unknown if is_valid => vec![low, high, !low, !high],
        EntryCheck::Unknown => vec![EMPTY; 4],
    }
}
