//! Refuses a file for `POINT=@FILE` if a part of the point's value in it would be passed over.
//!
//! The file is what `read` or `read --json` printed, after a person has edited it.

use crate::point::{Kind, KnownPoint, Point};
use crate::protocol::{Holidays, Schedule};
use serde::Deserializer;
use serde::de::{self, IgnoredAny, MapAccess, Visitor};
use std::fmt;

/// It gives a line's number and not its text, which may be a password.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ValueFileError {
    #[error("{path}, line {line}: {point} is given twice; join the two entries")]
    GivenTwice {
        path: String,
        line: usize,
        point: Point,
    },
    #[error(
        "{path}, line {line}: this is no part of {point}, and would be ignored; move it there or remove it"
    )]
    StrayLine {
        path: String,
        line: usize,
        point: Point,
    },
}

/// Entries of other points are left alone, since one file may serve several assignments.
pub(crate) fn check_value_file(path: &str, text: &str, point: Point) -> Result<(), ValueFileError> {
    if text.trim_start().starts_with('{') {
        check_json(path, text, point)
    } else {
        check_table(path, text, point)
    }
}

/// An entry runs from a line that starts with a point's name to the next such line.
fn check_table(path: &str, text: &str, point: Point) -> Result<(), ValueFileError> {
    // With no entry for the point, the whole file is its value, or there is none.
    if !text.lines().any(|content| label(content) == Some(point)) {
        return Ok(());
    }
    let mut entry = None;
    let mut was_given = false;
    for (content, line) in text.lines().zip(1..) {
        let content = content.trim();
        if content.is_empty() || content.starts_with('#') {
            continue;
        }
        let Some(named) = label(content) else {
            if is_stray(content, entry, point) {
                let path = path.into();
                return Err(ValueFileError::StrayLine { path, line, point });
            }
            continue;
        };
        if named == point {
            if was_given {
                let path = path.into();
                return Err(ValueFileError::GivenTwice { path, line, point });
            }
            was_given = true;
        }
        entry = Some(named);
    }
    Ok(())
}

/// The point that a line's first word names.
pub(crate) fn label(content: &str) -> Option<Point> {
    let word = content.split_whitespace().next()?;
    Point::find(word, &Point::readable()).ok()
}

/// Whether a line with no label belongs to nothing, or to the point while it stands in another list.
fn is_stray(content: &str, entry: Option<Point>, point: Point) -> bool {
    let Some(entry) = entry else {
        return true;
    };
    if entry == point {
        return false;
    }
    if entry.kind() != Kind::List || is_line_of(point, content) {
        return true;
    }
    // The first word may be the point's name, misspelt.
    match content.split_once(char::is_whitespace) {
        Some((_, rest)) => is_line_of(point, rest.trim()),
        None => false,
    }
}

fn is_line_of(point: Point, content: &str) -> bool {
    let lines = [content.to_string()];
    match point.as_known() {
        Some(KnownPoint::Holidays) => Holidays::parse(&lines).is_ok(),
        Some(KnownPoint::TariffSchedule) => Schedule::parse(&lines).is_ok(),
        _ => false,
    }
}

fn check_json(path: &str, text: &str, point: Point) -> Result<(), ValueFileError> {
    let mut parser = serde_json::Deserializer::from_str(text);
    match parser.deserialize_map(KeyAtMostOnce(point.name())) {
        Err(error) if error.is_data() => Err(ValueFileError::GivenTwice {
            path: path.into(),
            line: error.line(),
            point,
        }),
        // What is no JSON has no value either, which the caller reports.
        _ => Ok(()),
    }
}

/// Fails at the second use of a key. A parsed object would have kept only the last.
struct KeyAtMostOnce<'a>(&'a str);

impl<'de> Visitor<'de> for KeyAtMostOnce<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        let mut was_given = false;
        while let Some(key) = object.next_key::<String>()? {
            if key == self.0 {
                if was_given {
                    return Err(de::Error::custom("a key is given twice"));
                }
                was_given = true;
            }
            object.next_value::<IgnoredAny>()?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(text: &str) -> Result<(), ValueFileError> {
        check_value_file("saved", text, KnownPoint::Holidays.point())
    }

    #[test]
    fn what_would_be_passed_over_is_refused_with_its_line() {
        #[rustfmt::skip]
        let files = [
            ("holidays jan 1\n\n# more\nHolidays feb 23", "saved, line 4: holidays is given twice"),
            ("{\n\"holidays\": [\"jan 1\"],\n\"holidays\": []\n}", "line 3: holidays is given twice"),
            ("feb 23\nholidays jan 1", "line 1: this is no part of holidays"),
            ("holidays jan 1\ntariff 2\n  feb 30", "line 3: this is no part"),
            ("holidays jan 1\ntariff_schedule jan mon 00:00 T1\n  feb 23", "line 3: this is no part"),
            ("holidays jan 1\ntariff_schedule jan mon 00:00 T1\nholidys  feb 23", "line 3: this is no part"),
        ];
        for (text, expected) in files {
            let message = check(text).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }

    #[test]
    fn other_entries_comments_and_bare_values_pass() {
        for text in [
            "# saved\ntariff_schedule jan mon 00:00 T1\nfeb mon none\nholidays jan 1\n  feb 23\ntariff 2",
            "jan 1\nfeb 23",
            r#"{"tariff": 2, "holidays": ["jan 1"]}"#,
        ] {
            check(text).unwrap();
        }
    }
}
