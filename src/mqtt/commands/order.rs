//! The payload of a message on a `set` topic.

use crate::clock;
use crate::config::MeterSettings;
use crate::poll::{Command, CommandError};
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::Value as Json;
use std::time::Duration;
use tokio::time::Instant;

const LONGEST_PAYLOAD: usize = 1024;

/// A command as its sender wrote it: a bare value, or an object with these members.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Order {
    pub(super) value: Json,
    /// The sender's own mark, which the result repeats.
    pub(super) id: Option<Json>,
    expires: Option<String>,
}

impl Order {
    pub(super) fn parse(payload: &[u8]) -> Result<Order, CommandError> {
        let text = match str::from_utf8(payload) {
            Ok(text) if text.len() <= LONGEST_PAYLOAD => text.trim(),
            _ => {
                let problem = format!("this is not text of up to {LONGEST_PAYLOAD} bytes");
                return Err(malformed(&problem));
            }
        };
        if text.starts_with('{') {
            return serde_json::from_str(text).map_err(|error| malformed(&error.to_string()));
        }
        // A bare value may come in JSON's quotes.
        let unquoted: String = serde_json::from_str(text).unwrap_or(text.into());
        Ok(Order {
            value: Json::String(unquoted),
            id: None,
            expires: None,
        })
    }

    pub(super) fn command(
        &self,
        meter: &MeterSettings,
        point: &str,
        arrived: Instant,
    ) -> Result<Command, CommandError> {
        let value = match &self.value {
            Json::String(text) => text.clone(),
            other => other.to_string(),
        };
        let command = Command::parse(meter, point, &value, "mqtt")?.arrived_at(arrived);
        match &self.expires {
            Some(expires) => Ok(command.expiring_within(time_left(expires)?)),
            None => Ok(command),
        }
    }
}

/// Zero for a time that has passed.
fn time_left(expires: &str) -> Result<Duration, CommandError> {
    let Ok(expires) = expires.parse::<Timestamp>() else {
        let problem = "expires must be a time with an offset, such as 2026-12-20T12:00:00Z";
        return Err(CommandError::Invalid(problem.into()));
    };
    let left = expires.duration_since(clock::now());
    Ok(Duration::try_from(left).unwrap_or(Duration::ZERO))
}

fn malformed(problem: &str) -> CommandError {
    CommandError::Invalid(format!(
        "expected a value, or an object with value, id and expires: {problem}"
    ))
}
