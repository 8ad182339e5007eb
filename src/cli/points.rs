use super::Outcome;
use super::output::{Format, Table, print};
use crate::point::{Group, Point, PointSet};
use crate::protocol::Model;
use serde_json::json;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Names or globs [default: all]
    #[arg(value_name = "POINT")]
    patterns: Vec<String>,
    /// Only the points that this model can have
    #[arg(long, short)]
    model: Option<Model>,
    /// table, csv or json
    #[arg(long, default_value_t = Format::Table)]
    format: Format,
}

pub(super) fn run(arguments: &Arguments) -> Outcome {
    let all: PointSet = Point::all().collect();
    let points = if arguments.patterns.is_empty() {
        all
    } else {
        Point::select_all(&arguments.patterns, &all)?
    };
    let abilities = Model::ALL.map(|model| (model, model.points(), model.writable_points()));
    let mut table = Table::default();
    for point in points.iter() {
        let relevant = || {
            abilities
                .iter()
                .filter(|(model, ..)| arguments.model.is_none_or(|wanted| wanted == *model))
        };
        let own = point.group() == Group::Bridge;
        let access = match (
            relevant().any(|(_, read, _)| own || read.contains(point)),
            relevant().any(|(.., write)| write.contains(point)),
        ) {
            (true, true) => "read write",
            (true, false) => "read",
            (false, true) => "write",
            (false, false) => continue,
        };
        let having = abilities
            .iter()
            .filter(|(_, read, write)| own || read.contains(point) || write.contains(point));
        table.push(json!({
            "name": point.name(),
            "unit": point.unit(),
            "group": format!("{:?}", point.group()).to_lowercase(),
            "access": access,
            "title": point.definition().title,
            "models": having.map(|(model, ..)| model.name()).collect::<Vec<_>>(),
        }));
    }
    Ok(print(&table.render(arguments.format)?)?)
}
