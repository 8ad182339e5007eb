//! Tables for people, spreadsheets and programs.

use crate::config_file::choice;
use serde::{Serialize, Serializer as _};
use serde_json::{Map, Value as Json};
use std::borrow::Borrow;
use std::io::{self, Write};

const BYTE_ORDER_MARK: char = '\u{FEFF}';

choice! {
    Format {
        Table = "table",
        Csv = "csv",
        /// With semicolons and decimal commas, as a Russian spreadsheet expects.
        CsvRu = "csv-ru",
        Json = "json",
    }
}

impl Format {
    pub(crate) fn media_type(self) -> &'static str {
        match self {
            Format::Table => "text/plain; charset=utf-8",
            Format::Csv | Format::CsvRu => "text/csv; charset=utf-8",
            Format::Json => "application/json",
        }
    }
}

/// Cells by the names of their columns.
pub(crate) type Row = Map<String, Json>;

/// Rows of named cells. A column exists once any row has it.
#[derive(Default)]
pub(crate) struct Table {
    columns: Vec<String>,
    rows: Vec<Row>,
}

impl Table {
    pub(crate) fn with_columns(columns: &[&str]) -> Table {
        Table {
            columns: columns.iter().map(|&column| column.into()).collect(),
            rows: Vec::new(),
        }
    }

    /// Takes a JSON object.
    pub(crate) fn push(&mut self, row: Json) {
        let Json::Object(row) = row else { return };
        for column in row.keys() {
            if !self.columns.contains(column) {
                self.columns.push(column.clone());
            }
        }
        self.rows.push(row);
    }

    pub(crate) fn extend(&mut self, rows: impl IntoIterator<Item = Row>) {
        for row in rows {
            self.push(row.into());
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(crate) fn render(&self, format: Format) -> io::Result<String> {
        let mut bytes = Vec::new();
        write_rows(&mut bytes, format, &self.columns, || self.rows.iter())?;
        String::from_utf8(bytes).map_err(io::Error::other)
    }
}

/// Writes any number of rows, and holds one at a time. Some formats must know all of them first,
/// so `rows` may be called twice. JSON has no line break at its end.
pub(crate) fn write_rows<I: Iterator<Item: Borrow<Row> + Serialize>>(
    output: &mut impl Write,
    format: Format,
    columns: &[String],
    rows: impl Fn() -> I,
) -> io::Result<()> {
    match format {
        Format::Json => Ok(serde_json::Serializer::pretty(output).collect_seq(rows())?),
        Format::Csv => write_csv(output, b',', || lines(columns, rows(), csv_cell)),
        Format::CsvRu => write_csv(output, b';', || lines(columns, rows(), russian_csv_cell)),
        Format::Table => {
            let widths = column_widths(lines(columns, rows(), plain));
            for line in lines(columns, rows(), plain) {
                writeln!(output, "{}", padded(&line, &widths))?;
            }
            Ok(())
        }
    }
}

/// The heading and then each row, with an empty cell where a row lacks a column.
fn lines(
    columns: &[String],
    rows: impl Iterator<Item: Borrow<Row>>,
    show: fn(&Json) -> String,
) -> impl Iterator<Item = Vec<String>> {
    let body = rows.map(move |row| cells(columns, row.borrow(), show));
    std::iter::once(columns.to_vec()).chain(body)
}

fn cells(columns: &[String], row: &Row, show: fn(&Json) -> String) -> Vec<String> {
    let mut cells = Vec::new();
    for column in columns {
        cells.push(row.get(column).map(show).unwrap_or_default());
    }
    cells
}

/// `lines` is called twice.
pub(crate) fn write_csv<I: Iterator<Item = Vec<String>>>(
    output: &mut impl Write,
    delimiter: u8,
    lines: impl Fn() -> I,
) -> io::Result<()> {
    // Without the mark, Excel reads anything beyond ASCII in the system's code page.
    if lines().flatten().any(|cell| !cell.is_ascii()) {
        write!(output, "{BYTE_ORDER_MARK}")?;
    }
    let mut writer = csv::WriterBuilder::new()
        .delimiter(delimiter)
        .from_writer(output);
    for line in lines() {
        writer.write_record(line).map_err(io_error)?;
    }
    writer.flush()
}

/// It keeps the kind, by which a closed pipe is known.
fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => io::Error::other(error),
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

fn csv_cell(cell: &Json) -> String {
    let text = plain(cell);
    if cell.is_number() {
        return text;
    }
    without_formula(&text)
}

/// Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text.
pub(crate) fn without_formula(text: &str) -> String {
    // Where the list separator is a semicolon, a cell can also begin after one.
    let mut parts = Vec::new();
    for part in text.split(';') {
        if part.trim_start().starts_with(['=', '+', '-', '@']) {
            parts.push(format!("'{part}"));
        } else {
            parts.push(part.to_string());
        }
    }
    parts.join(";")
}

fn russian_csv_cell(cell: &Json) -> String {
    if cell.is_number() {
        cell.to_string().replace('.', ",")
    } else {
        csv_cell(cell)
    }
}

/// Pads cells into columns.
pub(crate) fn align(rows: Vec<Vec<String>>) -> String {
    let widths = column_widths(rows.iter());
    let mut text = String::new();
    for row in &rows {
        text.push_str(&padded(row, &widths));
        text.push('\n');
    }
    text
}

fn padded(cells: &[String], widths: &[usize]) -> String {
    let mut line = String::new();
    for (cell, width) in cells.iter().zip(widths) {
        line.push_str(&format!("{cell:width$}  "));
    }
    line.trim_end().into()
}

fn column_widths(rows: impl Iterator<Item: AsRef<[String]>>) -> Vec<usize> {
    let mut widths = Vec::new();
    for row in rows {
        let cells = row.as_ref();
        if widths.len() < cells.len() {
            widths.resize(cells.len(), 0);
        }
        for (width, cell) in widths.iter_mut().zip(cells) {
            *width = cell.chars().count().max(*width);
        }
    }
    widths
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
