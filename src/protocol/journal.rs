//! A meter's event journals, and what their records say.

use super::{Context, InputError, Model};
use crate::point::LocalTime;
use crate::spelling::did_you_mean;
use serde_json::{Map, Value as Json};
use wildmatch::WildMatch;

/// One of a meter's event journals.
#[derive(Debug)]
pub(crate) struct Journal {
    pub(crate) name: String,
    /// The request, less the record's number.
    pub(crate) prefix: Vec<u8>,
    /// How many records it keeps.
    pub(crate) depth: u8,
    /// The bytes of one record.
    pub(crate) length: usize,
    /// How many of them never change once the record exists.
    pub(crate) fixed: usize,
    /// Whether a record runs from switching on to switching off, so that its end is the fault.
    pub(crate) ends_in_switch_off: bool,
    /// The one model that has it, if not the whole family.
    pub(crate) only: Option<Model>,
    /// Gives `None` for an empty slot.
    pub(crate) decode: fn(&[u8], &Context) -> Option<Entry>,
}

/// What one record says.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    pub(crate) time: LocalTime,
    /// Often filled in later.
    pub(crate) end: Option<LocalTime>,
    pub(crate) details: Map<String, Json>,
}

impl Entry {
    pub(super) fn at(time: LocalTime) -> Entry {
        Entry {
            time,
            end: None,
            details: Map::new(),
        }
    }

    pub(crate) fn with(mut self, key: &str, value: impl serde::Serialize) -> Entry {
        let value = serde_json::to_value(value).unwrap_or_default();
        self.details.insert(key.into(), value);
        self
    }
}

impl PartialEq for Journal {
    fn eq(&self, other: &Journal) -> bool {
        self.prefix == other.prefix
    }
}

impl Journal {
    /// The journals that a name or a glob stands for; never none.
    pub(crate) fn select(
        pattern: &str,
        among: impl Iterator<Item = &'static Journal>,
    ) -> Result<Vec<&'static Journal>, InputError> {
        let lower = pattern.trim().to_lowercase();
        let glob = WildMatch::new(lower.trim_start_matches("journal_"));
        let mut found = Vec::new();
        let mut other_names = Vec::new();
        for journal in among {
            if glob.matches(&journal.name) {
                found.push(journal);
            } else {
                other_names.push(journal.name.as_str());
            }
        }
        if found.is_empty() {
            let hint = did_you_mean(pattern, other_names);
            return Err(InputError::UnknownJournal {
                pattern: pattern.into(),
                hint,
            });
        }
        Ok(found)
    }

    /// The type of the event for a new record.
    pub(crate) fn event_type(&self) -> String {
        format!("journal_{}", self.name)
    }

    /// The type of the event for a switch-off that is filled into a record.
    pub(crate) fn switch_off_event_type(&self) -> String {
        format!("journal_{}_off", self.name)
    }

    pub(super) fn is_kept_by(&self, model: Model) -> bool {
        self.only.is_none() || self.only == Some(model)
    }

    pub(crate) fn request(&self, number: u8) -> Vec<u8> {
        [self.prefix.as_slice(), &[number]].concat()
    }
}
