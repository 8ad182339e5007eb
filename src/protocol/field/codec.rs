//! The ways in which a field's bytes can stand for a value.

use super::error::Expected;
use crate::point::Value;
use crate::protocol::{Context, Layout};
use rust_decimal::Decimal;
use std::ops::RangeInclusive;
use std::ptr::fn_addr_eq;

type Decode = fn(&[u8], &Context) -> Option<Value>;
type Encode = fn(&Value, &Context) -> Result<Vec<u8>, Expected>;

/// How many bytes a field takes, and what they mean. `Bit`, `DecodeOnly` and `InMonth` cannot be
/// written.
#[derive(Clone, Debug)]
pub(crate) enum Codec {
    /// An integer that counts in `step`s. Outside `range` it is either the meter's mark for "not
    /// measured" or impossible, and gives no value.
    Number {
        layout: Layout,
        step: Decimal,
        range: RangeInclusive<i64>,
    },
    /// A flag in one bit of a byte.
    Bit(u8),
    /// A code for each word. The point's kind says whether the words are numbers, a switch or text.
    Coded(Layout, &'static [(i64, &'static str)]),
    /// A switch with codes for on and off. Any code but the first also means the second's state.
    Switch([(u8, bool); 2]),
    /// Names for the bits from bit 0, `-` for one without; and a mask of the bits that mean "no".
    Set(Layout, &'static str, i64),
    /// So many bytes, shown as they are.
    Hex(usize),
    /// So many bytes, read by a function.
    DecodeOnly(usize, Decode),
    /// As `DecodeOnly`, for a function that also needs a month, from 1.
    InMonth(usize, i8, fn(&[u8], i8, &Context) -> Option<Value>),
    /// So many bytes, with a function for each direction.
    ReadWrite(usize, Decode, Encode),
}

impl Codec {
    /// An integer with so many decimal places.
    pub(crate) const fn number(layout: Layout, decimals: u32, range: RangeInclusive<i64>) -> Codec {
        // One in the last decimal place. `Decimal::new` cannot make a constant.
        let step = Decimal::from_parts(1, 0, 0, false, decimals);
        Codec::Number {
            layout,
            step,
            range,
        }
    }

    pub(in crate::protocol) const fn byte(range: RangeInclusive<i64>) -> Codec {
        Codec::number(Layout::BigEndian(1), 0, range)
    }

    pub(in crate::protocol) const fn switch_bit(bit: u8) -> Codec {
        Codec::Coded(Layout::Bits(bit, 1), &[(0, "off"), (1, "on")])
    }

    pub(crate) fn width(&self) -> usize {
        match self {
            Codec::Number { layout, .. } | Codec::Coded(layout, _) | Codec::Set(layout, ..) => {
                layout.width()
            }
            Codec::Bit(_) | Codec::Switch(_) => 1,
            Codec::Hex(width)
            | Codec::DecodeOnly(width, _)
            | Codec::InMonth(width, ..)
            | Codec::ReadWrite(width, ..) => *width,
        }
    }

    /// The bits that it takes in each of its bytes.
    pub(super) fn mask(&self) -> u8 {
        match self {
            Codec::Number { layout, .. } | Codec::Coded(layout, _) | Codec::Set(layout, ..) => {
                layout.mask()
            }
            Codec::Bit(bit) => 1 << bit,
            _ => u8::MAX,
        }
    }
}

/// Codecs are equal if they give the same values, with the same digits.
impl PartialEq for Codec {
    fn eq(&self, other: &Codec) -> bool {
        use Codec::*;
        match (self, other) {
            (
                Number {
                    layout,
                    step,
                    range,
                },
                Number {
                    layout: other_layout,
                    step: other_step,
                    range: other_range,
                },
            ) => {
                // 0.1 and 0.10 are one number, but give values with different decimal places.
                let same_step = step == other_step && step.scale() == other_step.scale();
                same_step && layout == other_layout && range == other_range
            }
            (Bit(bit), Bit(other_bit)) => bit == other_bit,
            (Coded(layout, words), Coded(other_layout, other_words)) => {
                layout == other_layout && words == other_words
            }
            (Switch(codes), Switch(other_codes)) => codes == other_codes,
            (Set(layout, names, inverted), Set(other_layout, other_names, other_inverted)) => {
                layout == other_layout && names == other_names && inverted == other_inverted
            }
            (Hex(width), Hex(other_width)) => width == other_width,
            (DecodeOnly(width, decode), DecodeOnly(other_width, other_decode))
            | (ReadWrite(width, decode, _), ReadWrite(other_width, other_decode, _)) => {
                width == other_width && fn_addr_eq(*decode, *other_decode)
            }
            (InMonth(width, month, decode), InMonth(other_width, other_month, other_decode)) => {
                width == other_width && month == other_month && fn_addr_eq(*decode, *other_decode)
            }
            _ => false,
        }
    }
}
