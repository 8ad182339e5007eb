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
    let (text, lower) = (text.trim(), text.trim().to_lowercase());
    let truth = match lower.as_str() {
        "on" | "true" | "yes" | "1" => Some(true),
        "off" | "false" | "no" | "0" => Some(false),
        _ => None,
    };
    let (value, wanted) = match point.kind() {
        Kind::Number if lower.starts_with("0x") => (
            parse_whole(text)
                .ok()
                .map(|number| Value::Number(number.into())),
            "a number",
        ),
        Kind::Number => {
            // As `read` prints it, with its unit.
            let digits = text.strip_suffix(point.unit()).unwrap_or(text);
            return Number::parse(digits)
                .map(Value::Number)
                .map_err(|problem| InvalidWrite::NotANumber { point, problem });
        }
        Kind::Flag => (truth.map(Value::Flag), "true or false"),
        Kind::Switch => (truth.map(Value::Switch), "on or off"),
        Kind::Text => (Some(Value::text(text)), ""),
        Kind::Time if lower == "now" => (Some(Value::text("now")), ""),
        Kind::Time => (
            time(text, zone).map(Value::Time),
            "now, or a time such as 2026-12-20T14:30:00",
        ),
        Kind::List => {
            let lines = text
                .split(['\n', ';'])
                .map(str::trim)
                .filter(|line| !line.is_empty());
            let lines: Vec<String> = lines.map(String::from).collect();
            (
                (!lines.is_empty()).then(|| Value::List(lines.into())),
                "at least one line",
            )
        }
    };
    value.ok_or_else(|| InvalidWrite::WrongKind {
        point,
        wanted,
        text: text.into(),
    })
}

/// With an offset, or else in the meter's zone. A date alone is too likely a slip.
fn time(text: &str, zone: &TimeZone) -> Option<LocalTime> {
    match text.parse::<Timestamp>() {
        Ok(moment) => Some(LocalTime::at(moment, zone)),
        Err(_) => LocalTime::nearest(
            text.parse::<DateTime>()
                .ok()
                .filter(|_| text.contains(':'))?,
            zone,
            crate::clock::now(),
        ),
    }
}
