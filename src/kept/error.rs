//! Why kept history cannot be read or written.

use crate::store::OpenError;
use std::path::PathBuf;
use std::time::Duration;

/// Longer than a slow card takes over one file.
pub(super) const STALLED_AFTER: Duration = Duration::from_secs(10);

/// A reader that gets one of these can still ask the meter.
#[derive(Debug, thiserror::Error)]
pub(crate) enum KeptError {
    #[error(transparent)]
    Directory(#[from] OpenError),
    #[error(
        "{0} has format {1}, from a newer mercury-bridge, and is left alone; upgrade to use it"
    )]
    Newer(PathBuf, u64),
    #[error(
        "the disk of the state directory has given no answer for over {} s. \
         Check the disk, and the kernel's log",
        STALLED_AFTER.as_secs()
    )]
    Stalled,
}

impl KeptError {
    /// For `/api/status`, in the store's own words.
    pub(super) fn kind(&self) -> &'static str {
        match self {
            KeptError::Directory(error) => error.kind(),
            KeptError::Newer(..) => "store_newer",
            KeptError::Stalled => "disk_stalled",
        }
    }
}
