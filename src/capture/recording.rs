//! The file that a line's exchanges are saved in.

use super::privacy::{NOTICE, anonymise};
use super::{Capture, Source};
use crate::bus::{Line, Tapped};
use crate::config::MeterAccess;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A line whose exchanges are being listed, and the file that they are for.
pub(crate) struct Recording {
    file: RecordingFile,
    access: MeterAccess,
    source: Source,
}

/// A new file, which is empty until it is saved. No private byte ever reaches it.
pub(crate) struct RecordingFile {
    path: PathBuf,
    file: File,
}

/// The text of a recording, with nothing in it that names the meter.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Transcript {
    text: String,
    exchanges: usize,
}

/// Why there is no recording.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RecordingError {
    #[error("{} exists already. Give the recording another name, or remove that file", .0.display())]
    Exists(PathBuf),
    #[error("cannot write {}: {}", .0.display(), .1)]
    Unwritable(PathBuf, io::Error),
}

/// How a recording has ended. Its text is for the user.
pub(crate) enum Saved {
    Exchanges {
        path: PathBuf,
        count: usize,
    },
    /// The file has been removed, so that the same command can be tried again.
    Nothing {
        path: PathBuf,
    },
}

impl Recording {
    pub(crate) fn start(
        path: &Path,
        access: &MeterAccess,
        source: Source,
        line: &mut Line,
    ) -> Result<Recording, RecordingError> {
        let file = RecordingFile::create(path)?;
        line.start_tap();
        Ok(Recording {
            file,
            access: access.clone(),
            source,
        })
    }

    /// Saves what the line has carried since the start.
    pub(crate) fn finish(self, line: &mut Line) -> Result<Saved, RecordingError> {
        let transcript = Transcript::new(&self.access, self.source, line.take_tapped());
        self.file.save(&transcript)
    }
}

impl Transcript {
    pub(crate) fn new(access: &MeterAccess, source: Source, tapped: Vec<Tapped>) -> Transcript {
        let capture = Capture {
            program: env!("CARGO_PKG_VERSION").into(),
            model: access.model,
            zone: access.zone.clone(),
            exchanges: anonymise(tapped, source),
        };
        Transcript {
            text: capture.to_string(),
            exchanges: capture.exchanges.len(),
        }
    }
}

impl RecordingFile {
    /// Creates the file at once, so that a bad path is known before the meter is asked.
    pub(crate) fn create(path: &Path) -> Result<RecordingFile, RecordingError> {
        let path = path.to_owned();
        match File::create_new(&path) {
            Ok(file) => Ok(RecordingFile { path, file }),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                Err(RecordingError::Exists(path))
            }
            Err(error) => Err(RecordingError::Unwritable(path, error)),
        }
    }

    pub(crate) fn save(self, transcript: &Transcript) -> Result<Saved, RecordingError> {
        let RecordingFile { path, mut file } = self;
        let count = transcript.exchanges;
        if count == 0 {
            // An empty file that stays does no harm.
            let _ = fs::remove_file(&path);
            return Ok(Saved::Nothing { path });
        }
        match file.write_all(transcript.text.as_bytes()) {
            Ok(()) => Ok(Saved::Exchanges { path, count }),
            Err(error) => Err(RecordingError::Unwritable(path, error)),
        }
    }
}

impl fmt::Display for Saved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Saved::Exchanges { path, count } => {
                write!(
                    f,
                    "Saved {count} exchanges in {}.\n{NOTICE}",
                    path.display()
                )
            }
            Saved::Nothing { path } => write!(
                f,
                "The meter has given nothing to record, so {} was not written.",
                path.display()
            ),
        }
    }
}
