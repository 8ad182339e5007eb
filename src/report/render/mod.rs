//! A report as text, for a program, or as a workbook.

mod cell;
mod day_table;
mod hourly_rows;
mod hourly_sheets;
mod reading_rows;
mod reading_sheet;
mod sheet;

use super::{Figures, Report};
use crate::config_file::choice;
use crate::point::Language;
use crate::table;
use cell::Notation;
use rust_xlsxwriter::{Workbook, XlsxError};
use serde::Serialize;
use std::io;

choice! {
    Format {
        Table = "table",
        Json = "json",
        Csv = "csv",
        /// With semicolons, decimal commas and Russian words.
        CsvRu = "csv-ru",
        Xlsx = "xlsx",
    }
}

impl Format {
    pub(crate) fn media_type(self) -> &'static str {
        match self {
            Format::Table => table::Format::Table.media_type(),
            Format::Json => table::Format::Json.media_type(),
            Format::Csv | Format::CsvRu => table::Format::Csv.media_type(),
            Format::Xlsx => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        }
    }

    pub(crate) fn extension(self) -> &'static str {
        match self {
            Format::Table => "txt",
            Format::Json => "json",
            Format::Csv | Format::CsvRu => "csv",
            Format::Xlsx => "xlsx",
        }
    }
}

impl Report {
    /// The language is that of a workbook, and of the titles and reasons in JSON.
    pub(crate) fn render(&self, format: Format, language: Language) -> io::Result<Vec<u8>> {
        match format {
            Format::Table => Ok(self.table().into()),
            Format::Json => self.json(language),
            Format::Csv => self.csv(Notation::Plain),
            Format::CsvRu => self.csv(Notation::Russian),
            Format::Xlsx => self.workbook(language).map_err(io::Error::other),
        }
    }

    /// As [`Report::render`], on another thread. The polls share this one, and a large report takes
    /// seconds to write.
    pub(crate) async fn render_apart(
        self,
        format: Format,
        language: Language,
    ) -> io::Result<Vec<u8>> {
        tokio::task::spawn_blocking(move || self.render(format, language)).await?
    }

    fn table(&self) -> String {
        match &self.figures {
            Figures::Readings(meters) => reading_rows::table(meters),
            Figures::Hourly(meters) => hourly_rows::table(meters),
        }
    }

    fn json(&self, language: Language) -> io::Result<Vec<u8>> {
        match &self.figures {
            Figures::Readings(meters) => {
                let rows = |meter| reading_rows::objects(meter, language);
                json_array(meters.iter().flat_map(rows))
            }
            Figures::Hourly(meters) => {
                let rows = |meter| hourly_rows::objects(meter, language);
                json_array(meters.iter().flat_map(rows))
            }
        }
    }

    fn csv(&self, notation: Notation) -> io::Result<Vec<u8>> {
        match &self.figures {
            Figures::Readings(meters) => {
                let cells = |meter| reading_rows::cells(meter, notation);
                let headings = reading_rows::headings(notation);
                notation.csv(&headings, || meters.iter().flat_map(cells))
            }
            Figures::Hourly(meters) => {
                let cells = |meter| hourly_rows::cells(meter, notation);
                let headings = hourly_rows::headings(notation);
                notation.csv(&headings, || meters.iter().flat_map(cells))
            }
        }
    }

    fn workbook(&self, language: Language) -> Result<Vec<u8>, XlsxError> {
        let mut workbook = Workbook::new();
        match &self.figures {
            Figures::Readings(meters) => {
                reading_sheet::add(&mut workbook, meters, self.month, language)?;
            }
            Figures::Hourly(meters) => {
                hourly_sheets::add(&mut workbook, meters, self.month, language)?;
            }
        }
        workbook.save_to_buffer()
    }
}

/// With a line for each row. Only one meter's rows exist at a time.
fn json_array(rows: impl Iterator<Item = impl Serialize>) -> io::Result<Vec<u8>> {
    let mut bytes = b"[".to_vec();
    for (index, row) in rows.enumerate() {
        if index > 0 {
            bytes.push(b',');
        }
        bytes.push(b'\n');
        serde_json::to_writer(&mut bytes, &row)?;
    }
    bytes.extend(b"\n]\n");
    Ok(bytes)
}
