//! `points`: the catalogue, with the models that have each point.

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

/// What one model can read and write.
struct ModelPoints {
    model: Model,
    readable: PointSet,
    writable: PointSet,
}

impl ModelPoints {
    fn of(model: Model) -> ModelPoints {
        ModelPoints {
            model,
            readable: model.points(),
            writable: model.writable_points(),
        }
    }

    /// The bridge has its own points for a meter of any model.
    fn reads(&self, point: Point) -> bool {
        point.group() == Group::Bridge || self.readable.contains(point)
    }

    fn writes(&self, point: Point) -> bool {
        self.writable.contains(point)
    }
}

pub(super) fn run(arguments: &Arguments) -> Outcome {
    let all: PointSet = Point::all().collect();
    let points = if arguments.patterns.is_empty() {
        all
    } else {
        Point::select_all(&arguments.patterns, &all)?
    };
    let all_models = Model::ALL.map(ModelPoints::of);
    let mut wanted_models: Vec<&ModelPoints> = all_models.iter().collect();
    if let Some(wanted) = arguments.model {
        wanted_models.retain(|points| points.model == wanted);
    }
    let mut table = Table::default();
    for point in points.iter() {
        let Some(access) = describe_access(point, &wanted_models) else {
            continue;
        };
        table.push(json!({
            "name": point.name(),
            "unit": point.unit(),
            "group": format!("{:?}", point.group()).to_lowercase(),
            "access": access,
            "title": point.definition().title,
            "models": models_with(point, &all_models),
        }));
    }
    print(&table.render(arguments.format)?)?;
    Ok(())
}

/// None if none of the models has the point.
fn describe_access(point: Point, models: &[&ModelPoints]) -> Option<&'static str> {
    let is_read = models.iter().any(|model| model.reads(point));
    let is_written = models.iter().any(|model| model.writes(point));
    if is_read && is_written {
        Some("read write")
    } else if is_read {
        Some("read")
    } else if is_written {
        Some("write")
    } else {
        None
    }
}

fn models_with(point: Point, models: &[ModelPoints]) -> Vec<&'static str> {
    let mut names = Vec::new();
    for points in models {
        if points.reads(point) || points.writes(point) {
            names.push(points.model.name());
        }
    }
    names
}
