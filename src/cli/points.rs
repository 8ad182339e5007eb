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
    let points =
        if arguments.patterns.is_empty() { all } else { Point::select_all(&arguments.patterns, &all)? };
    let offered = Model::ALL.map(|model| (model, model.points()));
    let mut table = Table::default();
    for point in points.iter() {
        let has = |points: &PointSet| points.contains(point) || point.group() == Group::Bridge;
        let models: Vec<Model> =
            offered.iter().filter(|(_, points)| has(points)).map(|(model, _)| *model).collect();
        if arguments.model.is_none_or(|model| models.contains(&model)) {
            let names: Vec<&str> = models.iter().map(|model| model.name()).collect();
            table.push(json!({"name": point.name(), "unit": point.unit(), "title": point.definition().title, "models": names}));
        }
    }
    Ok(print(&table.render(arguments.format)?)?)
}
