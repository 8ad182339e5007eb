//! Tables for people, spreadsheets and programs.

use crate::config::Ratios;
use crate::config_file::choice;
use crate::point::{Point, Value};
use serde_json::{Map, Value as Json};
use std::io::{self, Write};

const PRIMARY: &str = "primary)";

choice! {
    Format {
        Table = "table",
        Csv = "csv",
        /// With semicolons and decimal commas, as a Russian spreadsheet expects.
        CsvRu = "csv-ru",
        Json = "json",
    }
}

/// Writes to stdout, and fails where `print!` would panic.
pub(super) fn print(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    writeln!(stdout, "{}", text.trim_end_matches('\n'))?;
    stdout.flush()
}

/// Rows of named cells. A column exists once any row has it.
#[derive(Default)]
pub(super) struct Table {
    columns: Vec<String>,
    rows: Vec<Map<String, Json>>,
}

impl Table {
    pub(super) fn with_columns(columns: &[&str]) -> Table {
        Table {
            columns: columns.iter().map(|&column| column.into()).collect(),
            rows: Vec::new(),
        }
    }

    /// Takes a JSON object.
    pub(super) fn push(&mut self, row: Json) {
        let Json::Object(row) = row else { return };
        for column in row.keys() {
            if !self.columns.contains(column) {
                self.columns.push(column.clone());
            }
        }
        self.rows.push(row);
    }

    pub(super) fn extend(&mut self, rows: impl IntoIterator<Item = Map<String, Json>>) {
        rows.into_iter().for_each(|row| self.push(row.into()));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(super) fn render(&self, format: Format) -> io::Result<String> {
        match format {
            Format::Json => Ok(serde_json::to_string_pretty(&self.rows)?),
            Format::Csv => self.csv(b',', inert),
            Format::CsvRu => self.csv(b';', |cell| {
                if cell.is_number() {
                    cell.to_string().replace('.', ",")
                } else {
                    inert(cell)
                }
            }),
            Format::Table => Ok(align(
                std::iter::once(self.columns.clone())
                    .chain(self.cells(plain))
                    .collect(),
            )),
        }
    }

    fn cells(&self, show: fn(&Json) -> String) -> impl Iterator<Item = Vec<String>> {
        self.rows.iter().map(move |row| {
            self.columns
                .iter()
                .map(|column| row.get(column).map(show).unwrap_or_default())
                .collect()
        })
    }

    fn csv(&self, delimiter: u8, show: fn(&Json) -> String) -> io::Result<String> {
        let mut writer = csv::WriterBuilder::new()
            .delimiter(delimiter)
            .from_writer(Vec::new());
        writer.write_record(&self.columns)?;
        self.cells(show)
            .try_for_each(|row| writer.write_record(row))?;
        let text =
            String::from_utf8_lossy(&writer.into_inner().map_err(|error| error.into_error())?)
                .into_owned();
        // Without the mark, Excel reads anything beyond ASCII in the system's code page.
        Ok(if text.is_ascii() {
            text
        } else {
            format!("\u{FEFF}{text}")
        })
    }
}

fn plain(cell: &Json) -> String {
    match cell {
        Json::Null => String::new(),
        Json::String(text) => text.replace(char::is_control, " "),
        Json::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(" "),
        other => other.to_string(),
    }
}

/// Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text.
fn inert(cell: &Json) -> String {
    let text = plain(cell);
    if cell.is_number() {
        return text;
    }
    // Where the list separator is a semicolon, a cell can also begin after one.
    let guard = |part: &str| {
        if part.trim_start().starts_with(['=', '+', '-', '@']) {
            format!("'{part}")
        } else {
            part.into()
        }
    };
    text.split(';')
        .map(guard)
        .collect::<Vec<String>>()
        .join(";")
}

pub(super) fn with_unit(point: Point, value: &Value) -> String {
    format!("{value} {}", point.unit()).trim_end().into()
}

/// As [`with_unit`]. A limit is held before the transformer ratios, so its value after them follows.
pub(super) fn with_primary(point: Point, value: &Value, ratios: Ratios) -> String {
    let primary = point
        .limited_reading()
        .map(|reading| ratios.apply(reading, value.clone()));
    match primary {
        Some(primary) if primary != *value => {
            format!(
                "{} ({} {PRIMARY}",
                with_unit(point, value),
                with_unit(point, &primary)
            )
        }
        _ => with_unit(point, value),
    }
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
    let labels = std::iter::once(label).chain(std::iter::repeat(""));
    labels
        .zip(text.lines())
        .map(|(label, line)| vec![label.into(), line.into()])
        .collect()
}

/// Pads cells into columns.
pub(super) fn align(rows: Vec<Vec<String>>) -> String {
    let count = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell: &String| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..count).map(width).collect();
    let line = |row: &Vec<String>| {
        let padded: String = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect();
        format!("{}\n", padded.trim_end())
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn csv_text_cannot_become_a_formula_and_numbers_stay_numbers() {
        let mut table = Table::default();
        table.push(json!({"text": "=1+2", "number": -5.5}));
        table.push(json!({"text": "\t@SUM(A1);=2", "more": "a,\"b\""}));
        assert_eq!(
            table.render(Format::Csv).unwrap(),
            "text,number,more\n'=1+2,-5.5,\n' @SUM(A1);'=2,,\"a,\"\"b\"\"\"\n"
        );
    }

    #[test]
    fn csv_beyond_ascii_is_marked_as_utf_8() {
        let mut table = Table::default();
        table.push(json!({"unit": "°C"}));
        assert_eq!(table.render(Format::Csv).unwrap(), "\u{FEFF}unit\n°C\n");
    }
}
