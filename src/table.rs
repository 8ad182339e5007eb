//! Tables for people, spreadsheets and programs.

use crate::config_file::choice;
use serde_json::{Map, Value as Json};
use std::io;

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

/// Rows of named cells. A column exists once any row has it.
#[derive(Default)]
pub(crate) struct Table {
    columns: Vec<String>,
    rows: Vec<Map<String, Json>>,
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

    pub(crate) fn extend(&mut self, rows: impl IntoIterator<Item = Map<String, Json>>) {
        for row in rows {
            self.push(row.into());
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub(crate) fn render(&self, format: Format) -> io::Result<String> {
        match format {
            Format::Json => Ok(serde_json::to_string_pretty(&self.rows)?),
            Format::Csv => self.csv(b',', csv_cell),
            Format::CsvRu => self.csv(b';', russian_csv_cell),
            Format::Table => Ok(align(self.lines(plain))),
        }
    }

    /// The heading and then each row, with an empty cell where a row lacks a column.
    fn lines(&self, show: fn(&Json) -> String) -> Vec<Vec<String>> {
        let mut lines = vec![self.columns.clone()];
        for row in &self.rows {
            let mut cells = Vec::new();
            for column in &self.columns {
                cells.push(row.get(column).map(show).unwrap_or_default());
            }
            lines.push(cells);
        }
        lines
    }

    fn csv(&self, delimiter: u8, show: fn(&Json) -> String) -> io::Result<String> {
        let mut writer = csv::WriterBuilder::new()
            .delimiter(delimiter)
            .from_writer(Vec::new());
        for line in self.lines(show) {
            writer.write_record(line)?;
        }
        let bytes = writer.into_inner().map_err(|error| error.into_error())?;
        let mut text = String::from_utf8_lossy(&bytes).into_owned();
        // Without the mark, Excel reads anything beyond ASCII in the system's code page.
        if !text.is_ascii() {
            text.insert(0, BYTE_ORDER_MARK);
        }
        Ok(text)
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
fn csv_cell(cell: &Json) -> String {
    let text = plain(cell);
    if cell.is_number() {
        return text;
    }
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
    let widths = column_widths(&rows);
    let mut text = String::new();
    for row in &rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(&widths) {
            line.push_str(&format!("{cell:width$}  "));
        }
        text.push_str(line.trim_end());
        text.push('\n');
    }
    text
}

fn column_widths(rows: &[Vec<String>]) -> Vec<usize> {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut widths = vec![0; columns];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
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
