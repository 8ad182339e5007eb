use super::Outcome;
use super::output::{align, labelled, print, with_primary};
use super::target::Target;
use crate::clock;
use crate::mapping::{self, Mapping};
use crate::meter::{DirectClient, Meter, MeterClient, read_points};
use crate::point::{Group, Point, is_glob, present_values, state_object};
use std::path::Path;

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
    let sources = mappings
        .iter()
        .map(|name| mapping::find(name, Path::new("")));
    access.declared = Mapping::preview(&sources.collect::<Result<Vec<_>, _>>()?)?.declared;
    let known = mapping::with_declared(Point::readable(), &access.declared);
    let wanted = match points.as_slice() {
        [] => known.filter(|point| point.group().is_everyday() && point.group() != Group::Flag),
        patterns => Point::select_all(patterns, &known)?,
    };
    let mut line = target.line()?;
    let mut meter = Meter::new(access);
    let mut client = DirectClient::new(&mut meter, &mut line);
    let mut readings = Vec::new();
    let outcome = read_points(&mut client, &wanted, &mut readings).await;
    client.logout().await;
    let values = present_values(readings);
    if json && !values.is_empty() {
        print(&state_object(clock::now(), &target.zone(), &values))?;
    } else if !values.is_empty() {
        print(&align(
            values
                .iter()
                .flat_map(|(point, value)| {
                    labelled(
                        point.name(),
                        &with_primary(*point, value, client.access().ratios),
                    )
                })
                .collect(),
        ))?;
    }
    outcome.map_err(|error| target.blame(error))?;
    // A glob may match points that the meter lacks; a point asked for by name may not.
    let named: Vec<&String> = points
        .iter()
        .filter(|pattern| values.is_empty() || !is_glob(pattern))
        .collect();
    let lacking = named.into_iter().filter(|name| {
        !values
            .iter()
            .any(|(point, _)| point.name().eq_ignore_ascii_case(name.trim()))
    });
    match lacking.map(String::as_str).collect::<Vec<_>>().as_slice() {
        [] => Ok(()),
        names => Err(target.blame(format_args!(
            "this meter has no value for {}",
            names.join(", ")
        ))),
    }
}
