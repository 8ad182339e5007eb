//! `map`: lists the registers and topics of mappings, or the tags of a settings file.

use super::Outcome;
use super::map_objects::describe_object;
use super::output::{self, Format, print};
use super::russian_tags::for_people;
use super::tags::{Options, TagList, objects_of, registers_of};
use crate::config::{LanguageCode, Settings};
use crate::mapping::{self, Mapping};
use crate::point::{Point, PointSet};
use crate::protocol::Model;
use serde_json::json;
use std::path::Path;

/// A topic with more points than this shows only their number.
const MOST_POINTS_NAMED: usize = 4;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Built-in names or files, which are merged; or a settings file, for each of its meters' tags
    #[arg(value_name = "MAPPING", required = true)]
    mappings: Vec<String>,
    /// table, csv, csv-ru or json; all but table list the registers and objects only
    #[arg(long, default_value_t = Format::Table)]
    format: Format,
    /// The Modbus unit that the tag list gives
    #[arg(long, default_value_t = 1)]
    unit_id: u8,
    /// The language of descriptions: en or ru
    #[arg(long, default_value_t = LanguageCode::En)]
    language: LanguageCode,
    /// For a settings file: leave out the registers that each meter's model lacks
    #[arg(long)]
    omit_absent: bool,
    /// For a mapping: leave out the registers that this model lacks
    #[arg(long)]
    model: Option<Model>,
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
    let options = Options {
        language: arguments.language.into(),
        omits_absent: arguments.omit_absent,
        model: arguments.model,
        unit_id: arguments.unit_id,
    };
    if let [source] = sources.as_slice()
        && let [path] = arguments.mappings.as_slice()
        && source.parse::<toml::Table>()?.contains_key("bus")
    {
        if arguments.model.is_some() {
            return Err("a settings file names its meters' models; give --omit-absent".into());
        }
        let settings = Settings::load(Path::new(path))?;
        return TagList::of_meters(&settings, options).print(arguments.format);
    }
    if arguments.omit_absent && arguments.model.is_none() {
        return Err("a mapping suits every model; name one with --model".into());
    }
    let mapping = Mapping::preview(&sources)?;
    if arguments.format == Format::Table {
        print_overview(&mapping, arguments)
    } else {
        TagList::of_mapping(&mapping, options).print(arguments.format)
    }
}

/// For people: the registers, the objects, then the topics.
fn print_overview(mapping: &Mapping, arguments: &Arguments) -> Outcome {
    let language = arguments.language.into();
    let mut registers = output::Table::default();
    for register in registers_of(mapping, arguments.model) {
        registers.push(for_people(register.describe(language), language).into());
    }
    let mut objects = output::Table::default();
    for object in objects_of(mapping, arguments.model) {
        objects.push(for_people(describe_object(object, language), language).into());
    }
    let mut texts = Vec::new();
    for table in [registers, objects, topic_table(mapping)] {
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
