//! The value types of settings and mapping files. Each takes every spelling that is
//! unambiguous, and none rounds or guesses.

use rust_decimal::Decimal;
use serde::de::{self, Deserialize, Deserializer};
use std::fmt;
use std::ops::{Deref, RangeInclusive};
use std::time::Duration;
use toml::Value;

/// A value that remembers where it was written.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(transparent)]
pub(crate) struct Spanned<T>(toml::Spanned<T>);

impl<T> Spanned<T> {
    pub(super) fn offset(&self) -> usize {
        self.0.span().start
    }
}

impl<T> Deref for Spanned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.get_ref()
    }
}

/// Implements `Deserialize` with a function from any TOML value.
macro_rules! from_toml {
    ($name:ident, $convert:expr) => {
        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let convert: fn(Value) -> Result<_, String> = $convert;
                convert(Value::deserialize(deserializer)?)
                    .map($name)
                    .map_err(de::Error::custom)
            }
        }
    };
}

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

from_toml!(Text, |value| match value {
    Value::String(text) => Ok(text),
    Value::Integer(number) => Ok(number.to_string()),
    other => Err(mismatch("text in quotes", &other)),
});

impl Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

/// Text that no message may repeat.
#[derive(Clone, PartialEq)]
pub(crate) struct Secret(pub(crate) String);

from_toml!(Secret, |value| match value {
    Value::String(text) => Ok(text),
    Value::Integer(number) => Ok(number.to_string()),
    _ => Err("a password goes in quotes".into()),
});

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(hidden)")
    }
}

/// A whole number that is not negative, in decimal or hex, bare or quoted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Whole(pub(crate) u64);

from_toml!(Whole, |value| match &value {
    Value::Integer(number) =>
        u64::try_from(*number).map_err(|_| mismatch("a number from 0 up", &value)),
    Value::String(text) => parse_whole(text),
    other => Err(mismatch("a whole number", other)),
});

pub(crate) fn parse_whole(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_lowercase();
    let parsed = match lower.strip_prefix("0x").or(lower.strip_suffix('h')) {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => lower.parse(),
    };
    parsed.map_err(|_| format!("expected a whole number, such as 47 or 0x2F, found {text:?}"))
}

impl Whole {
    pub(crate) fn within<T>(self, key: &str, range: RangeInclusive<T>) -> Result<T, String>
    where
        T: TryFrom<u64> + PartialOrd + fmt::Display,
    {
        let number = T::try_from(self.0)
            .ok()
            .filter(|number| range.contains(number));
        number.ok_or_else(|| {
            format!(
                "{key} must be from {} to {}, not {}",
                range.start(),
                range.end(),
                self.0
            )
        })
    }
}

/// A decimal number, with a point or a comma, or a ratio such as `"200/5"`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Number(pub(crate) Decimal);

from_toml!(Number, |value| Number::from_toml(&value));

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
        let invalid = || format!("expected a number, found {text:?}");
        let plain = |part: &str| {
            let part = part.trim();
            if let Some((whole, fraction)) = part.trim_start_matches('-').split_once(',')
                && fraction.len() == 3
                && (1..=3).contains(&whole.len())
                && !whole.starts_with('0')
            {
                return Err(format!(
                    "{part} could mean {whole}.{fraction} or {whole}{fraction}; write one of those"
                ));
            }
            Decimal::from_str_exact(&part.replace(',', ".")).map_err(|_| invalid())
        };
        let number = match text.split_once('/') {
            Some((above, below)) => plain(above)?
                .checked_div(plain(below)?)
                .ok_or_else(invalid)?,
            None => plain(text)?,
        };
        Ok(number.normalize())
    }
}

/// A length of time with its unit: `"500ms"`, `"5s"`, `"1h 30m"`, `"1d"`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Period(pub(crate) Duration);

from_toml!(Period, |value| match &value {
    Value::String(text) => parse_period(text),
    other => Err(mismatch(
        "a time with its unit, such as \"5s\" or \"200ms\"",
        other
    )),
});

pub(crate) fn parse_period(text: &str) -> Result<Duration, String> {
    const YEAR: Duration = Duration::from_secs(366 * 86_400);
    let units = [
        ("мин", "m"),
        ("мс", "ms"),
        ("сек", "s"),
        ("с", "s"),
        ("ч", "h"),
    ];
    let latin = units
        .iter()
        .fold(text.trim().to_lowercase(), |text, (ru, en)| {
            text.replace(ru, en)
        });
    let days = jiff::SpanRelativeTo::days_are_24_hours();
    let duration = latin
        .parse::<jiff::Span>()
        .and_then(|span| span.to_duration(days))
        .ok();
    duration.and_then(|duration| Duration::try_from(duration).ok()).filter(|period| *period <= YEAR).ok_or_else(|| {
        format!("expected a time of up to a year with its unit, such as \"5s\", \"200ms\" or \"30m\", found {text:?}")
    })
}

/// A list of names, or one name alone.
#[derive(Clone, Debug, Default)]
pub(crate) struct List(Vec<(Option<Spanned<()>>, String)>);

impl Spanned<List> {
    /// Each name with its own place in the file.
    pub(crate) fn items(&self) -> impl Iterator<Item = Spanned<&str>> {
        self.0.get_ref().0.iter().map(|(own, name)| {
            Spanned(toml::Spanned::new(
                own.as_ref().map_or(self.0.span(), |own| own.0.span()),
                name.as_str(),
            ))
        })
    }
}

impl<'de> Deserialize<'de> for List {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<List, D::Error> {
        struct Names;

        impl<'de> de::Visitor<'de> for Names {
            type Value = List;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a list of names in quotes")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<List, E> {
                Ok(List(vec![(None, name.into())]))
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<List, A::Error> {
                let mut names = Vec::new();
                while let Some(Spanned(name)) = items.next_element::<Spanned<String>>()? {
                    names.push((
                        Some(Spanned(toml::Spanned::new(name.span(), ()))),
                        name.into_inner(),
                    ));
                }
                Ok(List(names))
            }
        }

        deserializer.deserialize_any(Names)
    }
}

/// Declares an enum that files and flags name by a word, in any letter case.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $variant:ident = $word:literal),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) enum $name {
            $($(#[$note])* $variant),+
        }

        $crate::config_file::schema!($name, {"enum": [$($word),+]});

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<$name, String> {
                match text.trim().to_lowercase().as_str() {
                    $($word => Ok($name::$variant),)+
                    _ => Err(format!("expected one of {}, found {text:?}", [$($word),+].join(", "))),
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $($name::$variant => $word),+ })
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<$name, D::Error> {
                $crate::config_file::Text::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

pub(crate) use choice;
