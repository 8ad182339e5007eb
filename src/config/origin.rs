//! Which file some settings come from, so that a command can find the bridge that runs on it.

use crate::config_file::{FileError, read_text};
use crc::{CRC_64_XZ, Crc};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

static CHECKSUM: Crc<u64> = Crc::<u64>::new(&CRC_64_XZ);

/// A settings file, and what it held when it was read.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    pub(crate) paths: FilePaths,
    pub(crate) checksum: u64,
}

/// The two paths by which a file is known. They differ only if the file itself is a symlink.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FilePaths {
    /// With the links of its folder resolved. It stays when the symlink is pointed elsewhere.
    pub(crate) named: String,
    /// With every link resolved.
    pub(crate) real: String,
}

impl Origin {
    /// `None` for what has no place on a disk, such as a pipe.
    pub(super) fn new(path: &Path, text: &str) -> Option<Origin> {
        if !path.is_file() {
            return None;
        }
        Some(Origin {
            paths: FilePaths::of(path)?,
            checksum: CHECKSUM.checksum(text.as_bytes()),
        })
    }

    /// Of what the file holds now.
    pub(crate) fn present_checksum(path: &Path) -> Result<u64, FileError> {
        Ok(CHECKSUM.checksum(read_text(path)?.as_bytes()))
    }
}

impl FilePaths {
    /// `None` if its folder cannot be reached.
    pub(crate) fn of(path: &Path) -> Option<FilePaths> {
        let absolute = std::path::absolute(path).ok()?;
        let folder = absolute.parent()?.canonicalize().ok()?;
        let named: PathBuf = folder.join(absolute.file_name()?);
        let real = named.canonicalize().unwrap_or(named.clone());
        Some(FilePaths {
            named: named.display().to_string(),
            real: real.display().to_string(),
        })
    }

    pub(crate) fn is_same_file(&self, other: &FilePaths) -> bool {
        self.named == other.named || self.real == other.real
    }
}
