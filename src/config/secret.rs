//! Passwords, which may be written in place, in a file of their own or in a variable.

use super::Loader;
use crate::config_file::{FileError, Place, Secret, Spanned, Text, read_text};
use std::path::Path;

/// The three keys that can give one password.
pub(super) struct SecretKeys<'a> {
    pub(super) inline: &'a Option<Spanned<Secret>>,
    pub(super) file: &'a Option<Spanned<Text>>,
    pub(super) variable: &'a Option<Spanned<Text>>,
}

impl SecretKeys<'_> {
    /// The password, and the line of the key that gave it.
    pub(super) fn resolve(&self, loader: &Loader) -> Result<Option<(Secret, Place)>, FileError> {
        let source = loader.source;
        match (self.inline, self.file, self.variable) {
            (None, None, None) => Ok(None),
            (Some(secret), None, None) => Ok(Some((Secret::clone(secret), source.place(secret)))),
            (None, Some(path), None) => {
                let secret =
                    source.check(path, |path| from_file(&loader.folder().join(&path.0)))?;
                Ok(Some((secret, source.place(path))))
            }
            (None, None, Some(name)) => {
                let secret = source.check(name, |name| from_variable(name))?;
                Ok(Some((secret, source.place(name))))
            }
            (_, Some(second), _) | (_, _, Some(second)) => Err(source.error(
                second,
                "give a password in one way only: in place, from a file or from the environment",
            )),
        }
    }
}

fn from_file(path: &Path) -> Result<Secret, String> {
    let text = read_text(path).map_err(|error| error.0)?;
    Ok(Secret(text.trim_end_matches('\n').into()))
}

fn from_variable(name: &str) -> Result<Secret, String> {
    match std::env::var(name) {
        Ok(value) => Ok(Secret(value)),
        Err(_) => Err(format!("the environment variable {name} is not set")),
    }
}
