//! An M20x journal: a buffer whose record 0 is the newest, and which each new record shifts along.

use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::history::keyed::{Baseline, KeyedEntry, News, keys_outside, unknown_entries};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::Journal;
use crate::protocol::m20x::history::has_blank_date;
use std::ops::RangeInclusive;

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

    /// Reads back as far as the first record that is not new.
    pub(in crate::meter::history) async fn buffer_news(
        &mut self,
        journal: &Journal,
        baseline: Baseline<'_>,
        retry: RetryPolicy,
    ) -> Result<News, MeterError> {
        let found;
        let known;
        match baseline {
            Baseline::Known(keys) => {
                let buffer = self
                    .read_buffer(journal, journal.depth, keys, retry)
                    .await?;
                found = buffer.entries;
                known = keys.to_vec();
            }
            Baseline::NewWithin(times) => {
                found = self.first_entries(journal, times, retry).await?;
                known = keys_outside(&found, times);
            }
        }
        let keys = newest_keys(&found, &known);
        let entries = unknown_entries(found, &known);
        let overrun = entries.len() >= journal.depth.into();
        Ok(News {
            entries,
            keys,
            overrun,
        })
    }

    /// Those whose keys are remembered, or all if even the oldest of those is new.
    async fn first_entries(
        &mut self,
        journal: &Journal,
        new_times: &RangeInclusive<i64>,
        retry: RetryPolicy,
    ) -> Result<Vec<KeyedEntry>, MeterError> {
        let newest = self.read_buffer(journal, REMEMBERED, &[], retry).await?;
        let is_full = newest.entries.len() == usize::from(REMEMBERED);
        if !is_full || !keys_outside(&newest.entries, new_times).is_empty() {
            return Ok(newest.entries);
        }
        let all = self.read_buffer(journal, journal.depth, &[], retry).await?;
        Ok(all.entries)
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
