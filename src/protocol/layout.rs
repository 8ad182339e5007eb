//! Integers and times as bytes.

use jiff::civil::{Date, DateTime};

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

    pub(crate) fn integer(self, bytes: &[u8]) -> Option<i64> {
        use Layout::*;
        let push = |number: i64, byte: &u8| number << 8 | i64::from(*byte);
        let (number, high) = match (self, bytes.get(..self.width())?) {
            (BigEndian(_), bytes) => return Some(bytes.iter().fold(0, push)),
            (LittleEndian(_), bytes) => return Some(bytes.iter().rev().fold(0, push)),
            (Signed(_), [high, rest @ ..]) => {
                return Some(rest.iter().fold(high.cast_signed().into(), push));
            }
            (Bits(lowest, count), [byte]) => {
                return Some(i64::from(byte >> lowest) & ((1 << count) - 1));
            }
            (Bcd(_), bytes) => {
                return bytes.iter().try_fold(0, |number, byte| {
                    Some(number * 100 + i64::from(bcd(*byte)?))
                });
            }
            (_, &[second, high, fourth, third]) => {
                ([high, second, third, fourth].iter().fold(0, push), high)
            }
            (_, &[high, low, middle]) => ([high, middle, low].iter().fold(0, push), high),
            _ => return None,
        };
        let magnitude = number & ((1 << (self.width() * 8 - 2)) - 1);
        Some(match self {
            Swapped24 | Swapped32 => number,
            Active22 | Active30 if high & 0x80 != 0 => -magnitude,
            Reactive22 | Reactive30 if high & 0x40 != 0 => -magnitude,
            _ => magnitude,
        })
    }

    /// The bits that it takes in each of its bytes.
    pub(super) fn mask(self) -> u8 {
        match self {
            Layout::Bits(lowest, count) => u8::MAX >> (8 - count) << lowest,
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
            Layout::Bcd(width) => Some(
                (0..u32::try_from(width).ok()?)
                    .rev()
                    .map(|place| to_bcd(number / 100i64.pow(place)))
                    .collect(),
            ),
            Layout::Swapped32 => Some(vec![second, first, fourth, third]),
            _ => None,
        }
    }
}

/// Two decimal digits, if the byte holds them.
pub(super) fn bcd(byte: u8) -> Option<u8> {
    (byte >> 4 < 10 && byte & 0x0F < 10).then(|| (byte >> 4) * 10 + (byte & 0x0F))
}

/// A date and time from BCD bytes: year in the century, month, day, hour, minute, second.
pub(super) fn bcd_time(bytes: [u8; 6]) -> Option<DateTime> {
    let [year, month, day, hour, minute, second] =
        bytes.map(|byte| bcd(byte).and_then(|number| i8::try_from(number).ok()));
    DateTime::new(
        2000 + i16::from(year?),
        month?,
        day?,
        hour?,
        minute?,
        second?,
        0,
    )
    .ok()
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
    (digits / 10 * 16 + digits % 10).to_le_bytes()[0]
}

/// Day, month and year in the century.
pub(super) fn date_to_bcd(date: Date) -> [u8; 3] {
    [
        to_bcd(date.day()),
        to_bcd(date.month()),
        to_bcd(date.year()),
    ]
}
