//! What can be wrong with the state directory, and with what it holds.

use std::io::{self, ErrorKind};
use std::path::PathBuf;

/// Why the state directory is not in use.
#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error(
        "the state directory {0} is in use by another process; give each bridge its own state_dir"
    )]
    InUse(PathBuf),
    #[error(
        "the store in {0} has format {1}, from a newer mercury-bridge; \
         upgrade, or use another state_dir"
    )]
    Newer(PathBuf, u64),
    #[error("cannot use the state directory {0}: {1}. {advice}", advice = advice(.1))]
    Unusable(PathBuf, io::Error),
}

impl OpenError {
    /// For `/api/status`, by which the page finds its own text.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            OpenError::InUse(_) => "store_in_use",
            OpenError::Newer(..) => "store_newer",
            OpenError::Unusable(_, error) => match Cause::of(error) {
                Cause::Full => "disk_full",
                Cause::ReadOnly => "disk_read_only",
                Cause::Path => "store_path",
                Cause::SizeLimit => "file_size_limit",
                Cause::Other => "disk_failing",
            },
        }
    }
}

/// Errors of the system, by what the user can do about them.
#[derive(PartialEq)]
pub(super) enum Cause {
    Full,
    ReadOnly,
    Path,
    SizeLimit,
    Other,
}

impl Cause {
    pub(super) fn of(error: &io::Error) -> Cause {
        match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Cause::Full,
            ErrorKind::ReadOnlyFilesystem => Cause::ReadOnly,
            ErrorKind::PermissionDenied
            | ErrorKind::NotFound
            | ErrorKind::NotADirectory
            | ErrorKind::IsADirectory
            | ErrorKind::AlreadyExists => Cause::Path,
            ErrorKind::FileTooLarge => Cause::SizeLimit,
            _ => Cause::Other,
        }
    }
}

fn advice(error: &io::Error) -> &'static str {
    match Cause::of(error) {
        Cause::Full => "Free some disk space",
        Cause::ReadOnly => {
            "Mount it for writing; a card that turns read-only by itself is worn out"
        }
        Cause::Path => "Set state_dir to a directory that this user can write to",
        Cause::SizeLimit => "Raise this process's limit on the size of a file",
        Cause::Other => "Check the disk, and the kernel's log",
    }
}

/// Something stored that did not read back as it was written.
pub(super) struct Damage {
    /// What it is, and what it has cost.
    pub(super) description: String,
    pub(super) lost_messages: u64,
}

impl Damage {
    /// Damage that is not counted in messages.
    pub(super) fn new(description: String) -> Damage {
        Damage {
            description,
            lost_messages: 0,
        }
    }

    pub(super) fn to_messages(place: &str, lost_messages: u64) -> Damage {
        Damage {
            description: format!(
                "{lost_messages} of the messages in {place} are damaged or missing, \
                 and will not be sent"
            ),
            lost_messages,
        }
    }
}
