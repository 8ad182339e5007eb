//! An M23x journal: a ring of slots, in which an empty one may lie before a filled one.

use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::history::keyed::{KeyedEntry, News, unknown_entries};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::{Entry, Journal, m23x};

/// The most records in one reply.
const LARGEST_BATCH: u8 = 20;
/// With two seals, the cover journal's first slots are the terminal cover's, and the rest the case's.
const TERMINAL_COVER_SLOTS: u8 = 5;

/// Which of the quicker requests a meter has turned out to lack.
#[derive(Default)]
pub(crate) struct Shortcuts {
    no_newest: bool,
    no_batches: bool,
}

impl<C: MeterClient> History<C> {
    /// `None` if the newest record shows that there is none.
    pub(in crate::meter::history) async fn ring_news(
        &mut self,
        journal: &Journal,
        known: Option<&[String]>,
        shortcuts: &mut Shortcuts,
        retry: RetryPolicy,
    ) -> Result<Option<News>, MeterError> {
        if let Some(known) = known
            && self
                .is_ring_unchanged(journal, known, shortcuts, retry)
                .await?
        {
            return Ok(None);
        }
        let found = self.whole_ring(journal, shortcuts, retry).await?;
        let mut keys: Vec<String> = found.iter().map(|keyed| keyed.key.clone()).collect();
        keys.sort();
        let mut entries = unknown_entries(found, known);
        entries.sort_by_key(|entry| entry.time);
        let ring_depth = if self.is_two_rings(journal) {
            journal.depth / 2
        } else {
            journal.depth
        };
        let overrun = entries
            .iter()
            .any(|entry| count_in_ring_of(entry, &entries) >= ring_depth.into());
        Ok(Some(News {
            entries,
            keys,
            overrun,
        }))
    }

    async fn is_ring_unchanged(
        &mut self,
        journal: &Journal,
        known: &[String],
        shortcuts: &mut Shortcuts,
        retry: RetryPolicy,
    ) -> Result<bool, MeterError> {
        // Of two rings, the newest record is that of only one.
        if shortcuts.no_newest || self.is_two_rings(journal) {
            return Ok(false);
        }
        let request = m23x::newest_record_request(journal);
        let Some(data) = self
            .ask_if_supported(&request, &[journal.length + 1], Support::Unknown, retry)
            .await?
        else {
            shortcuts.no_newest = true;
            return Ok(false);
        };
        let newest = KeyedEntry::decode(journal, &data, &self.context());
        Ok(newest.is_none_or(|newest| known.contains(&newest.key)))
    }

    /// By slot.
    pub(in crate::meter::history) async fn whole_ring(
        &mut self,
        journal: &Journal,
        shortcuts: &mut Shortcuts,
        retry: RetryPolicy,
    ) -> Result<Vec<KeyedEntry>, MeterError> {
        let batch = journal.depth.min(LARGEST_BATCH);
        let mut in_batches = !shortcuts.no_batches;
        let mut found: Vec<KeyedEntry> = Vec::new();
        let mut slot = 0;
        while slot < journal.depth {
            let (request, count) = if in_batches {
                (m23x::journal_batch_request(journal, slot / batch), batch)
            } else {
                (journal.request(slot), 1)
            };
            let length = journal.length * usize::from(count);
            let support = if slot > 0 {
                Support::Proven
            } else {
                Support::Unknown
            };
            let Some(data) = self
                .ask_if_supported(&request, &[length], support, retry)
                .await?
            else {
                if !in_batches {
                    return Err(MeterError::Unsupported(None));
                }
                in_batches = false;
                continue;
            };
            for bytes in data.chunks(journal.length) {
                if let Some(mut keyed) = self.decode_slot(journal, slot, bytes) {
                    // Two equal records in a ring are both real.
                    while found.iter().any(|other| other.key == keyed.key) {
                        keyed.key.push('+');
                    }
                    found.push(keyed);
                }
                slot += 1;
            }
        }
        if !in_batches && journal.depth == batch {
            shortcuts.no_batches = true;
        }
        Ok(found)
    }

    fn decode_slot(&self, journal: &Journal, slot: u8, bytes: &[u8]) -> Option<KeyedEntry> {
        let keyed = KeyedEntry::decode(journal, bytes, &self.context())?;
        if !self.is_two_rings(journal) {
            return Some(keyed);
        }
        let cover = if slot < TERMINAL_COVER_SLOTS {
            "terminal"
        } else {
            "case"
        };
        Some(KeyedEntry {
            key: format!("{cover}{}", keyed.key),
            entry: keyed.entry.with("cover", cover),
        })
    }

    fn is_two_rings(&self, journal: &Journal) -> bool {
        self.capabilities.two_seals && journal.name == "cover"
    }
}

fn count_in_ring_of(entry: &Entry, entries: &[Entry]) -> usize {
    let cover = entry.details.get("cover");
    entries
        .iter()
        .filter(|other| other.details.get("cover") == cover)
        .count()
}
