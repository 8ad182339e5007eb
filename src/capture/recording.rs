//! The file that a line's exchanges are saved in.

use super::privacy::{NOTICE, anonymise};
use super::{Capture, Source};
use crate::bus::Line;
use crate::config::MeterAccess;
use crate::protocol::Model;
use jiff::tz::TimeZone;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A new file, which is empty until [`finish`](Recording::finish). No private byte ever reaches it.
pub(crate) struct Recording {
    path: PathBuf,
    file: File,
    model: Model,
    zone: TimeZone,
    source: Source,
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
    /// Creates the file at once, so that a bad path is known before the meter is asked.
    pub(crate) fn start(
        path: &Path,
        access: &MeterAccess,
        source: Source,
        line: &mut Line,
    ) -> Result<Recording, RecordingError> {
        let file = match File::create_new(path) {
            Ok(file) => file,
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                return Err(RecordingError::Exists(path.into()));
            }
            Err(error) => return Err(RecordingError::Unwritable(path.into(), error)),
        };
        line.start_tap();
        Ok(Recording {
            path: path.into(),
            file,
            model: access.model,
            zone: access.zone.clone(),
            source,
        })
    }

    /// Saves what the line has carried since the start.
    pub(crate) fn finish(self, line: &mut Line) -> Result<Saved, RecordingError> {
        let Recording {
            path,
            mut file,
            model,
            zone,
            source,
        } = self;
        let capture = Capture {
            program: env!("CARGO_PKG_VERSION").into(),
            model,
            zone,
            exchanges: anonymise(line.take_tapped(), source),
        };
        let count = capture.exchanges.len();
        if count == 0 {
            // An empty file that stays does no harm.
            let _ = fs::remove_file(&path);
            return Ok(Saved::Nothing { path });
        }
        match file.write_all(capture.to_string().as_bytes()) {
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
