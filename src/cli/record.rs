//! `--record`: saves a command's exchanges, however the command ends.

use super::Outcome;
use super::run::StopSignals;
use crate::bus::Line;
use crate::capture::{Recording, Source};
use crate::config::MeterAccess;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct RecordFlags {
    /// Save the exchanges in this new file, without serial number, address, passwords and location
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Mark the recording as that of a simulated meter
    #[arg(long, requires = "record")]
    simulated: bool,
}

impl RecordFlags {
    /// Does the work, and records it if the flags ask for that.
    pub(super) async fn around(
        &self,
        access: &MeterAccess,
        line: &mut Line,
        work: impl AsyncFnOnce(&mut Line) -> Outcome,
    ) -> Outcome {
        let Some(path) = &self.record else {
            return work(line).await;
        };
        let source = if self.simulated {
            Source::Simulated
        } else {
            Source::Real
        };
        let mut signals = StopSignals::new()?;
        let recording = Recording::start(path, access, source, line)?;
        let outcome = tokio::select! {
            outcome = work(line) => outcome,
            () = signals.wait() => Err("stopped before the end".into()),
        };
        let saved = recording.finish(line)?;
        eprintln!("{saved}");
        outcome
    }
}
