use super::Loader;
use crate::config_file::{FileError, Place, Secret, Spanned, Text, read_text};

/// The three keys that can give one password.
pub(super) struct SecretKeys<'a> {
    pub(super) inline: &'a Option<Spanned<Secret>>,
    pub(super) file: &'a Option<Spanned<Text>>,
    pub(super) variable: &'a Option<Spanned<Text>>,
}

impl SecretKeys<'_> {
    pub(super) fn resolve(&self, loader: &Loader) -> Result<Option<(Secret, Place)>, FileError> {
        let source = loader.source;
        let from_file = |path: &Text| {
            let text = read_text(&loader.folder().join(&path.0)).map_err(|error| error.0)?;
            Ok(Secret(text.trim_end_matches('\n').into()))
        };
        let from_variable = |name: &Text| {
            std::env::var(&name.0)
                .map(Secret)
                .map_err(|_| format!("the environment variable {} is not set", name.0))
        };
        match (self.inline, self.file, self.variable) {
            (None, None, None) => Ok(None),
            (Some(secret), None, None) => Ok(Some((Secret::clone(secret), source.place(secret)))),
            (None, Some(path), None) => {
                Ok(Some((source.check(path, from_file)?, source.place(path))))
            }
            (None, None, Some(name)) => Ok(Some((
                source.check(name, from_variable)?,
                source.place(name),
            ))),
            (_, Some(second), _) | (_, _, Some(second)) => Err(source.error(
                second,
                "give a password in one way only: in place, from a file or from the environment",
            )),
        }
    }
}
