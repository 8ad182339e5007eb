//! Environment variables that override the file, such as `MERCURY_BRIDGE__MQTT__URL`.
//!
//! Every value stays text here and goes through the same parser as the file's, since the
//! `config` crate would coerce it silently.

use crate::config_file::{FileError, Secret, Source, Spanned, Text};
use serde::Deserialize;

const PREFIX: &str = "MERCURY_BRIDGE";

/// The keys that a variable can override. Any other variable with the prefix is an error.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Overrides {
    pub(super) state_dir: Option<String>,
    pub(super) modbus: ListenerOverrides,
    pub(super) iec104: ListenerOverrides,
    pub(super) mqtt: MqttOverrides,
    pub(super) http: ListenerOverrides,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ListenerOverrides {
    pub(super) listen: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct MqttOverrides {
    pub(super) url: Option<String>,
    pub(super) username: Option<String>,
    pub(super) password: Option<String>,
    pub(super) prefix: Option<String>,
    pub(super) bridge_id: Option<String>,
}

impl Overrides {
    pub(super) fn from_environment() -> Result<Overrides, FileError> {
        let variables = config::Environment::with_prefix(PREFIX)
            .separator("__")
            .ignore_empty(true);
        config::Config::builder()
            .add_source(variables)
            .build()
            .and_then(config::Config::try_deserialize)
            .map_err(variables_error)
    }
}

fn variables_error(error: config::ConfigError) -> FileError {
    // A message about a wrong type would quote the value.
    let text = error.to_string();
    let detail = if text.starts_with("unknown field") {
        &text
    } else {
        "one names a whole section"
    };
    FileError(format!(
        "the {PREFIX}__… environment variables are wrong: {detail}"
    ))
}

/// A key that both the environment and the file can give.
pub(super) struct Overridable<'a, T> {
    /// The variable's name after the prefix.
    pub(super) variable: &'static str,
    pub(super) in_environment: Option<&'a str>,
    pub(super) in_file: &'a Option<Spanned<T>>,
}

impl<T: AsText> Overridable<'_, T> {
    /// Parses the variable if it is set, and else the file's value.
    pub(super) fn resolve<U>(
        &self,
        source: &Source,
        parse: fn(&str) -> Result<U, String>,
    ) -> Result<Option<U>, FileError> {
        let Some(text) = self.in_environment else {
            return source.check_given(self.in_file, |value| parse(value.as_text()));
        };
        match parse(text) {
            Ok(value) => Ok(Some(value)),
            Err(problem) => Err(FileError(format!("{PREFIX}__{}: {problem}", self.variable))),
        }
    }
}

/// A value of the file that is text, as a variable is.
pub(super) trait AsText {
    fn as_text(&self) -> &str;
}

impl AsText for Text {
    fn as_text(&self) -> &str {
        &self.0
    }
}

impl AsText for Secret {
    fn as_text(&self) -> &str {
        &self.0
    }
}
