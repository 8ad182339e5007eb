//! An M20x journal: a buffer whose record 0 is the newest, and which each new record shifts along.

use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::history::keyed::{KeyedEntry, News, unknown_entries};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::Journal;
use crate::protocol::m20x::history::has_blank_date;

/// How many of the newest keys are remembered. The very newest can still change.
const REMEMBERED: u8 = 3;

/// What has been read of a journal.
struct Buffer {
    /// Oldest first.
    entries: Vec<KeyedEntry>,
    /// How many records were neither entries nor blank.
    unreadable: usize,
}

impl<C: MeterClient> History<C> {
    /// Oldest first.
    pub(in crate::meter::history) async fn whole_buffer(
        &mut self,
        journal: &Journal,
    ) -> Result<Vec<KeyedEntry>, MeterError> {
        let buffer = self
            .read_buffer(journal, journal.depth, &[], RetryPolicy::Persistent)
            .await?;
        if buffer.entries.is_empty() && buffer.unreadable > 0 {
            return Err(MeterError::NotUnderstood(format!(
                "no record of its {} journal holds a time; name the other journals to read those",
                journal.name
            )));
        }
        Ok(buffer.entries)
    }

    /// Reads back as far as the first record that is `known`.
    pub(in crate::meter::history) async fn buffer_news(
        &mut self,
        journal: &Journal,
        known: Option<&[String]>,
        retry: RetryPolicy,
    ) -> Result<News, MeterError> {
        let depth = match known {
            Some(_) => journal.depth,
            None => REMEMBERED,
        };
        let known_keys = known.unwrap_or_default();
        let found = self
            .read_buffer(journal, depth, known_keys, retry)
            .await?
            .entries;
        let keys = newest_keys(&found, known_keys);
        let entries = unknown_entries(found, known);
        let overrun = entries.len() >= journal.depth.into();
        Ok(News {
            entries,
            keys,
            overrun,
        })
    }

    /// Whether the newest record is `known`, or the buffer is empty.
    pub(in crate::meter::history) async fn is_buffer_unchanged(
        &mut self,
        journal: &Journal,
        known: &[String],
        retry: RetryPolicy,
    ) -> Result<bool, MeterError> {
        let request = journal.request(0);
        let reply = self
            .ask_if_supported(&request, &[journal.length], Support::Unknown, retry)
            .await?;
        let Some(data) = reply else {
            return Ok(false);
        };
        let newest = KeyedEntry::decode(journal, &data, &self.context());
        Ok(newest.is_none_or(|newest| known.contains(&newest.key)))
    }

    /// Reads up to `depth` records from the newest back, and stops with the first that is `known`.
    async fn read_buffer(
        &mut self,
        journal: &Journal,
        depth: u8,
        known: &[String],
        retry: RetryPolicy,
    ) -> Result<Buffer, MeterError> {
        let mut found: Vec<KeyedEntry> = Vec::new();
        let mut unreadable = 0;
        for number in 0..depth {
            // A buffer may simply not answer beyond its last record. Only further rounds can tell
            // that from a lost reply.
            let support = if number > 0 && retry == RetryPolicy::Persistent {
                Support::Proven
            } else {
                Support::Unknown
            };
            let request = journal.request(number);
            let reply = self
                .ask_if_supported(&request, &[journal.length], support, retry)
                .await?;
            let Some(data) = reply else {
                if number == 0 {
                    return Err(MeterError::Unsupported(None));
                }
                break;
            };
            let Some(keyed) = KeyedEntry::decode(journal, &data, &self.context()) else {
                if !has_blank_date(&data) {
                    unreadable += 1;
                }
                continue;
            };
            let is_known = known.contains(&keyed.key);
            // A record comes twice when a new one shifts the rest along.
            if found.iter().all(|other| other.key != keyed.key) {
                found.push(keyed);
            }
            if is_known {
                break;
            }
        }
        found.reverse();
        Ok(Buffer {
            entries: found,
            unreadable,
        })
    }
}

/// The keys to remember, newest first: those just `found`, and then those that were `known`.
fn newest_keys(found: &[KeyedEntry], known: &[String]) -> Vec<String> {
    let mut keys: Vec<String> = found.iter().rev().map(|keyed| keyed.key.clone()).collect();
    for key in known {
        if !keys.contains(key) {
            keys.push(key.clone());
        }
    }
    keys.truncate(REMEMBERED.into());
    keys
}
