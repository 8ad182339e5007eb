use super::Outcome;
use super::output::{align, labelled, print, with_primary, without_primary};
use super::prompt::{confirm, require_someone_to_ask};
use super::target::Target;
use crate::config::Ratios;
use crate::config_file::{parse_whole, read_text};
use crate::meter::writing::{self, Broadcast, Change, Confirmation, Origin, Step, parse_value};
use crate::meter::{DirectClient, MeterClient};
use crate::point::{Assignment, Kind, Point, Reading};
use crate::protocol::{Address, Family, Locator, m23x};
use std::path::Path;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
    /// Write to every M23x on the line at once; none can confirm it
    #[arg(long, conflicts_with_all = ["address", "serial", "group"])]
    broadcast: bool,
    /// Write to every M20x with this group address; none can confirm it
    #[arg(long, value_name = "ADDRESS", value_parser = parse_whole, conflicts_with_all = ["address", "serial"])]
    group: Option<u64>,
    #[command(flatten)]
    target: Target,
    /// As in relay=off or clock=now; POINT=@FILE takes the value from what `read` printed
    #[arg(value_name = "POINT=VALUE", required = true, help_heading = None)]
    assignments: Vec<String>,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let Arguments {
        yes,
        broadcast,
        group,
        target,
        assignments,
    } = arguments;
    let assignments = assignments
        .iter()
        .map(|text| assignment(text, &target))
        .collect::<Outcome<Vec<_>>>()?;
    match (broadcast, group, target.model.family()) {
        (false, None, _) => write_one(&target, assignments, yes).await,
        (true, _, Family::M23x) => write_many(&target, m23x::BROADCAST, assignments, yes).await,
        (_, Some(group), Family::M20x) => {
            write_many(
                &target,
                Address::new(Family::M20x, group)?,
                assignments,
                yes,
            )
            .await
        }
        _ => Err("--broadcast is for M23x meters, and --group for the 200, 203 and 206".into()),
    }
}

async fn write_one(target: &Target, assignments: Vec<Assignment>, yes: bool) -> Outcome {
    let (mut line, mut meter) = target.open()?;
    let mut client = DirectClient::new(&mut meter, &mut line);
    let ratios = client.access().ratios;
    let mut steps = writing::plan(client.access(), assignments)?;
    require_someone_to_ask(yes)?;
    let previewed = writing::preview(&mut client, &mut steps)
        .await
        .map_err(|error| target.blame(error))?;
    show(&steps, ratios)?;
    let serial = previewed
        .serial_number
        .map_or("unknown".into(), |serial| serial.to_string());
    confirm(
        &format!("Write this to the meter with serial number {serial}?"),
        yes,
    )?;
    writing::recheck(&mut client, &steps)
        .await
        .map_err(|error| target.blame(error))?;
    for step in &steps {
        let names = step.names();
        let confirmation = writing::apply(&mut client, step, None)
            .await
            .map_err(|error| target.blame(format_args!("{names}: {error}")))?;
        print(&format!(
            "{names}: {}",
            describe_confirmation(&confirmation, ratios)
        ))?;
    }
    Ok(())
}

fn describe_confirmation(confirmation: &Confirmation, ratios: Ratios) -> String {
    match confirmation {
        Confirmation::ReadBack(readings) => match readings.as_slice() {
            [
                Reading {
                    point,
                    value: Some(value),
                },
            ] if point.kind() != Kind::List => {
                format!(
                    "written and read back as {}",
                    with_primary(*point, value, ratios)
                )
            }
            _ => "written and read back".into(),
        },
        Confirmation::UnderWay(progress) => format!("accepted; {progress}"),
        Confirmation::Acknowledged => "written; the meter has no read that would confirm it".into(),
        Confirmation::Sent => "sent; this request has no reply".into(),
    }
}

async fn write_many(
    target: &Target,
    address: Address,
    assignments: Vec<Assignment>,
    yes: bool,
) -> Outcome {
    let access = target.access_at(Locator {
        addresses: vec![address],
        serial: None,
    })?;
    let steps = writing::plan(&access, assignments)?;
    let mut line = target.line()?;
    let broadcast = Broadcast::prepare(&access, &line, address, steps)?;
    show(&broadcast.steps, access.ratios)?;
    confirm("Write this to every meter that listens?", yes)?;
    broadcast
        .send(&mut line)
        .await
        .map_err(|error| target.blame(error))?;
    Ok(print(
        "Sent. No meter confirms such a write, so read each one to check it.",
    )?)
}

fn show(steps: &[Step], ratios: Ratios) -> Outcome {
    let mut rows = Vec::new();
    for step in steps {
        for change in &step.changes {
            rows.extend(labelled(
                change.point.name(),
                &describe_change(step, change, ratios),
            ));
        }
    }
    print(&align(rows))?;
    for caution in steps.iter().flat_map(Step::cautions) {
        eprintln!("caution: {caution}");
    }
    Ok(())
}

fn describe_change(step: &Step, change: &Change, ratios: Ratios) -> String {
    let old = change
        .old
        .as_ref()
        .map_or("?".into(), |old| with_primary(change.point, old, ratios));
    let new = with_primary(change.point, &change.new, ratios);
    let is_same = old == new || change.old.as_ref() == Some(&change.new);
    match change.origin {
        Origin::Line => format!("{new} (as on this line)"),
        Origin::Default => format!("? -> {new} (not given, and cannot be read)"),
        Origin::Asked if is_same && step.side_effects().next().is_some() => new,
        _ if is_same => format!("{new} (unchanged)"),
        _ if change.point.kind() == Kind::List => format!("from:\n{old}\nto:\n{new}"),
        _ => format!("{old} -> {new}"),
    }
}

fn assignment(text: &str, target: &Target) -> Outcome<Assignment> {
    // The text is left out of the message, since it may be a password.
    let (name, value) = text
        .split_once('=')
        .ok_or("each change is POINT=VALUE, as in relay=off")?;
    let point = Point::find(name, &Point::all().collect())?;
    let named_file =
        Some(value).filter(|path| point.kind() == Kind::List && Path::new(path).is_file());
    let value = match value.strip_prefix('@').or(named_file) {
        Some(path) => value_in(&read_text(Path::new(path))?, point)
            .ok_or_else(|| format!("{path} has no value for {point}"))?,
        None => value.into(),
    };
    let value = parse_value(point, &value, &target.zone())?;
    Ok(Assignment { point, value })
}

/// A point's value in what `read` or `read --json` printed, or the whole text if it names none.
fn value_in(text: &str, point: Point) -> Option<String> {
    use serde_json::Value as Json;
    if text.trim_start().starts_with('{') {
        return Some(
            match serde_json::from_str::<Json>(text).ok()?.get(point.name())? {
                Json::Array(lines) if lines.is_empty() => "none".into(),
                Json::Array(lines) => lines
                    .iter()
                    .map(Json::as_str)
                    .collect::<Option<Vec<_>>>()?
                    .join("\n"),
                Json::String(text) => text.clone(),
                other => other.to_string(),
            },
        );
    }
    let lines: Vec<&str> = text
        .lines()
        .filter(|line| !line.trim_start().starts_with("# ") && !line.trim().is_empty())
        .collect();
    let label = |line: &str| Point::find(line.split_whitespace().next()?, &Point::readable()).ok();
    let Some(start) = lines.iter().position(|line| label(line) == Some(point)) else {
        return lines
            .iter()
            .all(|line| label(line).is_none())
            .then(|| lines.join("\n"));
    };
    let mut rest = lines.into_iter().skip(start);
    let first = rest
        .next()?
        .trim()
        .split_once(char::is_whitespace)
        .map_or("", |(_, value)| value);
    Some(
        std::iter::once(without_primary(first))
            .chain(rest.take_while(|line| label(line).is_none()))
            .collect::<Vec<_>>()
            .join("\n"),
    )
}
