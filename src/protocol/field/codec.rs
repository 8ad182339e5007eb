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
    /// A switch in one byte.
    Switch {
        on: u8,
        off: u8,
        /// How any third code is read.
        others_mean_on: bool,
    },
    /// A list of the names of the bits that are set.
    Set {
        layout: Layout,
        /// From bit 0, with `-` for a bit that has none.
        names: &'static str,
        /// A mask of the bits in which 1 means "no".
        inverted: i64,
    },
    /// So many bytes, shown as they are.
    Hex(usize),
    /// So many bytes, read by a function.
    DecodeOnly(usize, Decode),
    /// As `DecodeOnly`, for a function that also needs a month.
    InMonth {
        width: usize,
        /// From 1.
        month: i8,
        decode: fn(&[u8], i8, &Context) -> Option<Value>,
    },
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

    /// A set in which 1 means "yes" in every bit.
    pub(in crate::protocol) const fn set(layout: Layout, names: &'static str) -> Codec {
        Codec::Set {
            layout,
            names,
            inverted: 0,
        }
    }

    pub(crate) fn width(&self) -> usize {
        match self {
            Codec::Number { layout, .. } | Codec::Coded(layout, _) | Codec::Set { layout, .. } => {
                layout.width()
            }
            Codec::Bit(_) | Codec::Switch { .. } => 1,
            Codec::Hex(width)
            | Codec::DecodeOnly(width, _)
            | Codec::InMonth { width, .. }
            | Codec::ReadWrite(width, ..) => *width,
        }
    }

    /// The bits that it takes in each of its bytes.
    pub(super) fn mask(&self) -> u8 {
        match self {
            Codec::Number { layout, .. } | Codec::Coded(layout, _) | Codec::Set { layout, .. } => {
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
            (
                Switch {
                    on,
                    off,
                    others_mean_on,
                },
                Switch {
                    on: other_on,
                    off: other_off,
                    others_mean_on: other_default,
                },
            ) => on == other_on && off == other_off && others_mean_on == other_default,
            (
                Set {
                    layout,
                    names,
                    inverted,
                },
                Set {
                    layout: other_layout,
                    names: other_names,
                    inverted: other_inverted,
                },
            ) => layout == other_layout && names == other_names && inverted == other_inverted,
            (Hex(width), Hex(other_width)) => width == other_width,
            (DecodeOnly(width, decode), DecodeOnly(other_width, other_decode))
            | (ReadWrite(width, decode, _), ReadWrite(other_width, other_decode, _)) => {
                width == other_width && fn_addr_eq(*decode, *other_decode)
            }
            (
                InMonth {
                    width,
                    month,
                    decode,
                },
                InMonth {
                    width: other_width,
                    month: other_month,
                    decode: other_decode,
                },
            ) => width == other_width && month == other_month && fn_addr_eq(*decode, *other_decode),
            _ => false,
        }
    }
}
