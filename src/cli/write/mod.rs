//! `write`: shows what would change in a meter, asks, and then writes it.

mod assignment;
mod many;
mod one;
mod preview;

use super::Outcome;
use super::console::{Console, Terminal};
use super::context::Context;
use super::prompt::{Consent, NOBODY_TO_ASK, can_get_consent};
use super::target::Target;
use crate::config_file::parse_whole;
use crate::meter::{MeterClient, writing};
use crate::point::Assignment;
use crate::protocol::{Address, Family, m23x};
use assignment::AssignmentText;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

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
    pub(super) target: Target,
    /// As in relay=off or clock=now; POINT=@FILE takes the value from what `read` printed
    #[arg(value_name = "POINT=VALUE", required = true, help_heading = None)]
    assignments: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    assignments: Vec<AssignmentText>,
    /// False with no `--yes` and no terminal.
    can_get_consent: bool,
}

impl Arguments {
    pub(super) fn request(&self) -> Outcome<Request> {
        let mut assignments = Vec::new();
        for text in &self.assignments {
            assignments.push(AssignmentText::read(text)?);
        }
        Ok(Request {
            assignments,
            can_get_consent: can_get_consent(self.consent()),
        })
    }

    pub(super) fn consent(&self) -> Consent {
        Consent::from_yes_flag(self.yes)
    }

    pub(super) fn is_for_many(&self) -> bool {
        self.broadcast || self.group.is_some()
    }

    /// The address that `--broadcast` or `--group` asks for.
    fn shared_address(&self) -> Outcome<Address> {
        match (self.target.model()?.family(), self.group) {
            (Family::M23x, _) if self.broadcast => Ok(m23x::BROADCAST),
            (Family::M20x, Some(group)) => Ok(Address::new(Family::M20x, group)?),
            _ => Err(
                "--broadcast is for M23x meters, and --group for the 200, 201, 203 and 206".into(),
            ),
        }
    }
}

impl Request {
    fn parse(&self, zone: &TimeZone) -> Outcome<Vec<Assignment>> {
        let mut assignments = Vec::new();
        for text in &self.assignments {
            assignments.push(text.parse(zone)?);
        }
        Ok(assignments)
    }
}

pub(super) async fn run(request: Request, client: impl MeterClient, context: &Context) -> Outcome {
    let assignments = request.parse(&client.access().zone)?;
    let steps = writing::plan(client.access(), assignments)?;
    if !request.can_get_consent {
        return Err(NOBODY_TO_ASK.into());
    }
    one::write_one(steps, client, context).await
}

pub(super) async fn run_for_many(arguments: &Arguments, request: &Request) -> Outcome {
    let target = &arguments.target;
    if target.settings_file()?.is_some() {
        let problem = "--broadcast and --group take a port, not a settings file, and need that port \
                       to themselves. Stop the bridge first, or write to each meter by its name";
        return Err(problem.into());
    }
    let assignments = request.parse(&target.zone())?;
    let address = arguments.shared_address()?;
    let console = Console::Terminal(Terminal::new(arguments.consent()));
    many::write_many(target, address, assignments, &console).await
}
