//! The value that a Modbus write stands for.

use super::format::Format;
use super::registers::Register;
use crate::point::{Kind, KnownPoint, LocalTime, Point, Value};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use rust_decimal::Decimal;

/// What a client means by the words that it writes to a register.
#[derive(Debug, PartialEq)]
pub(crate) enum Written {
    Value(Value),
    /// The 0 that releases a button, and asks for nothing.
    Release,
}

impl Register {
    /// `None` if the words, which must be the whole register's, are no value of the point.
    pub(crate) fn written(&self, point: Point, words: &[u16], zone: &TimeZone) -> Option<Written> {
        let pattern = self.pattern_in(words);
        // A client that writes back what it has read must not set a limit to "missing".
        if self.is_sentinel(pattern) {
            return None;
        }
        let scaled = self.format.number(pattern)?;
        let number = self.formula.unscale(scaled)?;
        if let Some(argument) = button_argument(point) {
            let is_pressed = as_bit(number)?;
            if !is_pressed {
                return Some(Written::Release);
            }
            return Some(Written::Value(Value::text(argument)));
        }
        let value = match point.kind() {
            Kind::Number => Value::Number(number),
            Kind::Switch => Value::Switch(as_bit(number)?),
            Kind::Flag => Value::Flag(as_bit(number)?),
            Kind::Time => Value::Time(as_time(number, zone)?),
            Kind::Text | Kind::List => return None,
        };
        Some(Written::Value(value))
    }

    pub(super) fn pattern_in(&self, words: &[u16]) -> u64 {
        let mut high_first = words.to_vec();
        if !self.order.has_high_word_first() {
            high_first.reverse();
        }
        let mut pattern = 0;
        for word in high_first {
            // Swapping the bytes is its own inverse.
            let word = self.order.word(word.to_be_bytes());
            pattern = (pattern << u16::BITS) | u64::from(word);
        }
        pattern
    }

    fn is_sentinel(&self, pattern: u64) -> bool {
        let width = u16::BITS * u32::from(self.length);
        let own_bits = !u64::MAX.unbounded_shl(width);
        self.format != Format::Bits && pattern == self.sentinel & own_bits
    }
}

/// For a command: what pressing its button writes.
fn button_argument(point: Point) -> Option<&'static str> {
    match point.as_known()? {
        KnownPoint::ClearFlags => Some("all"),
        KnownPoint::CorrectClock => Some("now"),
        _ => None,
    }
}

fn as_bit(number: Decimal) -> Option<bool> {
    if number == Decimal::ONE {
        Some(true)
    } else if number.is_zero() {
        Some(false)
    } else {
        None
    }
}

fn as_time(unix_seconds: Decimal, zone: &TimeZone) -> Option<LocalTime> {
    let seconds = i64::try_from(unix_seconds).ok()?;
    let timestamp = Timestamp::from_second(seconds).ok()?;
    Some(LocalTime::at(timestamp, zone))
}
