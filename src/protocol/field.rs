//! Where a point sits in a reply, and how its bytes become a value.

use super::Traits;
use crate::point::{LocalTime, Point, Value};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use std::ops::RangeInclusive;

/// What a decoder needs besides the bytes.
pub(crate) struct Context<'a> {
    pub(crate) traits: Traits,
    pub(crate) zone: &'a TimeZone,
    pub(crate) now: Timestamp,
}

impl Context<'_> {
    pub(super) fn clock(&self, civil: DateTime) -> Option<Value> {
        LocalTime::nearest(civil, self.zone, self.now).map(Value::Time)
    }

    pub(super) fn drift(&self, civil: DateTime) -> Option<Value> {
        let time = LocalTime::nearest(civil, self.zone, self.now)?;
        Some(Value::fixed(time.unix_seconds() - self.now.as_second(), 0))
    }
}

/// How an integer is laid out on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    BigEndian(usize),
    LittleEndian(usize),
    /// Two bytes, big-endian, two's complement.
    Signed16,
    Bcd(usize),
    /// Four bytes in the order 2nd, 1st, 4th, 3rd (figure 5.9).
    Swapped32,
    /// Three bytes in the order high, low, middle, less the two direction bits (figure 6.11).
    Magnitude22,
    /// As `Magnitude22`, negative when active power flows in reverse.
    Active22,
    /// As `Magnitude22`, negative when reactive power flows in reverse.
    Reactive22,
}

impl Layout {
    pub(crate) fn width(self) -> usize {
        match self {
            Layout::BigEndian(width) | Layout::LittleEndian(width) | Layout::Bcd(width) => width,
            Layout::Signed16 => 2,
            Layout::Magnitude22 | Layout::Active22 | Layout::Reactive22 => 3,
            Layout::Swapped32 => 4,
        }
    }

    pub(crate) fn integer(self, bytes: &[u8]) -> Option<i64> {
        let push = |number: i64, byte: &u8| number << 8 | i64::from(*byte);
        match (self, bytes.get(..self.width())?) {
            (Layout::BigEndian(_), bytes) => Some(bytes.iter().fold(0, push)),
            (Layout::LittleEndian(_), bytes) => Some(bytes.iter().rev().fold(0, push)),
            (Layout::Bcd(_), bytes) => {
                bytes.iter().try_fold(0, |number, byte| Some(number * 100 + i64::from(bcd(*byte)?)))
            }
            (Layout::Signed16, &[high, low]) => Some(i16::from_be_bytes([high, low]).into()),
            (Layout::Swapped32, &[b, a, d, c]) => Some(u32::from_be_bytes([a, b, c, d]).into()),
            (layout, &[high, low, middle]) => {
                let magnitude = i64::from(u32::from_be_bytes([0, high & 0x3F, middle, low]));
                let reverse = match layout {
                    Layout::Active22 => high & 0x80 != 0,
                    Layout::Reactive22 => high & 0x40 != 0,
                    _ => false,
                };
                Some(if reverse { -magnitude } else { magnitude })
            }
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
    DateTime::new(2000 + i16::from(year?), month?, day?, hour?, minute?, second?, 0).ok()
}

#[derive(Clone, Debug)]
pub(crate) enum Codec {
    /// An integer with so many decimal places. Outside `range` it is either the meter's mark
    /// for "not measured" or impossible, and gives no value.
    Number { layout: Layout, decimals: u32, range: RangeInclusive<i64> },
    /// A flag in one bit of a byte.
    Bit(u8),
    /// So many bytes, read by a function.
    With(usize, fn(&[u8], &Context) -> Option<Value>),
}

impl Codec {
    pub(crate) const fn number(layout: Layout, decimals: u32, range: RangeInclusive<i64>) -> Codec {
        Codec::Number { layout, decimals, range }
    }

    pub(crate) fn width(&self) -> usize {
        match self {
            Codec::Number { layout, .. } => layout.width(),
            Codec::Bit(_) => 1,
            Codec::With(width, _) => *width,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub(crate) point: Point,
    /// The offset in the reply's data.
    pub(crate) at: usize,
    pub(crate) codec: Codec,
}

impl Field {
    pub(crate) fn end(&self) -> usize {
        self.at + self.codec.width()
    }

    /// The value, or `None` if the meter has none to give here.
    pub(crate) fn decode(&self, data: &[u8], context: &Context) -> Option<Value> {
        let bytes = data.get(self.at..self.end())?;
        match &self.codec {
            Codec::Number { layout, decimals, range } => {
                let units = layout.integer(bytes).filter(|units| range.contains(units))?;
                Some(Value::fixed(units, *decimals))
            }
            Codec::Bit(bit) => Some(Value::Flag(bytes.first()? >> bit & 1 == 1)),
            Codec::With(_, decode) => decode(bytes, context),
        }
    }
}
