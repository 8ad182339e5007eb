//! Which month and which meters a report is about.

use super::{Kind, Month};
use crate::spelling::did_you_mean;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use std::sync::Arc;
use wildmatch::WildMatch;

/// The longest number that a name can hold.
const DIGITS_IN_ORDER: usize = 100;

/// A report, as a person asks for it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Request {
    pub(crate) kind: Kind,
    /// With none, the last whole month is meant.
    pub(crate) month: Option<Month>,
    /// Names or globs. With none, all meters are meant.
    pub(crate) meters: Vec<String>,
}

/// Why there is no such report.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RequestError {
    #[error("no meter matches {pattern:?}{hint}")]
    NoSuchMeter { pattern: String, hint: String },
    #[error("the settings have no meter")]
    NoMeters,
    #[error("the month {0} has not begun")]
    Future(Month),
}

impl Request {
    /// Those of the names that are asked for; never none.
    pub(super) fn select(&self, names: &[Arc<str>]) -> Result<HashSet<Arc<str>>, RequestError> {
        if names.is_empty() {
            return Err(RequestError::NoMeters);
        }
        if self.meters.is_empty() {
            return Ok(names.iter().cloned().collect());
        }
        let mut selected = HashSet::new();
        for pattern in &self.meters {
            // A name may hold a wildcard or a comma itself.
            if let Some(name) = names.iter().find(|name| ***name == **pattern) {
                selected.insert(name.clone());
                continue;
            }
            for part in pattern.split(',') {
                selected.extend(matching(part, names)?);
            }
        }
        Ok(selected)
    }

    /// By default, the last month that has ended in all of the zones.
    pub(super) fn month_in<'a>(
        &self,
        zones: impl Iterator<Item = &'a TimeZone>,
        now: Timestamp,
    ) -> Result<Month, RequestError> {
        let Some(present) = zones.map(|zone| Month::at(now, zone)).min() else {
            return Err(RequestError::NoMeters);
        };
        let month = self.month.unwrap_or(present.previous());
        if month > present {
            return Err(RequestError::Future(month));
        }
        Ok(month)
    }
}

/// In any letter case.
fn matching(pattern: &str, names: &[Arc<str>]) -> Result<Vec<Arc<str>>, RequestError> {
    let glob = WildMatch::new(&pattern.trim().to_lowercase());
    let mut found = names.to_vec();
    found.retain(|name| glob.matches(&name.to_lowercase()));
    if found.is_empty() {
        return Err(RequestError::NoSuchMeter {
            pattern: pattern.into(),
            hint: did_you_mean(pattern, names.iter().map(|name| &**name)),
        });
    }
    Ok(found)
}

/// A key by which `flat 2` comes before `flat 10`: each number in it has zeros put before it.
pub(super) fn natural_order(name: &str) -> String {
    let characters: Vec<char> = name.to_lowercase().chars().collect();
    let mut key = String::new();
    for run in characters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run.iter().all(char::is_ascii_digit) {
            key += &"0".repeat(DIGITS_IN_ORDER.saturating_sub(run.len()));
        }
        key.extend(run);
    }
    key + name
}
