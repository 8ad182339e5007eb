//! How the commands print their results.

pub(super) use crate::table::{Format, Table, align};

use crate::config::Ratios;
use crate::point::{Point, Value};
use std::io::{self, Write};

/// Ends the note that [`with_primary`] adds to a value.
const PRIMARY: &str = "primary)";

/// Writes to stdout, and fails where `print!` would panic.
pub(super) fn print(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    writeln!(stdout, "{}", text.trim_end_matches('\n'))?;
    stdout.flush()
}

pub(super) fn with_unit(point: Point, value: &Value) -> String {
    format!("{value} {}", point.unit()).trim_end().into()
}

/// As [`with_unit`]. A limit is held before the transformer ratios, so its value after them follows.
pub(super) fn with_primary(point: Point, value: &Value, ratios: Ratios) -> String {
    let own = with_unit(point, value);
    let Some(limited) = point.limited_reading() else {
        return own;
    };
    let primary = ratios.apply(limited, value.clone());
    if primary == *value {
        return own;
    }
    format!("{own} ({} {PRIMARY}", with_unit(point, &primary))
}

/// Takes from a text what [`with_primary`] has added.
pub(super) fn without_primary(text: &str) -> &str {
    match text.rsplit_once('(') {
        Some((own, added)) if added.trim_end().ends_with(PRIMARY) => own.trim_end(),
        _ => text,
    }
}

/// A row for each line of the text, with the label on the first.
pub(super) fn labelled(label: &str, text: &str) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for line in text.lines() {
        let label = if rows.is_empty() { label } else { "" };
        rows.push(vec![label.into(), line.into()]);
    }
    rows
}
