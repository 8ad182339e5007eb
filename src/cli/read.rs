//! `read`: the values of some points, from one meter.

use super::Outcome;
use super::output::{align, labelled, print, with_primary};
use super::target::Target;
use crate::clock;
use crate::config::Ratios;
use crate::mapping::{self, Mapping};
use crate::meter::{DirectClient, Meter, MeterClient, read_points};
use crate::point::{Group, Point, PointSet, Value, is_glob, present_values, state_object};
use crate::protocol::Read;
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
    target: Target,
    /// Names or globs, such as 'voltage_*' [default: live values, energy, state and identity]
    #[arg(value_name = "POINT", help_heading = None)]
    points: Vec<String>,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let Arguments {
        json,
        mappings,
        target,
        points,
    } = arguments;
    let mut access = target.access()?;
    access.declared = declared_reads(&mappings)?;
    let wanted = wanted_points(&points, &access.declared)?;
    let mut line = target.line()?;
    let mut meter = Meter::new(access);
    let mut client = DirectClient::new(&mut meter, &mut line);
    let mut readings = Vec::new();
    let outcome = read_points(&mut client, &wanted, &mut readings).await;
    client.logout().await;
    let values = present_values(readings);
    // What was read before a failure is printed too.
    if !values.is_empty() {
        let text = if json {
            state_object(clock::now(), &target.zone(), &values)
        } else {
            value_table(&values, client.access().ratios)
        };
        print(&text)?;
    }
    outcome.map_err(|error| target.blame(error))?;
    let unanswered = unanswered(&points, &values);
    if !unanswered.is_empty() {
        let names = unanswered.join(", ");
        return Err(target.blame(format_args!("this meter has no value for {names}")));
    }
    Ok(())
}

fn declared_reads(mappings: &[String]) -> Outcome<Vec<Arc<Read>>> {
    let mut files = Vec::new();
    for name in mappings {
        files.push(mapping::find(name, Path::new(""))?);
    }
    Ok(Mapping::preview(&files)?.declared)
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
