//! Where a point sits in a frame, and how its bytes become a value and back.

use super::{Capabilities, Layout, hex};
use crate::point::{Kind, LocalTime, Point, Value};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use num_traits::ToPrimitive;
use rust_decimal::Decimal;
use std::ops::RangeInclusive;
use std::ptr::fn_addr_eq;

/// What a decoder needs besides the bytes.
pub(crate) struct Context<'a> {
    pub(crate) capabilities: Capabilities,
    pub(crate) zone: &'a TimeZone,
    pub(crate) now: Timestamp,
}

impl Context<'_> {
    pub(super) fn clock(&self, civil: DateTime) -> Option<Value> {
        LocalTime::nearest(civil, self.zone, self.now).map(Value::Time)
    }

    /// A time from the meter's records, which do not say which season's it is.
    pub(crate) fn recorded(&self, civil: DateTime) -> Option<LocalTime> {
        LocalTime::recorded(civil, self.zone, None)
    }

    pub(super) fn drift(&self, civil: DateTime) -> Option<Value> {
        let time = LocalTime::nearest(civil, self.zone, self.now)?;
        Some(Value::fixed(time.unix_seconds() - self.now.as_second(), 0))
    }
}

/// What a value should have been, in words that can follow "must be".
#[derive(Debug)]
pub(crate) struct Expected(pub(super) String);

impl From<&str> for Expected {
    fn from(words: &str) -> Expected {
        Expected(words.into())
    }
}

/// Why values cannot be put into a request.
#[derive(Debug, thiserror::Error)]
pub(crate) enum EncodeError {
    #[error("{point} must be {}, not {value}", .expected.0)]
    BadValue {
        point: Point,
        value: Value,
        expected: Expected,
    },
    /// Each value is in range, and together they break a rule.
    #[error("{0}")]
    BadCombination(&'static str),
}

type Decode = fn(&[u8], &Context) -> Option<Value>;
type Encode = fn(&Value, &Context) -> Result<Vec<u8>, Expected>;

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
    Hex(usize),
    /// So many bytes, read by a function.
    DecodeOnly(usize, Decode),
    /// As `DecodeOnly`, for a function that also needs a month, from 1.
    InMonth(usize, i8, fn(&[u8], i8, &Context) -> Option<Value>),
    ReadWrite(usize, Decode, Encode),
}

impl Codec {
    /// An integer with so many decimal places.
    pub(crate) const fn number(layout: Layout, decimals: u32, range: RangeInclusive<i64>) -> Codec {
        Codec::Number {
            layout,
            step: Decimal::from_parts(1, 0, 0, false, decimals),
            range,
        }
    }

    pub(super) const fn byte(range: RangeInclusive<i64>) -> Codec {
        Codec::number(Layout::BigEndian(1), 0, range)
    }

    pub(super) const fn switch_bit(bit: u8) -> Codec {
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
    fn mask(&self) -> u8 {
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

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Field {
    pub(crate) point: Point,
    /// The offset in a reply's data, or in a write's parameters.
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
            Codec::Number {
                layout,
                step,
                range,
            } => {
                let count = layout
                    .integer(bytes)
                    .filter(|count| range.contains(count))?;
                let units = i128::from(count).checked_mul(step.mantissa())?;
                Decimal::try_from_i128_with_scale(units, step.scale())
                    .ok()
                    .map(Value::Number)
            }
            Codec::Bit(bit) => Some(Value::Flag(bytes.first()? >> bit & 1 == 1)),
            Codec::Coded(layout, words) => {
                let code = layout.integer(bytes)?;
                self.word_value(words.iter().find(|(known, _)| *known == code)?.1)
            }
            Codec::Switch([(code, state), _]) => Some(Value::Switch((bytes == [*code]) == *state)),
            Codec::Set(layout, names, inverted) => Some(Value::text(set_text(
                layout.integer(bytes)? ^ inverted,
                names,
            ))),
            Codec::Hex(_) => Some(Value::text(hex::format(bytes))),
            Codec::DecodeOnly(_, decode) | Codec::ReadWrite(_, decode, _) => decode(bytes, context),
            Codec::InMonth(_, month, decode) => decode(bytes, *month, context),
        }
    }

    /// Sets the value's bits in `data`, or says what the value should have been.
    pub(crate) fn encode(
        &self,
        value: &Value,
        data: &mut [u8],
        context: &Context,
    ) -> Result<(), EncodeError> {
        let bytes = self
            .bytes(value, context)
            .map_err(|expected| EncodeError::BadValue {
                point: self.point,
                value: value.clone(),
                expected,
            })?;
        for (byte, bits) in data.iter_mut().skip(self.at).zip(bytes) {
            *byte = *byte & !self.codec.mask() | bits;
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
        let Codec::Set(layout, names, _) = &self.codec else {
            return false;
        };
        names.split_whitespace().filter(|name| *name != "-").count() < layout.width() * 8
    }

    /// The new value of a set, with the old one's unnamed bits unless it gives some of its own.
    pub(crate) fn with_unnamed_bits(&self, old: &Value, new: &Value) -> Value {
        let Codec::Set(layout, names, _) = &self.codec else {
            return new.clone();
        };
        let bits_of = |text: &str| set_bits(text, names, layout.width()).unwrap_or(0);
        let unnamed = !bits_of("all");
        let kept = bits_of(&old.to_string()) & unnamed;
        let asked = bits_of(&new.to_string());
        if kept == 0 || asked & unnamed != 0 {
            new.clone()
        } else {
            Value::text(set_text(asked | kept, names))
        }
    }

    fn bytes(&self, value: &Value, context: &Context) -> Result<Vec<u8>, Expected> {
        let unwritable = || Expected::from("left as it is");
        let (layout, number) = match &self.codec {
            Codec::Number {
                layout,
                step,
                range,
            } => {
                let count = value
                    .as_number()
                    .and_then(|number| number.checked_div(*step))
                    .filter(Decimal::is_integer);
                let count = count
                    .and_then(|count| count.to_i64())
                    .filter(|count| range.contains(count));
                let [low, high] = [range.start(), range.end()]
                    .map(|count| (Decimal::from(*count) * step).normalize());
                (
                    layout,
                    count.ok_or_else(|| {
                        Expected(format!("from {low} to {high} in steps of {step}"))
                    })?,
                )
            }
            Codec::Coded(layout, words) => {
                let text = Value::text(value.to_string().to_lowercase());
                let found = words.iter().find(|(_, word)| {
                    self.word_value(word)
                        .is_some_and(|word| word == *value || word == text)
                });
                let all = || {
                    Expected(format!(
                        "one of {}",
                        words
                            .iter()
                            .map(|(_, word)| *word)
                            .collect::<Vec<_>>()
                            .join(", ")
                    ))
                };
                (layout, found.ok_or_else(all)?.0)
            }
            Codec::Switch(codes) => {
                let found = codes
                    .iter()
                    .find(|(_, state)| Value::Switch(*state) == *value);
                return found.map(|(code, _)| vec![*code]).ok_or("on or off".into());
            }
            Codec::Set(layout, names, inverted) => (
                layout,
                set_bits(&value.to_string(), names, layout.width())? ^ inverted,
            ),
            Codec::Hex(width) => {
                let bytes = hex::parse(&value.to_string())
                    .ok()
                    .filter(|bytes| bytes.len() == *width);
                return bytes.ok_or_else(|| Expected(format!("{width} bytes in hex")));
            }
            Codec::ReadWrite(_, _, encode) => return encode(value, context),
            Codec::Bit(_) | Codec::DecodeOnly(..) | Codec::InMonth(..) => return Err(unwritable()),
        };
        layout.bytes(number).ok_or_else(unwritable)
    }

    fn word_value(&self, word: &str) -> Option<Value> {
        match self.point.kind() {
            Kind::Number => word.parse().ok().map(Value::Number),
            Kind::Switch => Some(Value::Switch(word == "on")),
            _ => Some(Value::text(word)),
        }
    }
}

/// The names of the bits that are set. One that has no name is `bitN`.
pub(super) fn set_names(bits: i64, names: &str) -> Vec<String> {
    let named = names
        .split_whitespace()
        .chain(std::iter::repeat("-"))
        .zip(0..63);
    let set = named.filter(|(_, bit)| bits >> bit & 1 == 1);
    set.map(|(name, bit)| {
        if name == "-" {
            format!("bit{bit}")
        } else {
            name.into()
        }
    })
    .collect()
}

fn set_text(bits: i64, names: &str) -> String {
    if bits == 0 {
        "none".into()
    } else {
        set_names(bits, names).join(",")
    }
}

fn set_bits(text: &str, names: &str, width: usize) -> Result<i64, Expected> {
    let named = || {
        names
            .split_whitespace()
            .zip(0usize..)
            .filter(|(name, _)| *name != "-")
    };
    let bits = |word: &str| match word {
        "none" => Some(0),
        "all" => Some(named().fold(0, |bits, (_, bit)| bits | 1 << bit)),
        _ => {
            let numbered = || {
                word.strip_prefix("bit")?
                    .parse()
                    .ok()
                    .filter(|bit| *bit < width * 8)
            };
            named()
                .find(|(name, _)| *name == word)
                .map(|(_, bit)| bit)
                .or_else(numbered)
                .map(|bit| 1i64 << bit)
        }
    };
    let lower = text.to_lowercase();
    let mut words = lower
        .split([',', ' '])
        .filter(|word| !word.is_empty())
        .peekable();
    let all = words
        .peek()
        .is_some()
        .then(|| words.try_fold(0, |all, word| Some(all | bits(word)?)))
        .flatten();
    all.ok_or_else(|| {
        Expected(format!(
            "all, none, or some of {}",
            named().map(|(name, _)| name).collect::<Vec<_>>().join(",")
        ))
    })
}
