//! `write`: shows what would change in a meter, asks, and then writes it.

mod assignment;

use super::Outcome;
use super::output::{align, labelled, print, with_primary};
use super::prompt::{Consent, confirm, require_someone_to_ask};
use super::target::Target;
use crate::config::Ratios;
use crate::config_file::parse_whole;
use crate::meter::writing::{self, Broadcast, Change, Confirmation, Origin, Step};
use crate::meter::{DirectClient, MeterClient};
use crate::point::{Assignment, Kind};
use crate::protocol::{Address, Family, Locator, m23x};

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
    let target = &arguments.target;
    let consent = Consent::from_yes_flag(arguments.yes);
    let mut assignments = Vec::new();
    for text in &arguments.assignments {
        assignments.push(assignment::parse(text, &target.zone())?);
    }
    match shared_address(&arguments)? {
        Some(address) => write_many(target, address, assignments, consent).await,
        None => write_one(target, assignments, consent).await,
    }
}

/// The address of many meters at once, if `--broadcast` or `--group` asks for one.
fn shared_address(arguments: &Arguments) -> Outcome<Option<Address>> {
    if !arguments.broadcast && arguments.group.is_none() {
        return Ok(None);
    }
    match (arguments.target.model.family(), arguments.group) {
        (Family::M23x, _) if arguments.broadcast => Ok(Some(m23x::BROADCAST)),
        (Family::M20x, Some(group)) => Ok(Some(Address::new(Family::M20x, group)?)),
        _ => {
            Err("--broadcast is for M23x meters, and --group for the 200, 201, 203 and 206".into())
        }
    }
}

async fn write_one(target: &Target, assignments: Vec<Assignment>, consent: Consent) -> Outcome {
    let mut line = target.line()?;
    let mut meter = target.meter()?;
    let mut client = DirectClient::new(&mut meter, &mut line);
    let ratios = client.access().ratios;
    let mut steps = writing::plan(client.access(), assignments)?;
    require_someone_to_ask(consent)?;
    let previewed = writing::preview(&mut client, &mut steps)
        .await
        .map_err(|error| target.blame(error))?;
    show(&steps, ratios)?;
    let serial = match previewed.serial_number {
        Some(serial) => serial.to_string(),
        None => "unknown".into(),
    };
    let question = format!("Write this to the meter with serial number {serial}?");
    confirm(&question, consent)?;
    writing::recheck(&mut client, &steps)
        .await
        .map_err(|error| target.blame(error))?;
    for step in &steps {
        let names = step.names();
        let confirmation = writing::apply(&mut client, step, None)
            .await
            .map_err(|error| target.blame(format_args!("{names}: {error}")))?;
        let result = describe_confirmation(&confirmation, ratios);
        print(&format!("{names}: {result}"))?;
    }
    Ok(())
}

fn describe_confirmation(confirmation: &Confirmation, ratios: Ratios) -> String {
    match confirmation {
        Confirmation::ReadBack(readings) => {
            if let [only] = readings.as_slice()
                && let Some(value) = &only.value
                && only.point.kind() != Kind::List
            {
                let value = with_primary(only.point, value, ratios);
                format!("written and read back as {value}")
            } else {
                "written and read back".into()
            }
        }
        Confirmation::UnderWay(progress) => format!("accepted; {progress}"),
        Confirmation::Acknowledged => "written; the meter has no read that would confirm it".into(),
        Confirmation::Sent => "sent; this request has no reply".into(),
    }
}

async fn write_many(
    target: &Target,
    address: Address,
    assignments: Vec<Assignment>,
    consent: Consent,
) -> Outcome {
    let access = target.access_at(Locator {
        addresses: vec![address],
        serial: None,
    })?;
    let steps = writing::plan(&access, assignments)?;
    let mut line = target.line()?;
    let broadcast = Broadcast::prepare(&access, &line, address, steps)?;
    show(&broadcast.steps, access.ratios)?;
    confirm("Write this to every meter that listens?", consent)?;
    broadcast
        .send(&mut line)
        .await
        .map_err(|error| target.blame(error))?;
    print("Sent. No meter confirms such a write, so read each one to check it.")?;
    Ok(())
}

fn show(steps: &[Step], ratios: Ratios) -> Outcome {
    let mut rows = Vec::new();
    for step in steps {
        for change in &step.changes {
            let text = describe_change(step, change, ratios);
            rows.extend(labelled(change.point.name(), &text));
        }
    }
    print(&align(rows))?;
    for caution in steps.iter().flat_map(Step::cautions) {
        eprintln!("caution: {caution}");
    }
    Ok(())
}

fn describe_change(step: &Step, change: &Change, ratios: Ratios) -> String {
    let old = match &change.old {
        Some(old) => with_primary(change.point, old, ratios),
        None => "?".into(),
    };
    let new = with_primary(change.point, &change.new, ratios);
    let is_same = old == new || change.old.as_ref() == Some(&change.new);
    let has_side_effects = step.side_effects().next().is_some();
    match change.origin {
        Origin::Line => return format!("{new} (as on this line)"),
        Origin::Default => return format!("? -> {new} (not given, and cannot be read)"),
        Origin::Asked if is_same && has_side_effects => return new,
        _ => {}
    }
    if is_same {
        format!("{new} (unchanged)")
    } else if change.point.kind() == Kind::List {
        format!("from:\n{old}\nto:\n{new}")
    } else {
        format!("{old} -> {new}")
    }
}
