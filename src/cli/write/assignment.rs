//! `POINT=VALUE` on the command line, with the value in place or in a file.

use crate::cli::Outcome;
use crate::cli::output::without_primary;
use crate::config_file::read_text;
use crate::meter::writing::{check_value_file, label, parse_value};
use crate::point::{Assignment, Kind, Point};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::path::Path;

/// An assignment whose file has been read, and whose value is still text: a time in it depends on
/// the meter's zone, which may be known only to a running bridge.
#[derive(Serialize, Deserialize)]
pub(super) struct AssignmentText {
    point: String,
    value: String,
}

impl AssignmentText {
    pub(super) fn read(text: &str) -> Outcome<AssignmentText> {
        // The text is left out of the message, since it may be a password.
        let (name, written) = text
            .split_once('=')
            .ok_or("each change is POINT=VALUE, as in relay=off")?;
        let point = find_point(name)?;
        let value = match named_file(point, written) {
            Some(path) => value_in_file(path, point)?,
            None => written.into(),
        };
        Ok(AssignmentText {
            point: point.to_string(),
            value,
        })
    }

    pub(super) fn parse(&self, zone: &TimeZone) -> Outcome<Assignment> {
        let point = find_point(&self.point)?;
        let value = parse_value(point, &self.value, zone)?;
        Ok(Assignment { point, value })
    }
}

fn find_point(name: &str) -> Outcome<Point> {
    Ok(Point::find(name, &Point::all().collect())?)
}

/// `@` marks a file. For a list, the path of a file that exists is enough.
fn named_file(point: Point, written: &str) -> Option<&str> {
    if let Some(path) = written.strip_prefix('@') {
        return Some(path);
    }
    if point.kind() == Kind::List && Path::new(written).is_file() {
        return Some(written);
    }
    None
}

fn value_in_file(path: &str, point: Point) -> Outcome<String> {
    let text = read_text(Path::new(path))?;
    check_value_file(path, &text, point)?;
    let value = if text.trim_start().starts_with('{') {
        value_in_json(&text, point)
    } else {
        value_in_table(&text, point)
    };
    match value {
        Some(value) => Ok(value),
        None => Err(format!("{path} has no value for {point}").into()),
    }
}

/// A point's value in what `read --json` printed.
fn value_in_json(text: &str, point: Point) -> Option<String> {
    let object: Json = serde_json::from_str(text).ok()?;
    match object.get(point.name())? {
        Json::Array(items) if items.is_empty() => Some("none".into()),
        Json::Array(items) => {
            let mut lines = Vec::new();
            for item in items {
                lines.push(item.as_str()?);
            }
            Some(lines.join("\n"))
        }
        Json::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}

/// A point's value in what `read` printed, or the whole text if it names no point.
fn value_in_table(text: &str, point: Point) -> Option<String> {
    let lines: Vec<&str> = text.lines().filter(|line| has_content(line)).collect();
    if lines.iter().all(|line| label(line).is_none()) {
        return Some(lines.join("\n"));
    }
    // The value runs from its own label to the next.
    let mut remaining = lines.into_iter();
    let first = remaining.find(|line| label(line) == Some(point))?;
    let mut value = vec![without_primary(after_label(first))];
    for line in remaining {
        if label(line).is_some() {
            break;
        }
        value.push(line);
    }
    Some(value.join("\n"))
}

fn has_content(line: &str) -> bool {
    let line = line.trim_start();
    !line.is_empty() && !line.starts_with("# ")
}

fn after_label(line: &str) -> &str {
    match line.trim().split_once(char::is_whitespace) {
        Some((_label, value)) => value,
        None => "",
    }
}
