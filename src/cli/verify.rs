//! `verify`: checks one meter against itself.

use super::Outcome;
use super::output::{Format, Table, print};
use super::prompt::progress_bar;
use super::record::RecordFlags;
use super::target::Target;
use crate::bus::Line;
use crate::config::MeterAccess;
use crate::verify::{Check, STEPS, Verdict, verify};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Print an array of objects with check, result and detail
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    record: RecordFlags,
    #[command(flatten)]
    target: Target,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let access = arguments.target.access()?;
    let mut line = arguments.target.line()?;
    let work = async |line: &mut Line| verify_and_print(&arguments, &access, line).await;
    arguments.record.around(&access, &mut line, work).await
}

async fn verify_and_print(arguments: &Arguments, access: &MeterAccess, line: &mut Line) -> Outcome {
    let Arguments { json, target, .. } = arguments;
    let bar = progress_bar("Verifying".into());
    bar.set_length(STEPS);
    bar.tick();
    let outcome = verify(access, line, |done| bar.set_position(done)).await;
    bar.finish_and_clear();
    let checks = outcome.map_err(|error| target.blame(error))?;

    let format = if *json { Format::Json } else { Format::Table };
    let printed = print(&render(&checks, format)?);
    // A failed check decides the exit code, even if nobody reads the output.
    let mut failed = Vec::new();
    for check in &checks {
        if check.result == Verdict::Fail {
            failed.push(check.name);
        }
    }
    if !failed.is_empty() {
        return Err(target.blame(format_args!("failed checks: {}", failed.join(", "))));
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
