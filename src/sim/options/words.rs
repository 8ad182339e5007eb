//! The parts of a `key=value` option.

use std::str::FromStr;

/// Whether a word was among the options that a function knows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    Applied,
    Unknown,
}

/// The key and the value.
pub(super) fn pair(word: &str) -> Result<(&str, &str), String> {
    word.trim()
        .split_once('=')
        .ok_or_else(|| format!("expected key=value, found {word:?}"))
}

pub(super) fn yes(value: &str) -> Result<bool, String> {
    match value {
        "yes" | "on" | "true" | "1" => Ok(true),
        "no" | "off" | "false" | "0" => Ok(false),
        _ => Err(format!("expected yes or no, found {value:?}")),
    }
}

pub(super) fn number<T: FromStr>(value: &str) -> Result<T, String> {
    value
        .parse()
        .map_err(|_| format!("expected a number, found {value:?}"))
}

pub(super) fn unknown(word: &str) -> String {
    format!("unknown option {word:?}; `mercury-bridge simulate --help` lists them")
}
