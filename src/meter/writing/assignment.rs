//! A value to write, from the text that a person or a message gives.

use super::InvalidWrite;
use crate::config_file::{Number, parse_whole};
use crate::point::{Kind, LocalTime, Point, Value};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

/// Reads the text by the point's kind. Ranges are the command table's to check.
pub(crate) fn parse_value(
    point: Point,
    text: &str,
    zone: &TimeZone,
) -> Result<Value, InvalidWrite> {
    let text = text.trim();
    let wrong_kind = |wanted| InvalidWrite::WrongKind {
        point,
        wanted,
        text: text.into(),
    };
    match point.kind() {
        Kind::Number if text.to_lowercase().starts_with("0x") => match parse_whole(text) {
            Ok(number) => Ok(Value::Number(number.into())),
            Err(_) => Err(wrong_kind("a number")),
        },
        Kind::Number => parse_decimal(point, text),
        Kind::Flag => match parse_truth(text) {
            Some(is_set) => Ok(Value::Flag(is_set)),
            None => Err(wrong_kind("true or false")),
        },
        Kind::Switch => match parse_truth(text) {
            Some(is_on) => Ok(Value::Switch(is_on)),
            None => Err(wrong_kind("on or off")),
        },
        Kind::Text => Ok(Value::text(text)),
        Kind::Time if text.to_lowercase() == "now" => Ok(Value::text("now")),
        Kind::Time => match parse_time(text, zone) {
            Some(time) => Ok(Value::Time(time)),
            None => Err(wrong_kind("now, or a time such as 2026-12-20T14:30:00")),
        },
        Kind::List => {
            let lines = split_lines(text);
            if lines.is_empty() {
                return Err(wrong_kind("at least one line"));
            }
            Ok(Value::List(lines.into()))
        }
    }
}

/// It may have its unit, as `read` prints it.
fn parse_decimal(point: Point, text: &str) -> Result<Value, InvalidWrite> {
    let digits = text.strip_suffix(point.unit()).unwrap_or(text);
    match Number::parse(digits) {
        Ok(number) => Ok(Value::Number(number)),
        Err(problem) => Err(InvalidWrite::NotANumber { point, problem }),
    }
}

fn parse_truth(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "on" | "true" | "yes" | "1" => Some(true),
        "off" | "false" | "no" | "0" => Some(false),
        _ => None,
    }
}

/// With an offset, or else in the meter's zone.
fn parse_time(text: &str, zone: &TimeZone) -> Option<LocalTime> {
    if let Ok(moment) = text.parse::<Timestamp>() {
        return Some(LocalTime::at(moment, zone));
    }
    // A date alone is too likely a slip.
    if !text.contains(':') {
        return None;
    }
    let civil: DateTime = text.parse().ok()?;
    LocalTime::nearest(civil, zone, crate::clock::now())
}

/// A semicolon also ends a line, so that a list fits into one argument.
fn split_lines(text: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for line in text.split(['\n', ';']) {
        let line = line.trim();
        if !line.is_empty() {
            lines.push(line.to_string());
        }
    }
    lines
}
