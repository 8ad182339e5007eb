use super::Outcome;
use super::output::{self, Format, print};
use crate::mapping::{self, Content, Mapping, Register, Table};
use crate::point::{Point, Value};
use serde_json::json;
use std::path::Path;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Built-in names or files; several are merged
    #[arg(value_name = "MAPPING", required = true)]
    mappings: Vec<String>,
    /// table, csv, csv-ru or json; all but table list the registers only
    #[arg(long, default_value_t = Format::Table)]
    format: Format,
}

pub(super) fn run(arguments: &Arguments) -> Outcome {
    let sources = arguments.mappings.iter().map(|name| mapping::find(name, Path::new("")));
    let mapping = Mapping::preview(&sources.collect::<Result<Vec<_>, _>>()?)?;
    let columns =
        ["table", "address", "reference", "length", "point", "type", "order", "scale", "unit", "description"];
    let mut registers = output::Table::with_columns(&columns);
    mapping.registers.iter().for_each(|register| registers.push(row(register)));
    if arguments.format != Format::Table {
        return Ok(print(&registers.render(arguments.format)?)?);
    }
    let mut topics = output::Table::default();
    for topic in &mapping.topics {
        let points = match topic.points.iter().map(Point::name).collect::<Vec<_>>() {
            many if many.len() > 4 => format!("{} points", many.len()),
            few => few.join(" "),
        };
        let (name, format, when) =
            (topic.template.to_string(), topic.format.to_string(), topic.when.to_string());
        topics.push(
            json!({"topic": name, "format": format, "when": when, "retain": topic.retain, "points": points}),
        );
    }
    let tables = [registers, topics].into_iter().filter(|table| !table.is_empty());
    Ok(print(&tables.map(|table| table.render(Format::Table)).collect::<Result<Vec<_>, _>>()?.join("\n"))?)
}

fn row(register: &Register) -> serde_json::Value {
    let (point, unit, title) = match &register.content {
        Content::Point(point) => (point.name().into(), point.unit(), point.definition().title.clone()),
        Content::Bits(flags) => (
            String::new(),
            "",
            flags.iter().enumerate().map(|(bit, flag)| format!("{bit}:{flag}")).collect::<Vec<_>>().join(" "),
        ),
        Content::Constant(value) => (String::new(), "", format!("Constant {value}")),
    };
    let description = match (&register.content, register.description.as_str()) {
        (_, "") => title,
        (Content::Bits(_), given) => format!("{given}, bits {title}"),
        (_, given) => given.into(),
    };
    json!({
        "table": register.table.to_string(),
        "address": register.address,
        "reference": reference(register),
        "length": register.length,
        "point": point,
        "type": if register.table.holds_bits() { "bit".into() } else { register.format.to_string() },
        "order": register.order.to_string(),
        // What an HMI multiplies the register by to get the unit.
        "scale": rust_decimal::Decimal::ONE.checked_div(register.factor).map(|scale| Value::Number(scale.normalize())),
        "unit": unit,
        "description": description,
    })
}

/// The one-based number that HMIs use, such as 40001; six digits where five do not reach.
fn reference(register: &Register) -> String {
    let table = match register.table {
        Table::Both | Table::Holding => 4,
        Table::Input => 3,
        Table::Discrete => 1,
    };
    format!("{table}{:04}", u32::from(register.address) + 1)
}
