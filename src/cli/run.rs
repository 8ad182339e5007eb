//! `run`: the bridge, on a settings file or on whatever meters a port has.

use super::Outcome;
use super::output::print;
use super::request;
use super::scan::Search;
use super::signals::StopSignals;
use super::tryout::{things_to_try, usual_outputs};
use crate::bridge::{Bridge, Reloads};
use crate::config::{Port, Settings};
use std::path::{Path, PathBuf};
use tokio::signal::unix::{SignalKind, signal};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The settings file
    #[arg(
        required_unless_present = "port",
        conflicts_with_all = [
            "port", "serials", "addresses", "baud", "all_bauds", "parity", "timeout",
        ],
    )]
    config: Option<PathBuf>,
    /// With no file: find the meters on this port, and serve them with the defaults
    #[arg(long)]
    port: Option<Port>,
    #[command(flatten)]
    search: Search,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let signals = StopSignals::new()?;
    match (&arguments.config, &arguments.port) {
        (Some(path), _) => run_file(path, signals).await,
        (None, Some(port)) => run_port(port, &arguments.search, signals).await,
        (None, None) => Err("give a settings file, or --port".into()),
    }
}

async fn run_file(path: &Path, mut signals: StopSignals) -> Outcome {
    let reloads = Reloads {
        signal: signal(SignalKind::hangup())?,
        path: path.into(),
    };
    let bridge = Bridge::start_with(Settings::load(path)?, Some(request::handle)).await?;
    bridge.run_until(signals.wait(), Some(reloads)).await
}

async fn run_port(port: &Port, search: &Search, mut signals: StopSignals) -> Outcome {
    let survey = tokio::select! {
        survey = search.run(port) => survey?,
        () = signals.wait() => return Ok(()),
    };
    eprint!("{}", survey.table());
    // With no file there is no place for state, so it lasts as long as this run.
    let folder = tempfile::Builder::new()
        .prefix("mercury-bridge")
        .tempdir()?;
    let text = survey.settings(search.password.as_deref())? + &usual_outputs();
    let mut settings = Settings::from_text(&text, Path::new("found.toml"))?;
    settings.outbox.directory = folder.path().into();
    let bridge = Bridge::start(settings).await?;
    print(&things_to_try(bridge.registry()))?;
    bridge.run_until(signals.wait(), None).await
}
