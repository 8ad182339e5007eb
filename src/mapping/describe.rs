//! A register or an information object as a row of a tag list.

use super::formula::Content;
use super::objects::Object;
use super::registers::{Register, Table};
use crate::point::{Language, Point, Value};
use rust_decimal::Decimal;
use serde_json::{Map, Value as Json, json};

impl Register {
    pub(crate) fn describe(&self, language: Language) -> Map<String, Json> {
        let point = match self.formula.content {
            Content::Point(point) => point.name(),
            _ => "",
        };
        let format = if self.table.holds_bits() {
            "bit".into()
        } else {
            self.format.to_string()
        };
        // An HMI takes the offset away and multiplies by the scale to get the unit.
        let scale = Decimal::ONE.checked_div(self.formula.factor);
        let scale = scale.map(|scale| Value::Number(scale.normalize()));
        let unit = self.points().first().map_or("", |point| point.unit());
        let access = if self.writable { "rw" } else { "r" };
        let row = json!({
            "table": self.table.to_string(),
            "address": self.address,
            "reference": self.reference(),
            "length": self.length,
            "point": point,
            "type": format,
            "order": self.order.to_string(),
            "scale": scale,
            "offset": Value::Number(self.formula.offset),
            "unit": unit,
            "access": access,
            "description": self.description_in(language),
        });
        row.as_object().cloned().unwrap_or_default()
    }

    /// The mapping's own words where it has any. The flags of a word are always listed.
    fn description_in(&self, language: Language) -> String {
        let content = &self.formula.content;
        let given = language.choose(&self.description, &self.description_ru);
        if given.is_empty() {
            return title(content, language);
        }
        if let Content::Bits(flags) = content {
            let bits = language.choose("bits", "биты");
            return format!("{given}, {bits} {}", numbered(flags, language));
        }
        given.into()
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

impl Object {
    /// The mapping's own words where it has any.
    pub(crate) fn description_in(&self, language: Language) -> String {
        let given = language.choose(&self.description, &self.description_ru);
        if given.is_empty() {
            return title(&self.formula.content, language);
        }
        given.into()
    }
}

fn title(content: &Content, language: Language) -> String {
    match content {
        Content::Point(point) => point.title(language).into(),
        Content::Bits(flags) => numbered(flags, language),
        Content::Sum(points) => names(points, language).join(" + "),
        Content::Mean(points) => {
            let mean = language.choose("Mean of", "Среднее:");
            format!("{mean} {}", names(points, language).join(", "))
        }
        Content::Constant(value) => {
            let constant = language.choose("Constant", "Константа");
            format!("{constant} {value}")
        }
        Content::Nothing => language.choose("Not measured", "Не измеряется").into(),
    }
}

/// As in `0:case_opened 1:magnetic_field`, or `0: Вскрытие корпуса; 1: …`.
fn numbered(flags: &[Point], language: Language) -> String {
    let mut entries = Vec::new();
    for (bit, flag) in flags.iter().enumerate() {
        entries.push(match language {
            Language::English => format!("{bit}:{flag}"),
            Language::Russian => format!("{bit}: {}", flag.title(language)),
        });
    }
    entries.join(language.choose(" ", "; "))
}

/// A point's name is English, so in Russian its title stands for it.
fn names(points: &[Point], language: Language) -> Vec<&'static str> {
    let mut names = Vec::new();
    for point in points {
        names.push(language.choose(point.name(), point.title(language)));
    }
    names
}
