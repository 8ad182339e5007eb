//! `verify`: checks one meter against itself.

use super::Outcome;
use super::context::Context;
use super::output::{Format, Table};
use super::record::RecordFlags;
use super::target::Target;
use crate::capture::Source;
use crate::meter::MeterClient;
use crate::verify::{Check, STEPS, Verdict, verify};
use serde::{Deserialize, Serialize};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Print an array of objects with check, result and detail
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub(super) record: RecordFlags,
    #[command(flatten)]
    pub(super) target: Target,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    json: bool,
    /// `None` without `--record`.
    pub(super) recorded_as: Option<Source>,
}

impl Arguments {
    pub(super) fn request(&self) -> Request {
        Request {
            json: self.json,
            recorded_as: self.record.source(),
        }
    }
}

pub(super) async fn run(request: Request, client: impl MeterClient, context: &Context) -> Outcome {
    let progress = |done| context.console.progress("Verifying", done, STEPS);
    progress(0);
    let outcome = verify(client, progress).await;
    let checks = outcome.map_err(|error| context.blame(error))?;

    let format = if request.json {
        Format::Json
    } else {
        Format::Table
    };
    let printed = context.console.print(&render(&checks, format)?);
    // A failed check decides the exit code, even if nobody reads the output.
    let mut failed = Vec::new();
    for check in &checks {
        if check.result == Verdict::Fail {
            failed.push(check.name);
        }
    }
    if !failed.is_empty() {
        return Err(context.blame(format_args!("failed checks: {}", failed.join(", "))));
    }
    Ok(printed?)
}

fn render(checks: &[Check], format: Format) -> Outcome<String> {
    let mut table = Table::default();
    for check in checks {
        table.push(serde_json::to_value(check)?);
    }
    Ok(table.render(format)?)
}
