//! A register as a row of a tag list.

use super::formula::Content;
use super::registers::{Register, Table};
use crate::point::{Language, Point, Value};
use rust_decimal::Decimal;
use serde_json::{Map, Value as Json, json};

impl Register {
    pub(crate) fn describe(&self, language: Language) -> Map<String, Json> {
        let say = |english, russian| {
            if language == Language::Russian {
                russian
            } else {
                english
            }
        };
        let names = |points: &[Point], between| {
            points
                .iter()
                .map(|point| point.name())
                .collect::<Vec<_>>()
                .join(between)
        };
        let (point, title) = match &self.formula.content {
            Content::Point(point) => (point.name(), point.title(language).into()),
            Content::Bits(flags) => (
                "",
                flags
                    .iter()
                    .enumerate()
                    .map(|(bit, flag)| format!("{bit}:{flag}"))
                    .collect::<Vec<_>>()
                    .join(" "),
            ),
            Content::Sum(points) => ("", names(points, " + ")),
            Content::Mean(points) => (
                "",
                format!("{} {}", say("Mean of", "Среднее:"), names(points, ", ")),
            ),
            Content::Constant(value) => ("", format!("{} {value}", say("Constant", "Константа"))),
            Content::Nothing => ("", say("Not measured", "Не измеряется").into()),
        };
        let description = match (&self.formula.content, self.description.as_str()) {
            (_, "") => title,
            (Content::Bits(_), given) => format!("{given}, {} {title}", say("bits", "биты")),
            (_, given) => given.into(),
        };
        let row = json!({
            "table": self.table.to_string(),
            "address": self.address,
            "reference": self.reference(),
            "length": self.length,
            "point": point,
            "type": if self.table.holds_bits() { "bit".into() } else { self.format.to_string() },
            "order": self.order.to_string(),
            // An HMI takes the offset away and multiplies by the scale to get the unit.
            "scale": Decimal::ONE.checked_div(self.formula.factor).map(|scale| Value::Number(scale.normalize())),
            "offset": Value::Number(self.formula.offset),
            "unit": self.points().first().map_or("", |point| point.unit()),
            "access": if self.writable { "rw" } else { "r" },
            "description": description,
        });
        row.as_object().cloned().unwrap_or_default()
    }

    /// The one-based number that HMIs use, such as 40001; six digits where five do not reach.
    fn reference(&self) -> String {
        let table = match self.table {
            Table::Both | Table::Holding => 4,
            Table::Input => 3,
            Table::Discrete => 1,
            Table::Coil => 0,
        };
        format!("{table}{:04}", u32::from(self.address) + 1)
    }
}
