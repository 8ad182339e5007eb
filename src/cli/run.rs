use super::Outcome;
use super::output::print;
use super::scan::Search;
use super::tryout::{things_to_try, usual_outputs};
use crate::bridge::Bridge;
use crate::config::{Port, Settings};
use std::path::{Path, PathBuf};
use tokio::signal::unix::{Signal, SignalKind, signal};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The settings file
    #[arg(required_unless_present = "port", conflicts_with_all = ["port", "serials", "addresses", "baud", "all_bauds", "parity", "timeout"])]
    config: Option<PathBuf>,
    /// With no file: find the meters on this port, and serve them with the defaults
    #[arg(long)]
    port: Option<Port>,
    #[command(flatten)]
    search: Search,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let mut signals = StopSignals::new()?;
    match (&arguments.config, &arguments.port) {
        (Some(path), _) => {
            let reloads = Some((signal(SignalKind::hangup())?, path.as_path()));
            Bridge::start(Settings::load(path)?)
                .await?
                .run_until(signals.wait(), reloads)
                .await
        }
        (None, Some(port)) => {
            let survey = tokio::select! {
                survey = arguments.search.run(port) => survey?,
                () = signals.wait() => return Ok(()),
            };
            eprint!("{}", survey.table());
            // With no file there is no place for state, so it lasts as long as this run.
            let folder = tempfile::Builder::new()
                .prefix("mercury-bridge")
                .tempdir()?;
            let mut settings = Settings::from_text(
                &(survey.settings(arguments.search.password.as_deref())? + &usual_outputs()),
                Path::new("found.toml"),
            )?;
            settings.outbox.directory = folder.path().into();
            let bridge = Bridge::start(settings).await?;
            print(&things_to_try(&bridge))?;
            bridge.run_until(signals.wait(), None).await
        }
        (None, None) => Err("give a settings file, or --port".into()),
    }
}

/// Ctrl-C and SIGTERM, caught from the moment this is made.
pub(super) struct StopSignals([Signal; 2]);

impl StopSignals {
    pub(super) fn new() -> std::io::Result<StopSignals> {
        Ok(StopSignals([
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        ]))
    }

    pub(super) async fn wait(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}
