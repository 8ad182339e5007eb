//! How a number lies in registers: its type and its byte order.

use crate::config_file::choice;
use crate::point::to_f64;
use num_traits::{FromPrimitive, ToPrimitive};
use rust_decimal::{Decimal, RoundingStrategy};

const F32_NAN: u64 = 0x7FC0_0000;
const F64_NAN: u64 = 0x7FF8_0000_0000_0000;

choice! {
    /// A register's `type`.
    Format {
        U16 = "u16", I16 = "i16", U32 = "u32", I32 = "i32", U64 = "u64", I64 = "i64",
        F32 = "f32", F64 = "f64", String = "string", Bits = "bits",
    }
}

choice! {
    /// Byte order, where `a` is the most significant byte of 32 bits.
    Order { Abcd = "abcd", Cdab = "cdab", Badc = "badc", Dcba = "dcba" }
}

impl Order {
    pub(super) fn has_high_word_first(self) -> bool {
        matches!(self, Order::Abcd | Order::Badc)
    }

    /// The register that holds these two bytes, of which the first is the more significant.
    pub(super) fn word(self, pair: [u8; 2]) -> u16 {
        match self {
            Order::Abcd | Order::Cdab => u16::from_be_bytes(pair),
            Order::Badc | Order::Dcba => u16::from_le_bytes(pair),
        }
    }
}

impl Format {
    pub(super) fn is_number(self) -> bool {
        !matches!(self, Format::Bits | Format::String)
    }

    /// How many registers it takes. A string has a length of its own.
    pub(super) fn registers(self) -> u16 {
        match self {
            Format::U16 | Format::I16 | Format::Bits | Format::String => 1,
            Format::U32 | Format::I32 | Format::F32 => 2,
            Format::U64 | Format::I64 | Format::F64 => 4,
        }
    }

    /// The number's bit pattern, if it fits. Integers round to nearest, halves away from zero.
    #[expect(
        clippy::cast_possible_truncation,
        reason = "rounding to f32 is what the type asks for"
    )]
    pub(super) fn pattern(self, number: Decimal) -> Option<u64> {
        let pattern = match self {
            Format::U16 | Format::Bits => rounded::<u16>(number)?.into(),
            Format::I16 => rounded::<i16>(number)?.cast_unsigned().into(),
            Format::U32 => rounded::<u32>(number)?.into(),
            Format::I32 => rounded::<i32>(number)?.cast_unsigned().into(),
            Format::U64 => rounded::<u64>(number)?,
            Format::I64 => rounded::<i64>(number)?.cast_unsigned(),
            Format::F32 => (to_f64(number) as f32).to_bits().into(),
            Format::F64 => to_f64(number).to_bits(),
            Format::String => return None,
        };
        Some(pattern)
    }

    /// The number that a bit pattern stands for, if it is a finite one.
    pub(super) fn number(self, pattern: u64) -> Option<Decimal> {
        let number = match self {
            Format::U16 | Format::U32 | Format::U64 | Format::Bits => pattern.into(),
            Format::I16 => u16::try_from(pattern).ok()?.cast_signed().into(),
            Format::I32 => u32::try_from(pattern).ok()?.cast_signed().into(),
            Format::I64 => pattern.cast_signed().into(),
            Format::F32 => Decimal::from_f32(f32::from_bits(pattern.try_into().ok()?))?,
            Format::F64 => Decimal::from_f64(f64::from_bits(pattern))?,
            Format::String => return None,
        };
        Some(number)
    }

    /// NaN, the unsigned maximum or the signed minimum; an empty string.
    pub(super) fn sentinel(self) -> u64 {
        match self {
            Format::U16 | Format::U32 | Format::U64 | Format::Bits => u64::MAX,
            Format::I16 => i16::MIN.cast_unsigned().into(),
            Format::I32 => i32::MIN.cast_unsigned().into(),
            Format::I64 => i64::MIN.cast_unsigned(),
            Format::F32 => F32_NAN,
            Format::F64 => F64_NAN,
            Format::String => 0,
        }
    }
}

/// The nearest integer, if the type holds it.
fn rounded<T: TryFrom<i128>>(number: Decimal) -> Option<T> {
    let whole = number.round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero);
    T::try_from(whole.to_i128()?).ok()
}
