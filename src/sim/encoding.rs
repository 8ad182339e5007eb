//! The CRC, BCD and rounding that both families use.

use jiff::civil::{Date, DateTime, Time};

pub(super) const CRC_LENGTH: usize = 2;
/// That of CRC-16/MODBUS, with its bits reversed.
const CRC_POLYNOMIAL: u16 = 0xA001;
/// Meters keep two digits of the year.
const CENTURY: i16 = 2000;

/// CRC-16/MODBUS, bit by bit. It is zero for a frame that ends in its own CRC.
pub(super) fn checksum(bytes: &[u8]) -> u16 {
    let mut crc = 0xFFFF;
    for byte in bytes {
        crc ^= u16::from(*byte);
        for _ in 0..u8::BITS {
            let carries = crc & 1 == 1;
            crc >>= 1;
            if carries {
                crc ^= CRC_POLYNOMIAL;
            }
        }
    }
    crc
}

pub(super) fn with_checksum(mut frame: Vec<u8>) -> Vec<u8> {
    frame.extend(checksum(&frame).to_le_bytes());
    frame
}

/// A quantity in whole units of `1 / scale`, without its sign.
#[expect(
    clippy::cast_possible_truncation,
    reason = "the cast saturates, as a counter may"
)]
pub(super) fn units(quantity: f64, scale: f64) -> u32 {
    (quantity.abs() * scale).round() as u32
}

pub(super) fn low_byte(number: u32) -> u8 {
    let [low, ..] = number.to_le_bytes();
    low
}

/// The last `2 * width` decimal digits of a number, as bytes from 0 to 99, the highest first.
pub(super) fn digit_pairs(number: u32, width: usize) -> Vec<u8> {
    let mut pairs = Vec::new();
    let mut rest = number;
    for _ in 0..width {
        pairs.push(low_byte(rest % 100));
        rest /= 100;
    }
    pairs.reverse();
    pairs
}

/// The last `2 * width` decimal digits of a number, one in each half of a byte.
pub(super) fn bcd(number: u32, width: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    for pair in digit_pairs(number, width) {
        bytes.push(pair / 10 * 16 + pair % 10);
    }
    bytes
}

/// Small numbers, such as the parts of a time, in one byte of BCD each.
pub(super) fn bcd_each(numbers: &[i8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for number in numbers {
        bytes.extend(bcd(number.unsigned_abs().into(), 1));
    }
    bytes
}

pub(super) fn from_bcd(byte: u8) -> i8 {
    (byte / 16 * 10 + byte % 16).cast_signed()
}

/// Day, month and year, in BCD.
pub(super) fn bcd_date(time: DateTime) -> Vec<u8> {
    bcd_each(&[time.day(), time.month(), year_in_century(time)])
}

pub(super) fn date_from_bcd(day: u8, month: u8, year: u8) -> Option<Date> {
    let year = CENTURY + i16::from(from_bcd(year));
    Date::new(year, from_bcd(month), from_bcd(day)).ok()
}

pub(super) fn time_from_bcd(hour: u8, minute: u8, second: u8) -> Option<Time> {
    Time::new(from_bcd(hour), from_bcd(minute), from_bcd(second), 0).ok()
}

fn year_in_century(time: DateTime) -> i8 {
    i8::try_from(time.year() % 100).unwrap_or(0)
}
