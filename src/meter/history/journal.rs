//! Whole journals, and what is new in one.

use super::{Asker, History, MeterError, RetryPolicy, Row, row};
use crate::protocol::{Entry, Family, Journal, m23x};
use jiff::Timestamp;
use serde_json::json;
use std::fmt::Write;

/// How many of an M20x's newest keys are remembered. The very newest can still change.
const REMEMBERED: usize = 3;

/// Which of the quicker M23x requests a meter has turned out to lack.
#[derive(Default)]
pub(crate) struct Shortcuts {
    no_newest: bool,
    no_batches: bool,
}

/// A record, and a key that stays the same for as long as the record exists.
struct Record {
    key: String,
    entry: Entry,
}

pub(crate) struct News {
    /// Oldest first.
    pub(crate) entries: Vec<Entry>,
    /// To be passed as `known` next time.
    pub(crate) keys: Vec<String>,
    /// Whether every known record has been overwritten, and so perhaps some unknown ones.
    pub(crate) overrun: bool,
}

impl<A: Asker> History<A> {
    pub(super) async fn journal_rows(
        &mut self,
        journals: &[&'static Journal],
        since: Timestamp,
    ) -> Result<Vec<Row>, MeterError> {
        let (mut entries, mut shortcuts, mut any) = (Vec::new(), Shortcuts::default(), false);
        for (done, journal) in journals.iter().enumerate() {
            (self.progress)(done, journals.len());
            match self
                .records(journal, &mut shortcuts, RetryPolicy::Persistent, |_| false)
                .await
            {
                Ok(records) => {
                    any = true;
                    entries.extend(records.into_iter().map(|record| (journal, record.entry)));
                }
                Err(MeterError::Unsupported(_)) => {
                    tracing::debug!("the meter has no {} journal", journal.name)
                }
                Err(error) => return Err(error),
            }
        }
        entries.retain(|(_, entry)| {
            entry.end.unwrap_or(entry.time).max(entry.time).timestamp() >= since
        });
        entries.sort_by_key(|(_, entry)| entry.time);
        let rows = entries.into_iter().map(|(journal, entry)| {
            let mut row =
                row(json!({"time": entry.time, "journal": journal.name, "end_time": entry.end}));
            row.extend(entry.details);
            row
        });
        any.then(|| rows.collect())
            .ok_or(MeterError::Unsupported(None))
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
        let is_known = |key: &String| known.is_some_and(|known| known.contains(key));
        let family = self.capabilities.model.family();
        // With two seals the cover journal is two rings, and the newest record is that of only one.
        let has_newest =
            family == Family::M20x || !(shortcuts.no_newest || self.is_two_rings(journal));
        if known.is_some() && has_newest {
            let (request, length) = if family == Family::M20x {
                (journal.request(0), journal.length)
            } else {
                (m23x::newest_record_request(journal), journal.length + 1)
            };
            match self.attempt(&request, &[length], false, retry).await? {
                Some(data)
                    if self
                        .record(journal, 0, &data)
                        .is_none_or(|newest| is_known(&newest.key)) =>
                {
                    return Ok(None);
                }
                Some(_) => {}
                None => shortcuts.no_newest = true,
            }
        }
        let enough = |records: &[Option<Record>]| match known {
            Some(_) => records.iter().flatten().any(|record| is_known(&record.key)),
            None => records.len() >= REMEMBERED,
        };
        let records = self.records(journal, shortcuts, retry, enough).await?;
        let ring = if self.is_two_rings(journal) {
            journal.depth / 2
        } else {
            journal.depth
        };
        let mut keys: Vec<String> = records
            .iter()
            .rev()
            .map(|record| record.key.clone())
            .collect();
        let mut entries: Vec<Entry> = records
            .into_iter()
            .filter(|record| known.is_some() && !is_known(&record.key))
            .map(|record| record.entry)
            .collect();
        let in_ring = |first: &Entry| {
            entries
                .iter()
                .filter(|entry| entry.details.get("cover") == first.details.get("cover"))
                .count()
        };
        let overrun = entries.iter().any(|entry| in_ring(entry) >= ring.into());
        if family == Family::M20x {
            keys.extend(
                known
                    .unwrap_or_default()
                    .iter()
                    .filter(|key| !keys.contains(key))
                    .cloned()
                    .collect::<Vec<_>>(),
            );
            keys.truncate(REMEMBERED);
        } else {
            keys.sort();
            entries.sort_by_key(|entry| entry.time);
        }
        Ok((known != Some(&keys)).then_some(News {
            entries,
            keys,
            overrun,
        }))
    }

    /// An M20x's records come oldest first, and are read from the newest until they are `enough`.
    /// An M23x's come by slot, and an empty slot may lie before a filled one.
    async fn records(
        &mut self,
        journal: &Journal,
        shortcuts: &mut Shortcuts,
        retry: RetryPolicy,
        enough: impl Fn(&[Option<Record>]) -> bool,
    ) -> Result<Vec<Record>, MeterError> {
        let newest_first = self.capabilities.model.family() == Family::M20x;
        let batch = journal.depth.min(20);
        let mut records: Vec<Option<Record>> = Vec::new();
        let mut in_batches = !newest_first && !shortcuts.no_batches;
        while let Some(slot) = u8::try_from(records.len())
            .ok()
            .filter(|slot| *slot < journal.depth && !(newest_first && enough(&records)))
        {
            let (request, count) = if in_batches {
                (m23x::journal_batch_request(journal, slot / batch), batch)
            } else {
                (journal.request(slot), 1)
            };
            match self
                .attempt(
                    &request,
                    &[journal.length * usize::from(count)],
                    slot > 0 && (retry == RetryPolicy::Persistent || !newest_first),
                    retry,
                )
                .await?
            {
                Some(data) => records.extend(
                    data.chunks(journal.length)
                        .zip(slot..)
                        .map(|(bytes, slot)| self.record(journal, slot, bytes)),
                ),
                None if in_batches => in_batches = false,
                // A buffer may simply not answer beyond its last record.
                None if newest_first && slot > 0 => break,
                None => return Err(MeterError::Unsupported(None)),
            }
        }
        shortcuts.no_batches |= !newest_first && !in_batches && journal.depth == batch;
        let mut unique: Vec<Record> = Vec::new();
        for mut record in records.into_iter().flatten() {
            // An M20x repeats a record when a new one shifts the rest along. In a ring, both are real.
            while !newest_first && unique.iter().any(|other| other.key == record.key) {
                record.key.push('+');
            }
            if unique.iter().all(|other| other.key != record.key) {
                unique.insert(if newest_first { 0 } else { unique.len() }, record);
            }
        }
        Ok(unique)
    }

    fn record(&self, journal: &Journal, slot: u8, bytes: &[u8]) -> Option<Record> {
        let bytes = bytes.get(..journal.length)?;
        let mut entry = (journal.decode)(bytes, &self.context())?;
        let fixed = bytes
            .get(..journal.fixed)
            .filter(|fixed| fixed.iter().any(|byte| *byte != 0))
            .unwrap_or(bytes);
        let mut key = String::new();
        if self.is_two_rings(journal) {
            let cover = if slot < 5 { "terminal" } else { "case" };
            key.push_str(cover);
            entry = entry.with("cover", cover);
        }
        fixed
            .iter()
            .try_for_each(|byte| write!(key, "{byte:02X}"))
            .ok()?;
        Some(Record { key, entry })
    }

    fn is_two_rings(&self, journal: &Journal) -> bool {
        self.capabilities.two_seals && journal.name == "cover"
    }
}
