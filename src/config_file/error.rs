//! Places in a file, and the errors that name them.

use std::fmt;
use std::sync::Arc;

/// A line of a file.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(super) file: Arc<str>,
    /// Counted from 1.
    pub(super) line: usize,
}

/// A fault in a file, worded for the person who has to mend it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct FileError(pub(crate) String);

impl Place {
    pub(crate) fn error(&self, message: impl fmt::Display) -> FileError {
        FileError(format!("{self}: {}", hide_login(&message.to_string())))
    }
}

/// A message may quote an address that was put under the wrong key, with or without its scheme.
fn hide_login(message: &str) -> String {
    let Some((before_at, after)) = message.rsplit_once('@') else {
        return message.into();
    };
    if let Some((before, _login)) = before_at.split_once("://") {
        return format!("{before}://***@{after}");
    }
    // The first quote after which a colon comes before any space opens `"user:password`.
    for (index, _) in before_at.match_indices(['"', '\'']) {
        let (before, quoted) = before_at.split_at(index + 1);
        let first_word = quoted.split(' ').next().unwrap_or_default();
        if first_word.contains(':') {
            return format!("{before}***@{after}");
        }
    }
    message.into()
}

/// Where a thing was written is no part of what it means, so a moved line changes nothing.
impl PartialEq for Place {
    fn eq(&self, _: &Place) -> bool {
        true
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}
