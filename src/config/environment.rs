//! Environment variables that override the file, such as `MERCURY_BRIDGE__MQTT__URL`.
//!
//! Every value stays text here and goes through the same parser as the file's, since the
//! `config` crate would coerce it silently.

use crate::config_file::{FileError, Source, Spanned};
use serde::Deserialize;

const PREFIX: &str = "MERCURY_BRIDGE";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Overrides {
    pub(super) state_dir: Option<String>,
    pub(super) modbus: ListenerOverrides,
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
        let layered = config::Config::builder().add_source(variables).build();
        layered
            .and_then(config::Config::try_deserialize)
            .map_err(|error| {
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
            })
    }
}

/// Parses the variable for `key` if it is set, and else the file's value.
pub(super) fn layered<T, U>(
    source: &Source,
    (key, variable): (&str, &Option<String>),
    written: &Option<Spanned<T>>,
    text: impl Fn(&T) -> &str,
    parse: impl Fn(&str) -> Result<U, String>,
) -> Result<Option<U>, FileError> {
    match variable {
        Some(value) => parse(value)
            .map(Some)
            .map_err(|problem| FileError(format!("{PREFIX}__{key}: {problem}"))),
        None => source.check_given(written, |value| parse(text(value))),
    }
}
