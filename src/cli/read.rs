//! `read`: the values of some points, from one meter.

use super::Outcome;
use super::context::Context;
use super::output::{align, labelled, with_primary};
use super::target::Target;
use crate::clock;
use crate::config::Ratios;
use crate::mapping::{self, Mapping};
use crate::meter::{MeterClient, read_points};
use crate::point::{Group, Point, PointSet, Value, is_glob, present_values, state_object};
use crate::protocol::Read;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::Arc;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Print the object of the state topic
    #[arg(long)]
    json: bool,
    /// Also know the points that this mapping declares
    #[arg(long = "mapping", value_name = "FILE")]
    mappings: Vec<String>,
    #[command(flatten)]
    pub(super) target: Target,
    /// Names or globs, such as 'voltage_*' [default: live values, energy, state and identity]
    #[arg(value_name = "POINT", help_heading = None)]
    points: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    json: bool,
    points: Vec<String>,
}

impl Arguments {
    pub(super) fn request(&self) -> Outcome<Request> {
        if !self.mappings.is_empty() && self.target.settings_file()?.is_some() {
            return Err("--mapping cannot be given with a settings file; add it to the meter's mappings there".into());
        }
        Ok(Request {
            json: self.json,
            points: self.points.clone(),
        })
    }

    pub(super) fn declared_reads(&self) -> Outcome<Vec<Arc<Read>>> {
        let mut files = Vec::new();
        for name in &self.mappings {
            files.push(mapping::find(name, Path::new(""))?);
        }
        Ok(Mapping::preview(&files)?.declared)
    }
}

pub(super) async fn run(
    request: Request,
    mut client: impl MeterClient,
    context: &Context,
) -> Outcome {
    let Request { json, points } = request;
    let wanted = wanted_points(&points, &client.access().declared)?;
    let mut readings = Vec::new();
    let outcome = read_points(&mut client, &wanted, &mut readings).await;
    client.logout().await;
    let values = present_values(readings);
    // What was read before a failure is printed too.
    if !values.is_empty() {
        let text = if json {
            state_object(clock::now(), &client.access().zone, &values)
        } else {
            value_table(&values, client.access().ratios)
        };
        context.console.print(&text)?;
    }
    outcome.map_err(|error| context.blame(error))?;
    let unanswered = unanswered(&points, &values);
    if !unanswered.is_empty() {
        let names = unanswered.join(", ");
        return Err(context.blame(format_args!("this meter has no value for {names}")));
    }
    Ok(())
}

fn wanted_points(patterns: &[String], declared: &[Arc<Read>]) -> Outcome<PointSet> {
    let known = mapping::with_declared(Point::readable(), declared);
    if patterns.is_empty() {
        return Ok(
            known.filter(|point| point.group().is_everyday() && point.group() != Group::Flag)
        );
    }
    Ok(Point::select_all(patterns, &known)?)
}

fn value_table(values: &[(Point, Value)], ratios: Ratios) -> String {
    let mut rows = Vec::new();
    for (point, value) in values {
        let text = with_primary(*point, value, ratios);
        rows.extend(labelled(point.name(), &text));
    }
    align(rows)
}

/// A glob may match points that the meter lacks, as long as something was read; a point asked for
/// by name may not.
fn unanswered<'a>(patterns: &'a [String], values: &[(Point, Value)]) -> Vec<&'a str> {
    let mut unanswered = Vec::new();
    for pattern in patterns {
        if is_glob(pattern) && !values.is_empty() {
            continue;
        }
        let name = pattern.trim();
        let has_value = values
            .iter()
            .any(|(point, _)| point.name().eq_ignore_ascii_case(name));
        if !has_value {
            unanswered.push(pattern.as_str());
        }
    }
    unanswered
}
