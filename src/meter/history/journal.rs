//! Whole journals, and what is new in one.

use super::keyed::News;
use super::m23x::journal::Shortcuts;
use super::{History, Record};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::{Entry, Family, Journal};
use jiff::Timestamp;

impl<C: MeterClient> History<C> {
    /// The records of all the journals, by time. It fails if the meter has none of them.
    pub(super) async fn journal_records(
        &mut self,
        journals: &[&'static Journal],
        since: Timestamp,
    ) -> Result<Vec<Record>, MeterError> {
        let mut entries: Vec<(&'static str, Entry)> = Vec::new();
        let mut shortcuts = Shortcuts::default();
        let mut has_a_journal = false;
        for (done, &journal) in journals.iter().enumerate() {
            (self.progress)(done, journals.len());
            let outcome = match self.capabilities.model.family() {
                Family::M20x => self.whole_buffer(journal).await,
                Family::M23x => {
                    self.whole_ring(journal, &mut shortcuts, RetryPolicy::Persistent)
                        .await
                }
            };
            match outcome {
                Ok(found) => {
                    has_a_journal = true;
                    for keyed in found {
                        entries.push((&journal.name, keyed.entry));
                    }
                }
                Err(MeterError::Unsupported(_)) => {
                    tracing::debug!("the meter has no {} journal", journal.name)
                }
                Err(error) => return Err(error),
            }
        }
        if !has_a_journal {
            return Err(MeterError::Unsupported(None));
        }
        entries.sort_by_key(|(_, entry)| entry.time);
        let mut records = Vec::new();
        for (journal, entry) in entries {
            let latest = entry.end.unwrap_or(entry.time).max(entry.time);
            if latest.timestamp() >= since {
                records.push(Record::Journal { journal, entry });
            }
        }
        Ok(records)
    }

    /// What has changed since the keys were `known`, or `None` if nothing has. At the first look,
    /// with none known, no record is news.
    pub(crate) async fn news(
        &mut self,
        journal: &Journal,
        known: Option<&[String]>,
        shortcuts: &mut Shortcuts,
        retry: RetryPolicy,
    ) -> Result<Option<News>, MeterError> {
        let news = match self.capabilities.model.family() {
            Family::M20x => self.buffer_news(journal, known, retry).await?,
            Family::M23x => self.ring_news(journal, known, shortcuts, retry).await?,
        };
        Ok(news.filter(|news| known != Some(&news.keys)))
    }
}
