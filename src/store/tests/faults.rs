//! Makes the disk under one directory fail, which permissions cannot do for root.

use super::site::usage;
use crate::registry::lock;
use crate::store::directory::BLOCK_SIZE;
use std::collections::BTreeMap;
use std::fs::OpenOptions;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    None,
    ReadOnly,
    /// The files may take so many bytes.
    Capacity(u64),
    /// After so many steps, a write stops half way and nothing more reaches the disk.
    DiesAfter(u32),
    Dead,
}

static FAULTS: Mutex<BTreeMap<PathBuf, Fault>> = Mutex::new(BTreeMap::new());

pub(crate) fn set(directory: &Path, fault: Fault) {
    lock(&FAULTS).insert(directory.into(), fault);
}

pub(super) fn get(directory: &Path) -> Fault {
    lock(&FAULTS).get(directory).copied().unwrap_or(Fault::None)
}

pub(in crate::store) fn before_change(directory: &Path) -> io::Result<()> {
    match get(directory) {
        Fault::None | Fault::Capacity(_) => Ok(()),
        Fault::ReadOnly => Err(ErrorKind::ReadOnlyFilesystem.into()),
        Fault::DiesAfter(0) | Fault::Dead => {
            set(directory, Fault::Dead);
            Err(io::Error::other("the disk is dead"))
        }
        Fault::DiesAfter(steps) => {
            set(directory, Fault::DiesAfter(steps - 1));
            Ok(())
        }
    }
}

pub(in crate::store) fn before_write(path: &Path, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let directory = path.parent().unwrap();
    if let Fault::Capacity(capacity) = get(directory) {
        let length = path.metadata()?.len().next_multiple_of(BLOCK_SIZE as u64);
        let new_length = (offset + bytes.len() as u64).next_multiple_of(BLOCK_SIZE as u64);
        if new_length > length && usage(directory) + new_length - length > capacity {
            return Err(ErrorKind::StorageFull.into());
        }
    }
    let outcome = before_change(directory);
    if outcome.is_err() {
        // Not the half of a padded block, which would be all that matters of it.
        let torn = &bytes[..(bytes.len() / 2).min(60)];
        let file = OpenOptions::new().write(true).open(path)?;
        file.write_all_at(torn, offset)?;
    }
    outcome
}
