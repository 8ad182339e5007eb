//! `report`: a month's readings or hourly consumption, for all meters of a settings file.

use super::Outcome;
use super::console::{Console, Terminal};
use super::link_flags::await_modem;
use super::prompt::Consent;
use super::relay::Relay;
use super::report_work::{Finished, Work};
use super::request::Request;
use crate::config::Settings;
use crate::kept::Kept;
use crate::report::{self, Bus, Format, Kind, Month};
use crate::socket::{self, Connection, Found};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The settings file
    settings: PathBuf,
    /// readings or hourly
    kind: Kind,
    /// Such as 2026-11; the present one runs to the last midnight [default: the last whole month]
    #[arg(long)]
    month: Option<Month>,
    /// Only these meters, by name or glob [default: all]
    #[arg(long = "meter", value_name = "GLOB")]
    meters: Vec<String>,
    /// table, json, csv, csv-ru or xlsx [default: by the ending of --output, or table]
    #[arg(long)]
    format: Option<Format>,
    /// Write the report to this file
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let output = arguments.output.as_deref();
    let format = arguments.format.unwrap_or(format_by_ending(output));
    check_output(output, format)?;
    let request = report::Request {
        kind: arguments.kind,
        month: arguments.month,
        meters: arguments.meters,
    };
    let work = Work { request, format };
    let terminal = Terminal::new(Consent::MustAsk);
    let finished = match socket::find(&arguments.settings).await? {
        Found::Bridge(connection) => through_bridge(work, connection, terminal).await?,
        Found::NoBridge(settings) => on_own_lines(work, *settings, terminal).await?,
    };
    deliver(&finished.contents, output)?;
    for note in finished.notes {
        eprintln!("note: {note}");
    }
    match finished.failure {
        Some(failure) => Err(failure.into()),
        None => Ok(()),
    }
}

async fn through_bridge(
    work: Work,
    connection: Connection,
    terminal: Terminal,
) -> Outcome<Finished> {
    let mut relay = Relay::new(connection, terminal);
    relay.run(&Request::Report(work)).await?;
    Ok(serde_json::from_value(
        relay.data.take().unwrap_or_default(),
    )?)
}

async fn on_own_lines(work: Work, settings: Settings, terminal: Terminal) -> Outcome<Finished> {
    let mut kept = Kept::default();
    if settings.keeps_history {
        kept = Kept::read_only(settings.state_to_read());
    }
    let mut buses = Vec::new();
    for mut bus in settings.buses {
        bus.line = await_modem(bus.line);
        buses.push(Bus::Own(bus));
    }
    let console = Console::Terminal(terminal);
    work.run(buses, kept, settings.language, console).await
}

fn format_by_ending(output: Option<&Path>) -> Format {
    let Some(ending) = output.and_then(Path::extension) else {
        return Format::Table;
    };
    ending.to_string_lossy().parse().unwrap_or(Format::Table)
}

/// Finds out before the meters are read, which can take many minutes.
fn check_output(output: Option<&Path>, format: Format) -> Outcome {
    let Some(path) = output else {
        if format == Format::Xlsx && io::stdout().is_terminal() {
            return Err("a workbook is no text; name a file for it with --output".into());
        }
        return Ok(());
    };
    let existed = path.symlink_metadata().is_ok();
    // Whoever reads a named pipe would take its closing for the end.
    if existed && !path.is_file() && !path.is_dir() {
        return Ok(());
    }
    let opened = std::fs::File::options()
        .append(true)
        .create(true)
        .open(path);
    opened.map_err(|error| cannot_write(path, &error))?;
    if !existed {
        std::fs::remove_file(path)?;
    }
    Ok(())
}

fn deliver(bytes: &[u8], output: Option<&Path>) -> Outcome {
    if let Some(path) = output {
        std::fs::write(path, bytes).map_err(|error| cannot_write(path, &error))?;
        return Ok(());
    }
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes)?;
    Ok(stdout.flush()?)
}

fn cannot_write(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {error}", path.display())
}
