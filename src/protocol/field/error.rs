//! Why a value cannot be written.

use crate::point::{Point, Value};

/// What a value should have been, in words that can follow "must be".
#[derive(Debug)]
pub(crate) struct Expected(pub(in crate::protocol) String);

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
