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
    pub(crate) depth: u8,
    /// The bytes of one record.
    pub(crate) length: usize,
    /// How many of them never change once the record exists.
    pub(crate) fixed: usize,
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
        self.details
            .insert(key.into(), serde_json::to_value(value).unwrap_or_default());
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
        let glob = WildMatch::new(pattern.trim().to_lowercase().trim_start_matches("journal_"));
        let (found, others): (Vec<_>, Vec<_>) =
            among.partition(|journal| glob.matches(&journal.name));
        if found.is_empty() {
            let hint = did_you_mean(pattern, others.iter().map(|journal| journal.name.as_str()));
            return Err(InputError::UnknownJournal {
                pattern: pattern.into(),
                hint,
            });
        }
        Ok(found)
    }

    pub(super) fn is_kept_by(&self, model: Model) -> bool {
        self.only.is_none() || self.only == Some(model)
    }

    pub(crate) fn request(&self, number: u8) -> Vec<u8> {
        [self.prefix.as_slice(), &[number]].concat()
    }
}
