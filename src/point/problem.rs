//! A failure, as the outputs show it.

use serde::Serialize;
use serde_json::Value as Json;
use std::collections::BTreeMap;

/// Why a poll or an exchange failed. The page finds its own wording by the two fixed words.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Problem {
    /// A fixed word for what was seen.
    pub(crate) kind: &'static str,
    /// A fixed word for the reason, where the bridge can tell it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) diagnosis: Option<&'static str>,
    pub(crate) message: String,
    /// The numbers and names in the message.
    #[serde(flatten)]
    fields: BTreeMap<&'static str, Json>,
}

impl Problem {
    pub(crate) fn new(kind: &'static str, message: String) -> Problem {
        Problem {
            kind,
            diagnosis: None,
            message,
            fields: BTreeMap::new(),
        }
    }

    pub(crate) fn diagnosed(mut self, diagnosis: &'static str) -> Problem {
        self.diagnosis = Some(diagnosis);
        self
    }

    pub(crate) fn with(mut self, field: &'static str, value: impl Into<Json>) -> Problem {
        self.fields.insert(field, value.into());
        self
    }
}
