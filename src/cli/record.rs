//! `--record`: saves a command's exchanges, however the command ends.

use super::Outcome;
use super::signals::StopSignals;
use crate::bus::Line;
use crate::capture::{Recording, RecordingFile, Source};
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
    /// What the recording is to be marked as. `None` if none is asked for.
    pub(super) fn source(&self) -> Option<Source> {
        match self.record {
            None => None,
            Some(_) if self.simulated => Some(Source::Simulated),
            Some(_) => Some(Source::Real),
        }
    }

    pub(super) fn create_file(&self) -> Outcome<Option<RecordingFile>> {
        match &self.record {
            Some(path) => Ok(Some(RecordingFile::create(path)?)),
            None => Ok(None),
        }
    }

    /// Does the work, and records it if the flags ask for that.
    pub(super) async fn around(
        &self,
        access: &MeterAccess,
        line: &mut Line,
        work: impl AsyncFnOnce(&mut Line) -> Outcome,
    ) -> Outcome {
        let (Some(path), Some(source)) = (&self.record, self.source()) else {
            return work(line).await;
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
