//! Integers and times as bytes.

use jiff::civil::{Date, DateTime};

/// The direction bits, which are the top two of a power's high byte.
const ACTIVE_IS_REVERSE: u8 = 0x80;
const REACTIVE_IS_REVERSE: u8 = 0x40;
const DIRECTION_BITS: usize = 2;

/// Meters keep only the last two digits of a year.
pub(super) const CENTURY: i16 = 2000;

/// How an integer is laid out on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    BigEndian(usize),
    LittleEndian(usize),
    /// Big-endian, two's complement.
    Signed(usize),
    /// Part of one byte: the lowest bit, and how many bits.
    Bits(u8, u8),
    Bcd(usize),
    /// Four bytes in the order 2nd, 1st, 4th, 3rd (figure 5.9).
    Swapped32,
    /// As `Swapped32`, with the direction bits of the three-byte layouts (figure 6.13).
    Magnitude30,
    Active30,
    Reactive30,
    /// Three bytes in the order high, low, middle.
    Swapped24,
    /// As `Swapped24`, less the two direction bits (figure 6.11).
    Magnitude22,
    /// As `Magnitude22`, negative when active power flows in reverse.
    Active22,
    /// As `Magnitude22`, negative when reactive power flows in reverse.
    Reactive22,
}

impl Layout {
    pub(crate) fn width(self) -> usize {
        use Layout::*;
        match self {
            BigEndian(width) | LittleEndian(width) | Signed(width) | Bcd(width) => width,
            Bits(..) => 1,
            Swapped24 | Magnitude22 | Active22 | Reactive22 => 3,
            Swapped32 | Magnitude30 | Active30 | Reactive30 => 4,
        }
    }

    /// The number at the start of the bytes. `None` if they are too few, or are not BCD.
    pub(crate) fn integer(self, bytes: &[u8]) -> Option<i64> {
        use Layout::*;
        let bytes = bytes.get(..self.width())?;
        match self {
            BigEndian(_) => Some(big_endian(bytes)),
            LittleEndian(_) => Some(little_endian(bytes)),
            Signed(_) => signed(bytes),
            Bits(lowest, _) => {
                let bits = bytes.first()? & self.mask();
                Some(i64::from(bits >> lowest))
            }
            Bcd(_) => bcd_number(bytes),
            Swapped24 | Swapped32 => swapped(bytes),
            Magnitude22 | Magnitude30 => magnitude(bytes),
            Active22 | Active30 => directed(bytes, ACTIVE_IS_REVERSE),
            Reactive22 | Reactive30 => directed(bytes, REACTIVE_IS_REVERSE),
        }
    }

    /// The bits that it takes in each of its bytes.
    pub(super) fn mask(self) -> u8 {
        match self {
            Layout::Bits(lowest, count) => (u8::MAX >> (8 - count)) << lowest,
            _ => u8::MAX,
        }
    }

    /// The bytes of a number that fits. `None` for layouts that no write uses.
    pub(super) fn bytes(self, number: i64) -> Option<Vec<u8>> {
        let low_first = number.to_le_bytes().into_iter().take(self.width());
        let [fourth, third, second, first, ..] = number.to_le_bytes();
        match self {
            Layout::LittleEndian(_) => Some(low_first.collect()),
            Layout::BigEndian(_) => Some(low_first.rev().collect()),
            Layout::Bits(lowest, _) => Some(vec![fourth << lowest]),
            Layout::Bcd(width) => Some(bcd_bytes(number, width)),
            Layout::Swapped32 => Some(vec![second, first, fourth, third]),
            _ => None,
        }
    }
}

fn big_endian(bytes: &[u8]) -> i64 {
    let mut number = 0;
    for byte in bytes {
        number = number << 8 | i64::from(*byte);
    }
    number
}

fn little_endian(bytes: &[u8]) -> i64 {
    let mut number = 0;
    for byte in bytes.iter().rev() {
        number = number << 8 | i64::from(*byte);
    }
    number
}

fn signed(bytes: &[u8]) -> Option<i64> {
    let (high, rest) = bytes.split_first()?;
    let mut number = i64::from(high.cast_signed());
    for byte in rest {
        number = number << 8 | i64::from(*byte);
    }
    Some(number)
}

/// Three or four bytes in the M23x's own order.
fn swapped(bytes: &[u8]) -> Option<i64> {
    match *bytes {
        [first, third, second] => Some(big_endian(&[first, second, third])),
        [second, first, fourth, third] => Some(big_endian(&[first, second, third, fourth])),
        _ => None,
    }
}

/// A power without its direction bits.
fn magnitude(bytes: &[u8]) -> Option<i64> {
    let number = swapped(bytes)?;
    let magnitude_bits = bytes.len() * 8 - DIRECTION_BITS;
    Some(number & ((1 << magnitude_bits) - 1))
}

/// A power, negative if its high byte has the `reverse` bit.
fn directed(bytes: &[u8], reverse: u8) -> Option<i64> {
    let magnitude = magnitude(bytes)?;
    let high_byte = swapped(bytes)? >> ((bytes.len() - 1) * 8);
    let is_reverse = high_byte & i64::from(reverse) != 0;
    Some(if is_reverse { -magnitude } else { magnitude })
}

fn bcd_number(bytes: &[u8]) -> Option<i64> {
    let mut number = 0;
    for byte in bytes {
        number = number * 100 + i64::from(bcd(*byte)?);
    }
    Some(number)
}

fn bcd_bytes(mut number: i64, width: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    for _ in 0..width {
        bytes.push(to_bcd(number));
        number /= 100;
    }
    bytes.reverse();
    bytes
}

/// Two decimal digits, if the byte holds them.
pub(super) fn bcd(byte: u8) -> Option<u8> {
    let tens = byte >> 4;
    let ones = byte & 0x0F;
    if tens > 9 || ones > 9 {
        return None;
    }
    Some(tens * 10 + ones)
}

/// A date and time from BCD bytes: year in the century, month, day, hour, minute, second.
pub(super) fn bcd_time(bytes: [u8; 6]) -> Option<DateTime> {
    let [year, month, day, hour, minute, second] = bytes.map(bcd_i8);
    let year = CENTURY + i16::from(year?);
    DateTime::new(year, month?, day?, hour?, minute?, second?, 0).ok()
}

fn bcd_i8(byte: u8) -> Option<i8> {
    i8::try_from(bcd(byte)?).ok()
}

/// A date from BCD bytes: day, month, year in the century.
pub(super) fn bcd_date(bytes: &[u8]) -> Option<Date> {
    let &[day, month, year] = bytes else {
        return None;
    };
    bcd_time([year, month, day, 0, 0, 0]).map(|time| time.date())
}

/// The last two digits of a number.
pub(super) fn to_bcd(number: impl Into<i64>) -> u8 {
    let digits = number.into().rem_euclid(100);
    let tens = digits / 10;
    let ones = digits % 10;
    let [byte, ..] = (tens << 4 | ones).to_le_bytes();
    byte
}

/// Day, month and year in the century.
pub(super) fn date_to_bcd(date: Date) -> [u8; 3] {
    [
        to_bcd(date.day()),
        to_bcd(date.month()),
        to_bcd(date.year()),
    ]
}
