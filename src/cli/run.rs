use super::Outcome;
use super::bridge::Bridge;
use crate::config::Settings;
use std::path::PathBuf;
use tokio::signal::unix::{Signal, SignalKind, signal};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The settings file
    config: PathBuf,
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    let mut signals = StopSignals::new()?;
    let bridge = Bridge::start(Settings::load(&arguments.config)?).await?;
    bridge.run_until(signals.wait()).await
}

/// Ctrl-C and SIGTERM, caught from the moment this is made.
pub(super) struct StopSignals([Signal; 2]);

impl StopSignals {
    pub(super) fn new() -> std::io::Result<StopSignals> {
        Ok(StopSignals([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    pub(super) async fn wait(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}
