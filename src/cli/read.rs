use super::Outcome;
use super::output::{align, print};
use super::target::Target;
use crate::clock;
use crate::mqtt::state_object;
use crate::point::{Group, Point, PointSet, Value, is_glob};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Print the object of the state topic
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
    /// Names or globs, such as 'voltage_*' [default: live values, energy, state and identity]
    #[arg(value_name = "POINT", help_heading = None)]
    points: Vec<String>,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let Arguments { json, target, points } = arguments;
    let known: PointSet = Point::all().filter(|point| point.group() != Group::Bridge).collect();
    let wanted = match points.as_slice() {
        [] => known.filter(|point| {
            matches!(point.group(), Group::Live | Group::Energy | Group::State | Group::Identity)
        }),
        patterns => Point::select_all(patterns, &known)?,
    };
    let (mut line, mut meter) = target.open()?;
    let mut values: Vec<(Point, Value)> = Vec::new();
    let keep = |readings: Vec<_>| {
        values.extend(readings.into_iter().filter_map(|(point, value)| Some(point).zip(value)))
    };
    let outcome = meter.read(&mut line, &wanted, keep).await;
    values.sort_by_key(|(point, _)| *point);
    if json && !values.is_empty() {
        print(&state_object(clock::now(), &target.zone(), &values))?;
    } else if !values.is_empty() {
        print(&align(
            values
                .iter()
                .map(|(point, value)| vec![point.to_string(), format!("{value} {}", point.unit())])
                .collect(),
        ))?;
    }
    outcome.map_err(|error| target.blame(error))?;
    // A glob may match points that the meter lacks; a point asked for by name may not.
    let named: Vec<&String> =
        points.iter().filter(|pattern| values.is_empty() || !is_glob(pattern)).collect();
    let lacking = named
        .into_iter()
        .filter(|name| !values.iter().any(|(point, _)| point.name().eq_ignore_ascii_case(name.trim())));
    match lacking.map(String::as_str).collect::<Vec<_>>().as_slice() {
        [] => Ok(()),
        names => Err(target.blame(format_args!("this meter has no value for {}", names.join(", ")))),
    }
}
