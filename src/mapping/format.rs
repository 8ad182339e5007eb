//! How a number lies in registers: its type and its byte order.

use crate::config_file::choice;
use crate::point::to_f64;
use num_traits::ToPrimitive;
use rust_decimal::{Decimal, RoundingStrategy};

choice! {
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
        let whole = || {
            number
                .round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero)
                .to_i128()
        };
        match self {
            Format::U16 | Format::Bits => u16::try_from(whole()?).ok().map(u64::from),
            Format::I16 => i16::try_from(whole()?)
                .ok()
                .map(|n| n.cast_unsigned().into()),
            Format::U32 => u32::try_from(whole()?).ok().map(u64::from),
            Format::I32 => i32::try_from(whole()?)
                .ok()
                .map(|n| n.cast_unsigned().into()),
            Format::U64 => u64::try_from(whole()?).ok(),
            Format::I64 => i64::try_from(whole()?).ok().map(i64::cast_unsigned),
            Format::F32 => Some((to_f64(number) as f32).to_bits().into()),
            Format::F64 => Some(to_f64(number).to_bits()),
            Format::String => None,
        }
    }

    /// NaN, the unsigned maximum or the signed minimum; an empty string.
    pub(super) fn sentinel(self) -> u64 {
        match self {
            Format::U16 | Format::U32 | Format::U64 | Format::Bits => u64::MAX,
            Format::I16 => 1 << 15,
            Format::I32 => 1 << 31,
            Format::I64 => 1 << 63,
            Format::F32 => 0x7FC0_0000,
            Format::F64 => 0x7FF8 << 48,
            Format::String => 0,
        }
    }
}
