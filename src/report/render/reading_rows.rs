//! The rows of `readings`, as JSON, CSV and text.

use super::cell::{Cell, Notation, unit};
use crate::point::{Language, LocalTime, Value};
use crate::report::readings::{MeterReadings, ReadingRow};
use crate::report::remark::reason;
use crate::table::align;
use serde::Serialize;

/// A column's key, and its heading for people.
pub(super) struct Column {
    key: &'static str,
    english: &'static str,
    russian: &'static str,
}

impl Column {
    pub(super) fn heading(&self, language: Language) -> &'static str {
        language.choose(self.english, self.russian)
    }
}

#[rustfmt::skip]
pub(super) const COLUMNS: [Column; 12] = [
    Column { key: "meter",         english: "Meter",            russian: "Счётчик" },
    Column { key: "serial_number", english: "Serial number",    russian: "Заводской номер" },
    Column { key: "point",         english: "Counter",          russian: "Вид энергии" },
    Column { key: "start",         english: "Reading at start", russian: "Показания на начало" },
    Column { key: "end",           english: "Reading at end",   russian: "Показания на конец" },
    Column { key: "ratio",         english: "Ratio",            russian: "Коэффициент трансформации" },
    Column { key: "consumption",   english: "Consumption",      russian: "Расход" },
    Column { key: "unit",          english: "Unit",             russian: "Ед. изм." },
    Column { key: "status",        english: "Status",           russian: "Состояние" },
    Column { key: "start_time",    english: "Start",            russian: "Начало" },
    Column { key: "end_time",      english: "End",              russian: "Конец" },
    Column { key: "reason",        english: "Remark",           russian: "Примечание" },
];

/// A terminal has room for the columns up to `status`.
const COLUMNS_IN_TABLE: usize = 9;

/// A row in JSON.
#[derive(Serialize)]
pub(super) struct Object<'a> {
    meter: &'a str,
    serial_number: Option<&'a str>,
    point: &'static str,
    start: Option<Value>,
    end: Option<Value>,
    ratio: Value,
    consumption: Option<Value>,
    unit: &'static str,
    status: &'static str,
    start_time: Option<LocalTime>,
    end_time: Option<LocalTime>,
    title: &'static str,
    #[serde(skip_serializing_if = "String::is_empty")]
    reason: String,
}

pub(super) fn objects(meter: &MeterReadings, language: Language) -> Vec<Object<'_>> {
    let mut objects = Vec::new();
    for row in &meter.rows {
        objects.push(Object {
            meter: &meter.name,
            serial_number: row.serial_number.as_deref(),
            point: row.point.name(),
            start: row.start.map(|reading| Value::Number(reading.value)),
            end: row.end.map(|reading| Value::Number(reading.value)),
            ratio: Value::Number(row.ratio),
            consumption: row.consumption.map(Value::Number),
            unit: row.point.unit(),
            status: row.status().word(),
            start_time: row.start.map(|reading| reading.time),
            end_time: row.end.map(|reading| reading.time),
            title: row.point.title(language),
            reason: reason(&row.remarks, language),
        });
    }
    objects
}

pub(super) fn headings(notation: Notation) -> Vec<String> {
    let mut headings = Vec::new();
    for column in &COLUMNS {
        match notation {
            Notation::Plain => headings.push(column.key.into()),
            Notation::Russian => headings.push(column.russian.into()),
        }
    }
    headings
}

pub(super) fn cells(meter: &MeterReadings, notation: Notation) -> Vec<Vec<Cell>> {
    let mut rows = Vec::new();
    for row in &meter.rows {
        let wording = match notation {
            Notation::Plain => Wording::Keys,
            Notation::Russian => Wording::Titles(Language::Russian),
        };
        rows.push(row_cells(&meter.name, row, wording));
    }
    rows
}

/// How a row names its point and its status.
#[derive(Clone, Copy)]
pub(super) enum Wording {
    Keys,
    Titles(Language),
}

/// In the order of [`COLUMNS`].
pub(super) fn row_cells(name: &str, row: &ReadingRow, wording: Wording) -> Vec<Cell> {
    let mut language = Language::English;
    let mut point = row.point.name();
    let mut status = row.status().word();
    if let Wording::Titles(chosen) = wording {
        language = chosen;
        point = row.point.title(language);
        status = row.status().title(language);
    }
    vec![
        Cell::text(name),
        Cell::text(row.serial_number.as_deref().unwrap_or_default()),
        Cell::text(point),
        Cell::Number(row.start.map(|reading| reading.value)),
        Cell::Number(row.end.map(|reading| reading.value)),
        Cell::Number(Some(row.ratio)),
        Cell::Number(row.consumption),
        Cell::text(unit(row.point, language)),
        Cell::text(status),
        Cell::Time(row.start.map(|reading| reading.time)),
        Cell::Time(row.end.map(|reading| reading.time)),
        Cell::Text(reason(&row.remarks, language)),
    ]
}

pub(super) fn table(meters: &[MeterReadings]) -> String {
    let mut lines = vec![headings(Notation::Plain)];
    for meter in meters {
        for row in cells(meter, Notation::Plain) {
            let shown = row.into_iter().map(|cell| Notation::Plain.show(cell));
            lines.push(shown.collect());
        }
    }
    for line in &mut lines {
        line.truncate(COLUMNS_IN_TABLE);
    }
    align(lines)
}
