//! Whole journals, and what is new in one.

use super::keyed::{Baseline, News};
use super::m23x::journal::{MissingRequests, Ring};
use super::{History, Record};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::{Entry, Family, Journal};
use jiff::Timestamp;

/// An entry, and the name of the journal that holds it.
struct NamedEntry {
    journal: &'static str,
    entry: Entry,
}

impl<C: MeterClient> History<C> {
    /// The records of all the journals, by time. It fails if the meter has none of them, or only
    /// records that cannot be read.
    pub(super) async fn journal_records(
        &mut self,
        journals: &[&'static Journal],
        since: Timestamp,
    ) -> Result<Vec<Record>, MeterError> {
        let mut entries = self.all_entries(journals).await?;
        entries.sort_by_key(|named| named.entry.time);
        let mut records = Vec::new();
        for NamedEntry { journal, entry } in entries {
            if lasts_until(&entry) >= since {
                records.push(Record::Journal { journal, entry });
            }
        }
        Ok(records)
    }

    async fn all_entries(
        &mut self,
        journals: &[&'static Journal],
    ) -> Result<Vec<NamedEntry>, MeterError> {
        let mut entries = Vec::new();
        let mut missing = MissingRequests::default();
        let mut has_a_journal = false;
        let mut has_unreadable = false;
        for (done, &journal) in journals.iter().enumerate() {
            (self.progress)(done, journals.len());
            let found = match self.whole_journal(journal, &mut missing).await {
                Ok(found) => found,
                Err(MeterError::Unsupported(_)) => {
                    tracing::debug!("the meter has no {} journal", journal.name);
                    continue;
                }
                Err(error) => return Err(error),
            };
            has_a_journal = true;
            if found.unreadable > 0 {
                has_unreadable = true;
                let name = &journal.name;
                tracing::warn!(
                    "slots of the {name} journal that cannot be read: {}",
                    found.unreadable
                );
            }
            for keyed in found.entries {
                entries.push(NamedEntry {
                    journal: &journal.name,
                    entry: keyed.entry,
                });
            }
        }
        if !has_a_journal {
            return Err(MeterError::Unsupported(None));
        }
        if has_unreadable && entries.is_empty() {
            let problem = "every journal record is damaged or holds no valid time";
            return Err(MeterError::NotUnderstood(problem.into()));
        }
        Ok(entries)
    }

    async fn whole_journal(
        &mut self,
        journal: &Journal,
        missing: &mut MissingRequests,
    ) -> Result<Ring, MeterError> {
        match self.capabilities.model.family() {
            Family::M20x => Ok(Ring {
                entries: self.whole_buffer(journal).await?,
                unreadable: 0,
            }),
            Family::M23x => {
                self.whole_ring(journal, missing, RetryPolicy::Persistent)
                    .await
            }
        }
    }

    /// What has changed since the baseline, or `None` if its keys still stand.
    pub(crate) async fn news(
        &mut self,
        journal: &Journal,
        baseline: Baseline<'_>,
        missing: &mut MissingRequests,
        retry: RetryPolicy,
    ) -> Result<Option<News>, MeterError> {
        let family = self.capabilities.model.family();
        // One request for the newest record usually spares the reading of the others.
        if let Baseline::Known(known) = baseline {
            let is_unchanged = match family {
                Family::M20x => self.is_buffer_unchanged(journal, known, retry).await?,
                Family::M23x => {
                    self.is_ring_unchanged(journal, known, missing, retry)
                        .await?
                }
            };
            if is_unchanged {
                return Ok(None);
            }
        }
        let news = match family {
            Family::M20x => self.buffer_news(journal, baseline, retry).await?,
            Family::M23x => self.ring_news(journal, baseline, missing, retry).await?,
        };
        if let Baseline::Known(known) = baseline
            && known == news.keys
        {
            return Ok(None);
        }
        Ok(Some(news))
    }
}

/// The later of an entry's two times. A clock that was set back can put its end before its start.
fn lasts_until(entry: &Entry) -> Timestamp {
    let end = entry.end.unwrap_or(entry.time);
    end.max(entry.time).timestamp()
}
