//! The cells of a report's rows, and how text and CSV write them.

use crate::point::{Language, LocalTime, Point};
use crate::report::remark::Status;
use crate::table;
use rust_decimal::Decimal;
use std::io;
use std::iter::once;

/// One value of a row.
pub(super) enum Cell {
    Text(String),
    Number(Option<Decimal>),
    Time(Option<LocalTime>),
}

impl Cell {
    pub(super) fn text(text: &str) -> Cell {
        Cell::Text(text.into())
    }
}

/// Whom the cells are written for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Notation {
    /// The keys and words of the JSON, decimal points, and times with their offsets.
    Plain,
    /// What a spreadsheet with Russian settings takes as numbers and times.
    Russian,
}

impl Notation {
    pub(super) fn language(self) -> Language {
        match self {
            Notation::Plain => Language::English,
            Notation::Russian => Language::Russian,
        }
    }

    pub(super) fn status(self, status: Status) -> Cell {
        match self {
            Notation::Plain => Cell::text(status.word()),
            Notation::Russian => Cell::text(status.title(Language::Russian)),
        }
    }

    pub(super) fn show(self, cell: Cell) -> String {
        match (cell, self) {
            (Cell::Text(text), _) => text,
            (Cell::Number(None) | Cell::Time(None), _) => String::new(),
            (Cell::Number(Some(number)), Notation::Plain) => number.to_string(),
            (Cell::Number(Some(number)), Notation::Russian) => number.to_string().replace('.', ","),
            (Cell::Time(Some(time)), Notation::Plain) => time.to_string(),
            (Cell::Time(Some(time)), Notation::Russian) => {
                time.civil().strftime("%d.%m.%Y %H:%M").to_string()
            }
        }
    }

    pub(super) fn csv<I: Iterator<Item = Vec<Cell>>>(
        self,
        headings: &[String],
        rows: impl Fn() -> I,
    ) -> io::Result<Vec<u8>> {
        let delimiter = match self {
            Notation::Plain => b',',
            Notation::Russian => b';',
        };
        let lines = || once(headings.to_vec()).chain(rows().map(move |row| self.csv_line(row)));
        let mut bytes = Vec::new();
        table::write_csv(&mut bytes, delimiter, lines)?;
        Ok(bytes)
    }

    fn csv_line(self, row: Vec<Cell>) -> Vec<String> {
        let mut line = Vec::with_capacity(row.len());
        for cell in row {
            match cell {
                Cell::Text(text) => line.push(table::without_formula(&text)),
                other => line.push(self.show(other)),
            }
        }
        line
    }
}

/// That of an energy.
pub(super) fn unit(point: Point, language: Language) -> &'static str {
    match (point.unit(), language) {
        ("kWh", Language::Russian) => "кВт·ч",
        ("kvarh", Language::Russian) => "квар·ч",
        (unit, _) => unit,
    }
}

pub(super) fn title_with_unit(point: Point, language: Language) -> String {
    format!("{}, {}", point.title(language), unit(point, language))
}
