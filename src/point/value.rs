//! A point's value, and its forms as text, as a number and in JSON.

use super::LocalTime;
use rust_decimal::Decimal;
use serde::{Serialize, Serializer};
use std::fmt;
use std::sync::Arc;

/// What a point holds. Numbers are decimal, so that they stay exactly as the meter sent them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Number(Decimal),
    Flag(bool),
    Switch(bool),
    Text(Arc<str>),
    Time(LocalTime),
    List(Arc<[String]>),
}

impl Value {
    /// `units` of the last of `decimals` places: `fixed(23012, 2)` is 230.12.
    pub(crate) fn fixed(units: i64, decimals: u32) -> Value {
        Value::Number(Decimal::new(units, decimals))
    }

    pub(crate) fn text(text: impl AsRef<str>) -> Value {
        Value::Text(text.as_ref().into())
    }

    /// The value as a register holds it: 1 for true or on, Unix seconds for a time, and text
    /// only if it is all digits, as a serial number is.
    pub(crate) fn as_number(&self) -> Option<Decimal> {
        match self {
            Value::Number(number) => Some(*number),
            Value::Flag(true) | Value::Switch(true) => Some(Decimal::ONE),
            Value::Flag(false) | Value::Switch(false) => Some(Decimal::ZERO),
            Value::Time(time) => Some(time.unix_seconds().into()),
            Value::Text(text) => text.parse::<u64>().ok().map(Decimal::from),
            Value::List(_) => None,
        }
    }
}

/// The nearest `f64`. Its shortest printed form has the same digits, up to 15 of them, because
/// both operands of the division are exact.
pub(crate) fn to_f64(number: Decimal) -> f64 {
    const POWERS_OF_TEN: [f64; 10] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
    /// An `f64` holds every integer below this exactly.
    const EXACT_BELOW: u64 = 1 << f64::MANTISSA_DIGITS;

    if let Ok(digits) = i64::try_from(number.mantissa())
        && digits.unsigned_abs() < EXACT_BELOW
        && let Some(power) = POWERS_OF_TEN.get(number.scale() as usize)
    {
        return digits as f64 / power;
    }
    number.to_string().parse().unwrap_or(f64::NAN)
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Number(number) => number.fmt(f),
            Value::Flag(set) => set.fmt(f),
            Value::Switch(on) => f.pad(if *on { "on" } else { "off" }),
            Value::Text(text) => f.pad(text),
            Value::Time(time) => time.fmt(f),
            Value::List(lines) if lines.is_empty() => f.pad("none"),
            Value::List(lines) => f.pad(&lines.join("\n")),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Value::Number(number) => match i64::try_from(number.mantissa()) {
                Ok(whole) if number.scale() == 0 => serializer.serialize_i64(whole),
                _ => serializer.serialize_f64(to_f64(*number)),
            },
            Value::Flag(set) => serializer.serialize_bool(*set),
            Value::List(lines) => lines.serialize(serializer),
            Value::Switch(_) | Value::Text(_) | Value::Time(_) => serializer.collect_str(self),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_numbers_have_the_digits_that_were_measured() {
        for (units, decimals, json) in [
            (23012, 2, "230.12"),
            (69, 3, "0.069"),
            (-557, 3, "-0.557"),
            (588, 0, "588"),
            (4_294_967_294, 3, "4294967.294"),
        ] {
            assert_eq!(
                serde_json::to_string(&Value::fixed(units, decimals)).unwrap(),
                json
            );
        }
    }
}
