//! The value types of settings and mapping files. Each takes every spelling that is
//! unambiguous, and none rounds or guesses.

use crate::spelling::foreign_letter;
use rust_decimal::Decimal;
use serde::de::{self, Deserialize, Deserializer};
use std::fmt;
use std::ops::{Deref, RangeInclusive};
use std::time::Duration;
use toml::Value;

/// A leap year.
const LONGEST_PERIOD: Duration = Duration::from_secs(366 * 86_400);
/// They are replaced in this order, so "с" comes after the units that contain it.
const RUSSIAN_TIME_UNITS: [(&str, &str); 5] = [
    ("мин", "m"),
    ("мс", "ms"),
    ("сек", "s"),
    ("с", "s"),
    ("ч", "h"),
];

/// Implements `Deserialize` with the type's `from_toml`, which is given any TOML value.
macro_rules! deserialize_from_toml {
    ($($name:ident),+) => {$(
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let value = Value::deserialize(deserializer)?;
                let inner = $name::from_toml(&value).map_err(de::Error::custom)?;
                Ok($name(inner))
            }
        }
    )+};
}

deserialize_from_toml!(Text, Secret, Whole, Number, Period);

fn mismatch(wanted: &str, found: &Value) -> String {
    match found {
        Value::Array(_) | Value::Table(_) => {
            format!("expected {wanted}, found a {}", found.type_str())
        }
        _ => format!("expected {wanted}, found {found}"),
    }
}

/// Text, which may be written as a bare number: `model = 236`.
#[derive(Clone, Debug)]
pub(crate) struct Text(pub(crate) String);

impl Text {
    fn from_toml(value: &Value) -> Result<String, String> {
        match value {
            Value::String(text) => Ok(text.clone()),
            Value::Integer(number) => Ok(number.to_string()),
            other => Err(mismatch("text in quotes", other)),
        }
    }
}

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

/// Text that no message may repeat.
#[derive(Clone, PartialEq)]
pub(crate) struct Secret(pub(crate) String);

impl Secret {
    fn from_toml(value: &Value) -> Result<String, String> {
        match value {
            Value::String(text) => Ok(text.clone()),
            Value::Integer(number) => Ok(number.to_string()),
            _ => Err("a password goes in quotes".into()),
        }
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(hidden)")
    }
}

/// A whole number that is not negative, in decimal or hex, bare or quoted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Whole(pub(crate) u64);

/// Takes `47`, `0x2F`, or `2Fh` as the manuals write it.
pub(crate) fn parse_whole(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_lowercase();
    let parsed = match lower.strip_prefix("0x").or(lower.strip_suffix('h')) {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => lower.parse(),
    };
    parsed.map_err(|_| {
        let hint = foreign_letter(text).unwrap_or_default();
        format!("expected a whole number, such as 47 or 0x2F, found {text:?}{hint}")
    })
}

impl Whole {
    fn from_toml(value: &Value) -> Result<u64, String> {
        match value {
            Value::Integer(number) => {
                u64::try_from(*number).map_err(|_| mismatch("a number from 0 up", value))
            }
            Value::String(text) => parse_whole(text),
            other => Err(mismatch("a whole number", other)),
        }
    }

    /// The number if it is in the range, and else a message that names the key.
    pub(crate) fn within<T>(self, key: &str, range: RangeInclusive<T>) -> Result<T, String>
    where
        T: TryFrom<u64> + PartialOrd + fmt::Display,
    {
        match T::try_from(self.0) {
            Ok(number) if range.contains(&number) => Ok(number),
            _ => Err(format!(
                "{key} must be from {} to {}, not {}",
                range.start(),
                range.end(),
                self.0
            )),
        }
    }
}

/// A decimal number, with a point or a comma, or a ratio such as `"200/5"`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Number(pub(crate) Decimal);

impl Number {
    pub(crate) fn from_toml(value: &Value) -> Result<Decimal, String> {
        match value {
            Value::Integer(number) => Ok((*number).into()),
            Value::Float(number) => Number::parse(&number.to_string()),
            Value::String(text) => Number::parse(text),
            other => Err(mismatch("a number", other)),
        }
    }

    pub(crate) fn parse(text: &str) -> Result<Decimal, String> {
        let number = match text.split_once('/') {
            Some((above, below)) => {
                let numerator = parse_decimal(above, text)?;
                let denominator = parse_decimal(below, text)?;
                let quotient = numerator.checked_div(denominator);
                quotient.ok_or_else(|| not_a_number(text))?
            }
            None => parse_decimal(text, text)?,
        };
        Ok(number.normalize())
    }
}

/// `part` is all of `text`, or one side of a ratio.
fn parse_decimal(part: &str, text: &str) -> Result<Decimal, String> {
    let part = part.trim();
    if let Some((whole, fraction)) = part.trim_start_matches('-').split_once(',')
        && could_be_thousands(whole, fraction)
    {
        return Err(format!(
            "{part} could mean {whole}.{fraction} or {whole}{fraction}; write one of those"
        ));
    }
    Decimal::from_str_exact(&part.replace(',', ".")).map_err(|_| not_a_number(text))
}

/// Whether an English reader would take the comma for a separator of thousands, as in 1,000.
fn could_be_thousands(before_comma: &str, after_comma: &str) -> bool {
    (1..=3).contains(&before_comma.len())
        && !before_comma.starts_with('0')
        && after_comma.len() == 3
}

fn not_a_number(text: &str) -> String {
    format!("expected a number, found {text:?}")
}

/// A length of time with its unit: `"500ms"`, `"5s"`, `"1h 30m"`, `"1d"`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Period(pub(crate) Duration);

impl Period {
    fn from_toml(value: &Value) -> Result<Duration, String> {
        match value {
            Value::String(text) => parse_period(text),
            other => Err(mismatch(
                "a time with its unit, such as \"5s\" or \"200ms\"",
                other,
            )),
        }
    }
}

pub(crate) fn parse_period(text: &str) -> Result<Duration, String> {
    let mut latin = text.trim().to_lowercase();
    for (russian, english) in RUSSIAN_TIME_UNITS {
        latin = latin.replace(russian, english);
    }
    match parse_duration(&latin) {
        Some(period) if period <= LONGEST_PERIOD => Ok(period),
        _ => Err(format!(
            "expected a time of up to a year with its unit, \
             such as \"5s\", \"200ms\" or \"30m\", found {text:?}"
        )),
    }
}

fn parse_duration(text: &str) -> Option<Duration> {
    let span: jiff::Span = text.parse().ok()?;
    let days = jiff::SpanRelativeTo::days_are_24_hours();
    let signed = span.to_duration(days).ok()?;
    Duration::try_from(signed).ok()
}
