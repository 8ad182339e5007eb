//! The rows of `hourly`, as JSON, CSV and text.
//!
//! A row is an hour. What concerns the whole month stands in a meter's last row, so that a sum
//! over a column counts it once.

use super::cell::{Cell, Notation, title_with_unit};
use crate::point::{Language, LocalTime, Point, Value};
use crate::report::hourly::{Hour, MeterHours};
use crate::report::readings::ENERGIES;
use crate::report::remark::{Status, reason};
use crate::table::align;
use rust_decimal::Decimal;
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::{Map, json};

/// A terminal has room for the columns up to `status`.
const COLUMNS_IN_TABLE: usize = 8;

/// An hour, or the whole span of a meter that has none.
pub(super) struct Row<'a> {
    meter: &'a MeterHours,
    hour: Option<&'a Hour>,
    is_last: bool,
    language: Language,
}

impl Row<'_> {
    fn start(&self) -> LocalTime {
        self.hour.map_or(self.meter.start, |hour| hour.start)
    }

    fn end(&self) -> LocalTime {
        self.hour.map_or(self.meter.end, |hour| hour.end)
    }

    fn energy(&self, place: usize) -> Option<Decimal> {
        self.hour?.energy(place)
    }

    /// An hour that is missing since the meter could not be read is no gap in its profile.
    fn status(&self) -> Status {
        let of_meter = Status::of(&self.meter.remarks);
        match self.hour {
            Some(hour) if hour.status == Status::Gap && of_meter == Status::Unread => of_meter,
            Some(hour) => hour.status,
            None => of_meter,
        }
    }

    fn difference(&self, place: usize) -> Option<Decimal> {
        if !self.is_last {
            return None;
        }
        self.meter.total(place)?.difference()
    }

    fn reason(&self) -> String {
        if !self.is_last {
            return String::new();
        }
        reason(&self.meter.remarks, self.language)
    }

    fn cells(&self, notation: Notation) -> Vec<Cell> {
        let mut cells = vec![
            Cell::text(&self.meter.name),
            Cell::Time(Some(self.start())),
            Cell::Time(Some(self.end())),
        ];
        for place in 0..ENERGIES.len() {
            cells.push(Cell::Number(self.energy(place)));
        }
        cells.push(notation.status(self.status()));
        for place in 0..ENERGIES.len() {
            cells.push(Cell::Number(self.difference(place)));
        }
        cells.push(Cell::Text(self.reason()));
        cells
    }
}

impl Serialize for Row<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("meter", &self.meter.name)?;
        object.serialize_entry("start", &self.start())?;
        object.serialize_entry("end", &self.end())?;
        for (place, name) in ENERGIES.into_iter().enumerate() {
            let is_import = place == 0;
            if is_import || self.meter.total(place).is_some() {
                object.serialize_entry(name, &self.energy(place).map(Value::Number))?;
            }
        }
        object.serialize_entry("status", self.status().word())?;
        if self.is_last && self.hour.is_some() {
            object.serialize_entry("month", &month_object(self.meter))?;
        }
        let reason = self.reason();
        if !reason.is_empty() {
            object.serialize_entry("reason", &reason)?;
        }
        object.end()
    }
}

fn month_object(meter: &MeterHours) -> Map<String, serde_json::Value> {
    let mut month = Map::new();
    for total in &meter.totals {
        let check = json!({
            "hours": Value::Number(total.of_hours),
            "counters": total.of_counters.map(Value::Number),
            "difference": total.difference().map(Value::Number),
        });
        month.insert(total.point.to_string(), check);
    }
    month
}

pub(super) fn objects(meter: &MeterHours, language: Language) -> Vec<Row<'_>> {
    let mut rows = Vec::new();
    for (index, hour) in meter.hours.iter().enumerate() {
        rows.push(Row {
            meter,
            hour: Some(hour),
            is_last: index + 1 == meter.hours.len(),
            language,
        });
    }
    if rows.is_empty() && meter.has_failed() {
        rows.push(Row {
            meter,
            hour: None,
            is_last: true,
            language,
        });
    }
    rows
}

pub(super) fn cells(meter: &MeterHours, notation: Notation) -> Vec<Vec<Cell>> {
    let rows = objects(meter, notation.language());
    rows.iter().map(|row| row.cells(notation)).collect()
}

pub(super) fn headings(notation: Notation) -> Vec<String> {
    let language = notation.language();
    let mut energies = Vec::new();
    let mut differences = Vec::new();
    for name in ENERGIES {
        if notation == Notation::Plain {
            energies.push(name.into());
            differences.push(format!("month_difference_{name}"));
        } else {
            let title = title_with_unit(Point::known(name), language);
            differences.push(format!("Расхождение за месяц: {title}"));
            energies.push(title);
        }
    }
    let mut headings = vec![
        language.choose("meter", "Счётчик").into(),
        language.choose("start", "Начало").into(),
        language.choose("end", "Конец").into(),
    ];
    headings.extend(energies);
    headings.push(language.choose("status", "Состояние").into());
    headings.extend(differences);
    headings.push(language.choose("reason", "Примечание").into());
    headings
}

/// Each meter's hours, and after them all, the months' sums against the counters.
pub(super) fn table(meters: &[MeterHours]) -> String {
    let mut text = String::new();
    for meter in meters {
        let mut lines = vec![headings(Notation::Plain)];
        for row in cells(meter, Notation::Plain) {
            lines.push(shown(row));
        }
        for line in &mut lines {
            line.truncate(COLUMNS_IN_TABLE);
        }
        text += &align(lines);
        text.push('\n');
    }
    text + &table_of_totals(meters)
}

fn table_of_totals(meters: &[MeterHours]) -> String {
    let headings = ["meter", "point", "hours", "counters", "difference", "unit"];
    let mut lines = vec![headings.map(String::from).to_vec()];
    for meter in meters {
        for total in &meter.totals {
            lines.push(shown(vec![
                Cell::text(&meter.name),
                Cell::text(total.point.name()),
                Cell::Number(Some(total.of_hours)),
                Cell::Number(total.of_counters),
                Cell::Number(total.difference()),
                Cell::text(total.point.unit()),
            ]));
        }
    }
    align(lines)
}

fn shown(row: Vec<Cell>) -> Vec<String> {
    let cells = row.into_iter();
    cells.map(|cell| Notation::Plain.show(cell)).collect()
}
