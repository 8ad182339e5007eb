//! `map`: lists the registers and topics of mappings, or the tags of a settings file.

use super::Outcome;
use super::output::{self, Format, print};
use crate::config::{LanguageCode, Settings};
use crate::mapping::{self, Content, Mapping, Register};
use crate::point::{Point, PointSet};
use serde_json::{Map, Value as Json, json};
use std::collections::HashSet;
use std::path::Path;

/// A topic with more points than this shows only their number.
const MOST_POINTS_NAMED: usize = 4;

type Row = Map<String, Json>;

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
    let mut sources = Vec::new();
    for name in &arguments.mappings {
        sources.push(mapping::find(name, Path::new(""))?);
    }
    if arguments.source {
        for source in &sources {
            print(source.text())?;
        }
        return Ok(());
    }
    if let [source] = sources.as_slice()
        && let [path] = arguments.mappings.as_slice()
        && source.parse::<toml::Table>()?.contains_key("bus")
    {
        let settings = Settings::load(Path::new(path))?;
        return print_tags_of_meters(&settings, arguments);
    }
    let mapping = Mapping::preview(&sources)?;
    if arguments.format == Format::Table {
        print_overview(&mapping, arguments)
    } else {
        print_tags(&mapping, arguments)
    }
}

fn print_tags_of_meters(settings: &Settings, arguments: &Arguments) -> Outcome {
    let mut table = output::Table::default();
    for meter in settings.meters() {
        let prefix = format!("{}_", meter.name);
        let unit_id = meter.unit_id.map(|unit| unit.0);
        table.extend(tag_rows(&meter.mapping, &prefix, unit_id, arguments));
    }
    print(&table.render(arguments.format)?)?;
    Ok(())
}

fn print_tags(mapping: &Mapping, arguments: &Arguments) -> Outcome {
    // A mapping without registers still gets a header.
    let mut table = output::Table::with_columns(&["tag", "unit_id", "table", "address"]);
    table.extend(tag_rows(mapping, "", Some(arguments.unit_id), arguments));
    print(&table.render(arguments.format)?)?;
    Ok(())
}

/// For people: the registers, then the topics.
fn print_overview(mapping: &Mapping, arguments: &Arguments) -> Outcome {
    let mut registers = output::Table::default();
    for register in mapping.registers.iter() {
        registers.push(register.describe(arguments.language.into()).into());
    }
    let mut texts = Vec::new();
    for table in [registers, topic_table(mapping)] {
        if !table.is_empty() {
            texts.push(table.render(Format::Table)?);
        }
    }
    print(&texts.join("\n"))?;
    Ok(())
}

fn topic_table(mapping: &Mapping) -> output::Table {
    let mut table = output::Table::default();
    for topic in &mapping.topics {
        table.push(json!({
            "topic": topic.template.to_string(),
            "format": topic.format.to_string(),
            "when": topic.when.to_string(),
            "retain": topic.retain,
            "points": summary(&topic.points),
        }));
    }
    for announcement in &mapping.announcements {
        table.push(json!({
            "topic": announcement.topic.to_string(),
            "format": "announce",
            "when": announcement.when.to_string(),
            "retain": announcement.retain,
        }));
    }
    table
}

fn summary(points: &PointSet) -> String {
    if points.len() > MOST_POINTS_NAMED {
        return format!("{} points", points.len());
    }
    let names: Vec<&str> = points.iter().map(Point::name).collect();
    names.join(" ")
}

/// A row for each register, under a tag that begins with `prefix`.
fn tag_rows(
    mapping: &Mapping,
    prefix: &str,
    unit_id: Option<u8>,
    arguments: &Arguments,
) -> Vec<Row> {
    let mut tagged = HashSet::new();
    let mut rows = Vec::new();
    for register in mapping.registers.iter() {
        let tag = unique_tag(register, &mut tagged);
        let mut row = Row::new();
        row.insert("tag".into(), format!("{prefix}{tag}").into());
        row.insert("unit_id".into(), unit_id.into());
        row.extend(register.describe(arguments.language.into()));
        rows.push(row);
    }
    rows
}

/// An HMI wants each tag once, so only a point's first register has its bare name.
fn unique_tag(register: &Register, tagged: &mut HashSet<Point>) -> String {
    let location = if register.table.holds_bits() {
        format!("{}_{}", register.table, register.address)
    } else {
        format!("register_{}", register.address)
    };
    let Content::Point(point) = register.formula.content else {
        return location;
    };
    let is_first = tagged.insert(point);
    if is_first {
        point.to_string()
    } else {
        format!("{point}_{location}")
    }
}
