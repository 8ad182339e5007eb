use super::Outcome;
use super::output::{self, Format, print};
use crate::config::{LanguageCode, Settings};
use crate::mapping::{self, Mapping};
use crate::point::Point;
use serde_json::{Map, Value as Json, json};
use std::collections::HashSet;
use std::path::Path;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Built-in names or files, which are merged; or a settings file, for each of its meters' tags
    #[arg(value_name = "MAPPING", required = true)]
    mappings: Vec<String>,
    /// table, csv, csv-ru or json; all but table list the registers only
    #[arg(long, default_value_t = Format::Table)]
    format: Format,
    /// The Modbus unit that the tag list gives
    #[arg(long, default_value_t = 1)]
    unit_id: u8,
    /// The language of descriptions: en or ru
    #[arg(long, default_value_t = LanguageCode::En)]
    language: LanguageCode,
    /// Print the files themselves, to start your own from
    #[arg(long, conflicts_with = "format")]
    source: bool,
}

pub(super) fn run(arguments: &Arguments) -> Outcome {
    let sources = arguments
        .mappings
        .iter()
        .map(|name| mapping::find(name, Path::new("")));
    let sources = sources.collect::<Result<Vec<_>, _>>()?;
    if arguments.source {
        return Ok(sources.iter().try_for_each(|source| print(source.text()))?);
    }
    if let ([source], [path]) = (sources.as_slice(), arguments.mappings.as_slice())
        && source.parse::<toml::Table>()?.contains_key("bus")
    {
        let mut tags = output::Table::default();
        for meter in Settings::load(Path::new(path))?.meters() {
            tags.extend(rows(
                &meter.mapping,
                &meter.name,
                meter.unit_id.map(|unit| unit.0),
                arguments,
            ));
        }
        return Ok(print(&tags.render(arguments.format)?)?);
    }
    let mapping = Mapping::preview(&sources)?;
    let mut registers = output::Table::with_columns(if arguments.format == Format::Table {
        &[]
    } else {
        &["tag", "unit_id", "table", "address"]
    });
    registers.extend(rows(&mapping, "", Some(arguments.unit_id), arguments));
    if arguments.format != Format::Table {
        return Ok(print(&registers.render(arguments.format)?)?);
    }
    let mut topics = output::Table::default();
    for topic in &mapping.topics {
        let points = match topic.points.iter().map(Point::name).collect::<Vec<_>>() {
            many if many.len() > 4 => format!("{} points", many.len()),
            few => few.join(" "),
        };
        let (name, format, when) = (
            topic.template.to_string(),
            topic.format.to_string(),
            topic.when.to_string(),
        );
        topics.push(
            json!({"topic": name, "format": format, "when": when, "retain": topic.retain, "points": points}),
        );
    }
    for announcement in &mapping.announcements {
        let (name, when) = (
            announcement.topic.to_string(),
            announcement.when.to_string(),
        );
        topics
            .push(json!({"topic": name, "format": "announce", "when": when, "retain": announcement.retain}));
    }
    let tables = [registers, topics]
        .into_iter()
        .filter(|table| !table.is_empty());
    Ok(print(
        &tables
            .map(|table| table.render(Format::Table))
            .collect::<Result<Vec<_>, _>>()?
            .join("\n"),
    )?)
}

/// With a tag name that is unique, as an HMI wants.
fn rows(
    mapping: &Mapping,
    meter: &str,
    unit_id: Option<u8>,
    arguments: &Arguments,
) -> Vec<Map<String, Json>> {
    let mut taken = HashSet::new();
    let row = |register: &mapping::Register| {
        let (mut row, place) = (
            Map::new(),
            format!(
                "{}_{}",
                if register.table.holds_bits() {
                    register.table.to_string()
                } else {
                    "register".into()
                },
                register.address
            ),
        );
        let tag = match &register.formula.content {
            mapping::Content::Point(point) if taken.insert(*point) => point.to_string(),
            mapping::Content::Point(point) => format!("{point}_{place}"),
            _ => place,
        };
        if arguments.format != Format::Table || !meter.is_empty() {
            row.insert(
                "tag".into(),
                if meter.is_empty() {
                    tag
                } else {
                    format!("{meter}_{tag}")
                }
                .into(),
            );
            row.insert("unit_id".into(), unit_id.into());
        }
        row.extend(register.describe(arguments.language.into()));
        row
    };
    mapping.registers.iter().map(row).collect()
}
