//! An M20x journal: a buffer whose record 0 is the newest, and which each new record shifts along.

use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::history::keyed::{KeyedEntry, News, unknown_entries};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::Journal;

/// How many of the newest keys are remembered. The very newest can still change.
const REMEMBERED: u8 = 3;

impl<C: MeterClient> History<C> {
    /// Oldest first.
    pub(in crate::meter::history) async fn whole_buffer(
        &mut self,
        journal: &Journal,
    ) -> Result<Vec<KeyedEntry>, MeterError> {
        self.read_buffer(journal, journal.depth, &[], RetryPolicy::Persistent)
            .await
    }

    /// `None` if the newest record shows that there is none.
    pub(in crate::meter::history) async fn buffer_news(
        &mut self,
        journal: &Journal,
        known: Option<&[String]>,
        retry: RetryPolicy,
    ) -> Result<Option<News>, MeterError> {
        let found = match known {
            None => self.read_buffer(journal, REMEMBERED, &[], retry).await?,
            Some(known) => {
                if self.is_buffer_unchanged(journal, known, retry).await? {
                    return Ok(None);
                }
                self.read_buffer(journal, journal.depth, known, retry)
                    .await?
            }
        };
        let mut keys: Vec<String> = found.iter().rev().map(|keyed| keyed.key.clone()).collect();
        for key in known.unwrap_or_default() {
            if !keys.contains(key) {
                keys.push(key.clone());
            }
        }
        keys.truncate(REMEMBERED.into());
        let entries = unknown_entries(found, known);
        let overrun = entries.len() >= journal.depth.into();
        Ok(Some(News {
            entries,
            keys,
            overrun,
        }))
    }

    async fn is_buffer_unchanged(
        &mut self,
        journal: &Journal,
        known: &[String],
        retry: RetryPolicy,
    ) -> Result<bool, MeterError> {
        let request = journal.request(0);
        let Some(data) = self
            .ask_if_supported(&request, &[journal.length], Support::Unknown, retry)
            .await?
        else {
            return Ok(false);
        };
        let newest = KeyedEntry::decode(journal, &data, &self.context());
        Ok(newest.is_none_or(|newest| known.contains(&newest.key)))
    }

    /// Reads up to `depth` records from the newest back, and stops with the first that is `known`.
    /// They are returned oldest first.
    async fn read_buffer(
        &mut self,
        journal: &Journal,
        depth: u8,
        known: &[String],
        retry: RetryPolicy,
    ) -> Result<Vec<KeyedEntry>, MeterError> {
        let mut found: Vec<KeyedEntry> = Vec::new();
        for number in 0..depth {
            // A buffer may simply not answer beyond its last record. Only further rounds can tell
            // that from a lost reply.
            let support = if number > 0 && retry == RetryPolicy::Persistent {
                Support::Proven
            } else {
                Support::Unknown
            };
            let request = journal.request(number);
            let data = match self
                .ask_if_supported(&request, &[journal.length], support, retry)
                .await?
            {
                Some(data) => data,
                None if number > 0 => break,
                None => return Err(MeterError::Unsupported(None)),
            };
            let Some(keyed) = KeyedEntry::decode(journal, &data, &self.context()) else {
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
        Ok(found)
    }
}
