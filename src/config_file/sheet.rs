//! A CSV file as a spreadsheet saves it: any separator, a title above the header, empty rows.

use super::error::{FileError, Place};
use std::ops::Range;
use std::sync::Arc;
use toml::de::{DeArray, DeValue};

const SEPARATORS: [u8; 3] = [b';', b',', b'\t'];
/// A row with so many known headings is the header. A title may hold one by chance.
const HEADINGS_IN_HEADER: usize = 2;
/// Put after the text as a last row. A quotation mark that is never closed swallows it.
const END_MARK: &str = "\u{1}";

/// A header, and the rows below it that are neither empty nor comments.
pub(crate) struct Sheet {
    pub(crate) header: Row,
    pub(crate) rows: Vec<Row>,
}

pub(crate) struct Row {
    /// With the number that a spreadsheet shows, which counts a cell of several lines once.
    pub(crate) place: Place,
    /// Without the spaces around them.
    pub(crate) cells: Vec<String>,
}

/// A cell as the value of a key.
#[derive(Debug, PartialEq)]
pub(crate) enum Cell {
    Text(String),
    Flag(bool),
    List(Vec<String>),
}

impl Sheet {
    /// `None` if no row is a header. The separator is the one that shows the most headings.
    pub(crate) fn parse(
        name: &str,
        text: &str,
        is_heading: impl Fn(&str) -> bool,
    ) -> Result<Option<Sheet>, FileError> {
        let name: Arc<str> = name.into();
        let text = format!("{text}\n{END_MARK}");
        let mut most_headings = 0;
        let mut best = None;
        for separator in SEPARATORS {
            let mut rows = split(&name, &text, separator);
            for (index, row) in rows.iter().enumerate() {
                let headings = row.cells.iter().filter(|cell| is_heading(cell)).count();
                if headings < HEADINGS_IN_HEADER {
                    continue;
                }
                if headings > most_headings {
                    most_headings = headings;
                    best = Some(rows.split_off(index));
                }
                break;
            }
        }
        match best {
            Some(rows) => Sheet::from_header_on(rows),
            None => Ok(None),
        }
    }

    fn from_header_on(mut rows: Vec<Row>) -> Result<Option<Sheet>, FileError> {
        if let Some(last) = rows.pop()
            && last.cells != [END_MARK]
        {
            let problem = "a quotation mark in this row is never closed";
            return Err(last.place.error(problem));
        }
        let mut rows = rows.into_iter();
        let Some(header) = rows.next() else {
            return Ok(None);
        };
        let rows = rows.filter(Row::has_data).collect();
        Ok(Some(Sheet { header, rows }))
    }
}

impl Row {
    /// A comment is a row with one cell, which starts with `#`.
    fn has_data(&self) -> bool {
        let mut filled = self.cells.iter().filter(|cell| !cell.is_empty());
        match (filled.next(), filled.next()) {
            (None, _) => false,
            (Some(only), None) => !only.starts_with('#'),
            (Some(_), Some(_)) => true,
        }
    }
}

fn split(name: &Arc<str>, text: &str, separator: u8) -> Vec<Row> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut rows = Vec::new();
    let mut number = 0;
    // Reading fails only on I/O or on bytes that are no text.
    for record in reader.records().flatten() {
        number += empty_lines_before(&record, text) + 1;
        rows.push(Row {
            place: Place {
                file: name.clone(),
                line: number,
            },
            cells: record.iter().map(|cell| cell.trim().into()).collect(),
        });
    }
    rows
}

/// The reader passes over them, and gives the position of the first.
fn empty_lines_before(record: &csv::StringRecord, text: &str) -> usize {
    let start = record.position().map_or(0, csv::Position::byte);
    let rest = text.get(usize::try_from(start).unwrap_or(0)..);
    let bytes = rest.unwrap_or_default().bytes();
    bytes.take_while(|byte| *byte == b'\n').count()
}

impl Cell {
    pub(super) fn into_value(self, span: &Range<usize>) -> toml::Spanned<DeValue<'static>> {
        let value = match self {
            Cell::Text(text) => DeValue::String(text.into()),
            Cell::Flag(flag) => DeValue::Boolean(flag),
            Cell::List(items) => {
                let mut array = DeArray::new();
                for item in items {
                    array.push(Cell::Text(item).into_value(span));
                }
                DeValue::Array(array)
            }
        };
        toml::Spanned::new(span.clone(), value)
    }
}
