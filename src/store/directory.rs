//! The state directory: its lock, and every way in which its files are changed.
//!
//! A file's contents are on the disk when a call returns. Its name is there after
//! [`Directory::sync`].

use super::OpenError;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

/// What a file system gives to a file at a time, in bytes.
pub(super) const BLOCK_SIZE: usize = 4096;

const LOCK_FILE: &str = "lock";
/// A file that is being written, and has not got its name yet.
const SCRATCH_FILE: &str = "scratch";

/// No other bridge can have the directory for as long as this lives, if it was locked.
pub(crate) struct Directory {
    path: PathBuf,
    /// The directory itself is locked, which works on a read-only disk too.
    handle: File,
    /// Release 0.1 locks only this, and so does a network file system.
    _lock_file: Option<File>,
}

impl Directory {
    /// Makes the directory if need be.
    pub(crate) fn lock(path: &Path) -> Result<Directory, OpenError> {
        let handle = make(path).map_err(|error| OpenError::Unusable(path.into(), error))?;
        let lock_path = path.join(LOCK_FILE);
        let lock_file = match File::create(&lock_path) {
            Ok(file) => Some(file),
            Err(_) => File::open(&lock_path).ok(),
        };
        for file in [Some(&handle), lock_file.as_ref()].into_iter().flatten() {
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                return Err(OpenError::InUse(path.into()));
            }
        }
        Ok(Directory {
            path: path.into(),
            handle,
            _lock_file: lock_file,
        })
    }

    /// With no lock, so nothing may be changed through it.
    pub(super) fn for_reading(path: &Path) -> Option<Directory> {
        if !path.is_dir() {
            return None;
        }
        Some(Directory {
            path: path.into(),
            handle: File::open(path).ok()?,
            _lock_file: None,
        })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Fails if the path leads elsewhere by now, as after a mount or a removal.
    pub(crate) fn check_in_place(&self) -> io::Result<()> {
        let locked = self.handle.metadata()?;
        let present = fs::metadata(&self.path)?;
        if locked.dev() != present.dev() || locked.ino() != present.ino() {
            return Err(io::Error::new(ErrorKind::NotFound, "it has been replaced"));
        }
        Ok(())
    }

    pub(super) fn names(&self) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            names.push(entry?.file_name().to_string_lossy().into_owned());
        }
        Ok(names)
    }

    pub(crate) fn length_of(&self, name: &str) -> Option<u64> {
        let metadata = fs::metadata(self.path.join(name)).ok()?;
        Some(metadata.len())
    }

    pub(super) fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path.join(name)).map_err(|error| naming(name, &error))
    }

    /// Makes the file if need be. A power cut can leave any part of the bytes written.
    pub(crate) fn write_at(&self, name: &str, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.change(name, |path| {
            let mut options = OpenOptions::new();
            let file = options
                .write(true)
                .create(true)
                .truncate(false)
                .open(path)?;
            #[cfg(test)]
            super::tests::faults::before_write(path, offset, bytes)?;
            file.write_all_at(bytes, offset)?;
            file.sync_data()
        })
    }

    /// A power cut leaves the old contents or the new.
    pub(crate) fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.write_scratch(bytes)?;
        self.rename(SCRATCH_FILE, name)
    }

    /// Finds out whether the disk takes a new file.
    pub(crate) fn probe(&self) -> io::Result<()> {
        self.write_scratch(&[0xFF; BLOCK_SIZE])?;
        self.remove(SCRATCH_FILE)
    }

    pub(crate) fn truncate(&self, name: &str, length: u64) -> io::Result<()> {
        self.change(name, |path| {
            let file = OpenOptions::new().write(true).open(path)?;
            file.set_len(length)?;
            file.sync_data()
        })
    }

    pub(super) fn rename(&self, name: &str, new_name: &str) -> io::Result<()> {
        self.change(name, |path| fs::rename(path, self.path.join(new_name)))
    }

    /// A file that is not there is no failure.
    pub(crate) fn remove(&self, name: &str) -> io::Result<()> {
        match self.change(name, |path| fs::remove_file(path)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            outcome => outcome,
        }
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        match self.handle.sync_all() {
            // Some file systems cannot do this for a directory.
            Err(error) if error.kind() == ErrorKind::InvalidInput => Ok(()),
            outcome => outcome,
        }
    }

    fn write_scratch(&self, bytes: &[u8]) -> io::Result<()> {
        self.remove(SCRATCH_FILE)?;
        let outcome = self.write_at(SCRATCH_FILE, 0, bytes);
        if outcome.is_err() {
            let _ = self.remove(SCRATCH_FILE);
        }
        outcome
    }

    fn change(&self, name: &str, action: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
        #[cfg(test)]
        super::tests::faults::before_change(&self.path)?;
        let outcome = action(&self.path.join(name));
        if name == SCRATCH_FILE {
            return outcome;
        }
        outcome.map_err(|error| naming(name, &error))
    }
}

fn make(path: &Path) -> io::Result<File> {
    if path.is_dir() {
        return File::open(path);
    }
    if path.exists() {
        return Err(ErrorKind::NotADirectory.into());
    }
    fs::create_dir_all(path)?;
    // Or a power cut could take the directory, with all that has been stored in it.
    if let Ok(parent) = File::open(path.join("..")) {
        let _ = parent.sync_all();
    }
    File::open(path)
}

pub(crate) fn naming(name: &str, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{name}: {error}"))
}
