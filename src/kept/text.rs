//! Values that are stored as their own text, such as exact decimals and times.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt::Display;
use std::str::FromStr;

/// A JSON string. The value's text must hold nothing that JSON escapes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct AsText<T>(pub(super) T);

impl<T: Display> Serialize for AsText<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for AsText<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<AsText<T>, D::Error> {
        let text = <&str>::deserialize(deserializer)?;
        text.parse().map(AsText).map_err(D::Error::custom)
    }
}

/// One line of a file.
pub(super) fn to_line(value: &impl Serialize) -> String {
    // The stored types have no map whose keys could fail to be text.
    serde_json::to_string(value).unwrap_or_default()
}
