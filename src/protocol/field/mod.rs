//! Where a point sits in a frame, and how its bytes become a value and back.

mod bit_names;
mod codec;
mod error;

pub(super) use bit_names::set_names;
pub(crate) use codec::Codec;
pub(crate) use error::{EncodeError, Expected};

use super::{Context, hex};
use crate::point::{Kind, Point, Value};
use num_traits::ToPrimitive;
use rust_decimal::Decimal;
use std::ops::RangeInclusive;

/// What is expected of a value that its codec cannot write.
const UNWRITABLE: &str = "left as it is";

/// One point's place in a reply or in a write. Fields may share bytes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Field {
    pub(crate) point: Point,
    /// The offset in a reply's data, or in a write's parameters.
    pub(crate) at: usize,
    pub(crate) codec: Codec,
}

impl Field {
    /// For the command tables, whose names are all in the catalogue.
    pub(super) fn named(name: &str, at: usize, codec: Codec) -> Field {
        let point = Point::known(name);
        Field { point, at, codec }
    }

    pub(crate) fn end(&self) -> usize {
        self.at + self.codec.width()
    }

    /// The value, or `None` if the meter has none to give here.
    pub(crate) fn decode(&self, data: &[u8], context: &Context) -> Option<Value> {
        let bytes = data.get(self.at..self.end())?;
        match &self.codec {
            Codec::Number {
                layout,
                step,
                range,
            } => {
                let count = layout.integer(bytes)?;
                if !range.contains(&count) {
                    return None;
                }
                number_of_steps(count, *step)
            }
            Codec::Bit(bit) => {
                let byte = bytes.first()?;
                Some(Value::Flag(byte & (1 << bit) != 0))
            }
            Codec::Coded(layout, words) => {
                let found = layout.integer(bytes)?;
                let (_, word) = words.iter().find(|(code, _)| *code == found)?;
                self.word_value(word)
            }
            Codec::Switch {
                on,
                off,
                others_mean_on,
            } => {
                let is_on = if *others_mean_on {
                    bytes != [*off]
                } else {
                    bytes == [*on]
                };
                Some(Value::Switch(is_on))
            }
            Codec::Set {
                layout,
                names,
                inverted,
            } => {
                let bits = layout.integer(bytes)? ^ inverted;
                Some(Value::text(bit_names::format(bits, names)))
            }
            Codec::Hex(_) => Some(Value::text(hex::format(bytes))),
            Codec::DecodeOnly(_, decode) | Codec::ReadWrite(_, decode, _) => decode(bytes, context),
            Codec::InMonth { month, decode, .. } => decode(bytes, *month, context),
        }
    }

    /// Sets the value's bits in `data`, or says what the value should have been.
    pub(crate) fn encode(
        &self,
        value: &Value,
        data: &mut [u8],
        context: &Context,
    ) -> Result<(), EncodeError> {
        let encoded = match self.bytes(value, context) {
            Ok(encoded) => encoded,
            Err(expected) => {
                return Err(EncodeError::BadValue {
                    point: self.point,
                    value: value.clone(),
                    expected,
                });
            }
        };
        let other_bits = !self.codec.mask();
        for (byte, bits) in data.iter_mut().skip(self.at).zip(encoded) {
            *byte = (*byte & other_bits) | bits;
        }
        Ok(())
    }

    /// The field for a value that comes from the meter, which may be one that could not be asked for.
    pub(crate) fn without_range(&self) -> Field {
        let mut field = self.clone();
        if let Codec::Number { range, .. } = &mut field.codec {
            *range = 0..=i64::MAX;
        }
        field
    }

    /// Whether it is a set, some of whose bits have no name.
    pub(super) fn has_unnamed_bits(&self) -> bool {
        let Codec::Set { layout, names, .. } = &self.codec else {
            return false;
        };
        bit_names::without_gaps(names).len() < layout.width() * 8
    }

    /// The new value of a set, with the old one's unnamed bits unless it gives some of its own.
    pub(crate) fn with_unnamed_bits(&self, old: &Value, new: &Value) -> Value {
        let Codec::Set { layout, names, .. } = &self.codec else {
            return new.clone();
        };
        let old_bits = bit_names::parse(&old.to_string(), names, layout.width()).unwrap_or(0);
        let new_bits = bit_names::parse(&new.to_string(), names, layout.width()).unwrap_or(0);
        let unnamed = !bit_names::named_bits(names);
        let kept = old_bits & unnamed;
        if kept == 0 || new_bits & unnamed != 0 {
            return new.clone();
        }
        Value::text(bit_names::format(new_bits | kept, names))
    }

    fn bytes(&self, value: &Value, context: &Context) -> Result<Vec<u8>, Expected> {
        let bytes = match &self.codec {
            Codec::Number {
                layout,
                step,
                range,
            } => layout.bytes(count_of_steps(value, *step, range)?),
            Codec::Coded(layout, words) => layout.bytes(self.code_of_word(value, words)?),
            Codec::Switch { on, off, .. } => match value {
                Value::Switch(true) => Some(vec![*on]),
                Value::Switch(false) => Some(vec![*off]),
                _ => return Err("on or off".into()),
            },
            Codec::Set {
                layout,
                names,
                inverted,
            } => {
                let bits = bit_names::parse(&value.to_string(), names, layout.width())?;
                layout.bytes(bits ^ inverted)
            }
            Codec::Hex(width) => Some(hex_bytes(value, *width)?),
            Codec::ReadWrite(_, _, encode) => Some(encode(value, context)?),
            Codec::Bit(_) | Codec::DecodeOnly(..) | Codec::InMonth { .. } => None,
        };
        bytes.ok_or_else(|| UNWRITABLE.into())
    }

    fn code_of_word(&self, value: &Value, words: &[(i64, &str)]) -> Result<i64, Expected> {
        let lower_case = Value::text(value.to_string().to_lowercase());
        for (code, word) in words {
            if let Some(known) = self.word_value(word)
                && (known == *value || known == lower_case)
            {
                return Ok(*code);
            }
        }
        let all: Vec<&str> = words.iter().map(|(_, word)| *word).collect();
        Err(Expected(format!("one of {}", all.join(", "))))
    }

    fn word_value(&self, word: &str) -> Option<Value> {
        match self.point.kind() {
            Kind::Number => word.parse().ok().map(Value::Number),
            Kind::Switch => Some(Value::Switch(word == "on")),
            _ => Some(Value::text(word)),
        }
    }
}

/// The value of `count` steps, with as many decimal places as the step has.
fn number_of_steps(count: i64, step: Decimal) -> Option<Value> {
    let units = i128::from(count).checked_mul(step.mantissa())?;
    let number = Decimal::try_from_i128_with_scale(units, step.scale()).ok()?;
    Some(Value::Number(number))
}

/// How many steps make the value. It is never rounded.
fn count_of_steps(
    value: &Value,
    step: Decimal,
    range: &RangeInclusive<i64>,
) -> Result<i64, Expected> {
    if let Some(number) = value.as_number()
        && let Some(steps) = number.checked_div(step)
        && steps.is_integer()
        && let Some(count) = steps.to_i64()
        && range.contains(&count)
    {
        return Ok(count);
    }
    let low = (Decimal::from(*range.start()) * step).normalize();
    let high = (Decimal::from(*range.end()) * step).normalize();
    Err(Expected(format!("from {low} to {high} in steps of {step}")))
}

fn hex_bytes(value: &Value, width: usize) -> Result<Vec<u8>, Expected> {
    match hex::parse(&value.to_string()) {
        Ok(bytes) if bytes.len() == width => Ok(bytes),
        _ => Err(Expected(format!("{width} bytes in hex"))),
    }
}
