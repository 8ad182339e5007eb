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
    pub(super) fn resolve(
        &self,
        loader: &mut Loader,
    ) -> Result<Option<(Secret, Place)>, FileError> {
        let source = loader.source;
        let (secret, key) = match (self.inline, self.file, self.variable) {
            (None, None, None) => return Ok(None),
            // Between its quotes, a space can be seen.
            (Some(secret), None, None) => {
                return Ok(Some((Secret::clone(secret), source.place(secret))));
            }
            (None, Some(path), None) => {
                let file = loader.folder().join(&path.0);
                (source.check(path, |_| from_file(&file))?, path)
            }
            (None, None, Some(name)) => (source.check(name, |name| from_variable(name))?, name),
            (_, Some(second), _) | (_, _, Some(second)) => {
                return Err(source.error(
                    second,
                    "give a password in one way only: in place, from a file or from the environment",
                ));
            }
        };
        let place = source.place(key);
        if let Some(warning) = stray_space_warning(&secret, &key.0) {
            loader.warnings.push(format!("{place}: {warning}"));
        }
        Ok(Some((secret, place)))
    }
}

/// `origin` names the file or the variable. The password is not trimmed, since the space may be
/// meant.
pub(super) fn stray_space_warning(secret: &Secret, origin: &str) -> Option<String> {
    let fault = stray_space(secret)?;
    Some(format!(
        "the password in {origin} {fault}, which counts as part of it; remove that if it is not meant"
    ))
}

/// What an editor or a paste may have added unseen, in words.
pub(super) fn stray_space(Secret(password): &Secret) -> Option<&'static str> {
    if password.contains(['\n', '\r']) {
        Some("holds a line break")
    } else if password.ends_with(char::is_whitespace) {
        Some("ends with a space")
    } else if password.starts_with(char::is_whitespace) {
        Some("starts with a space")
    } else {
        None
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
