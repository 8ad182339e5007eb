//! The value that a Modbus write stands for.

use super::format::{Format, Order};
use super::registers::Register;
use crate::point::{Kind, LocalTime, Point, Value};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use rust_decimal::Decimal;
use rust_decimal::prelude::FromPrimitive;

impl Register {
    /// `None` if the words are no value of the point. `Some(None)` is the 0 that releases a button.
    pub(crate) fn written(
        &self,
        point: Point,
        words: &[u16],
        zone: &TimeZone,
    ) -> Option<Option<Value>> {
        let number = self.formula.unscale(self.number_in(words)?)?;
        let bit = Some(number == Decimal::ONE).filter(|set| *set || number.is_zero());
        Some(match (point.kind(), point.name()) {
            (_, "clear_flags") => bit?.then(|| Value::text("all")),
            (_, "correct_clock") => bit?.then(|| Value::text("now")),
            (Kind::Number, _) => Some(Value::Number(number)),
            (Kind::Switch, _) => Some(Value::Switch(bit?)),
            (Kind::Flag, _) => Some(Value::Flag(bit?)),
            (Kind::Time, _) => Some(Value::Time(LocalTime::at(
                Timestamp::from_second(number.try_into().ok()?).ok()?,
                zone,
            ))),
            (Kind::Text | Kind::List, _) => return None,
        })
    }

    fn number_in(&self, words: &[u16]) -> Option<Decimal> {
        let mut words: Vec<u16> = words
            .iter()
            .map(|word| self.order.word(word.to_be_bytes()))
            .collect();
        if matches!(self.order, Order::Cdab | Order::Dcba) {
            words.reverse();
        }
        let pattern = words
            .iter()
            .fold(0u64, |pattern, word| pattern << 16 | u64::from(*word));
        // A client that writes back what it has read must not set a limit to "missing".
        if self.format != Format::Bits
            && pattern == self.sentinel & (u64::MAX >> (64 - 16 * words.len()))
        {
            return None;
        }
        Some(match self.format {
            Format::I16 => u16::try_from(pattern).ok()?.cast_signed().into(),
            Format::I32 => u32::try_from(pattern).ok()?.cast_signed().into(),
            Format::I64 => pattern.cast_signed().into(),
            Format::F32 => Decimal::from_f32(f32::from_bits(pattern.try_into().ok()?))?,
            Format::F64 => Decimal::from_f64(f64::from_bits(pattern))?,
            Format::U16 | Format::U32 | Format::U64 | Format::Bits => pattern.into(),
            Format::String => return None,
        })
    }
}
