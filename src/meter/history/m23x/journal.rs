//! An M23x journal: a ring of slots, in which an empty one may lie before a filled one.

use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::history::keyed::{KeyedEntry, News, unknown_entries};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::{Entry, Journal, m23x};

/// The most records in one reply.
const LARGEST_BATCH: u8 = 20;
/// The reply with the newest record has its slot's number after it.
const SLOT_NUMBER_LENGTH: usize = 1;
/// The journal that a meter with two seals keeps as two rings.
const COVER_JOURNAL: &str = "cover";
/// The detail that says which of them an entry is from.
const COVER_DETAIL: &str = "cover";
/// With two seals, so many slots are the terminal cover's, and those after them the case's.
const TERMINAL_COVER_SLOTS: u8 = 5;

/// Which of the quicker requests a meter has turned out to lack.
#[derive(Default)]
pub(crate) struct MissingRequests {
    /// The request for only the newest record.
    newest: bool,
    /// The request for many records at once.
    batches: bool,
}

impl<C: MeterClient> History<C> {
    /// Reads the whole ring, since a new record can be in any slot.
    pub(in crate::meter::history) async fn ring_news(
        &mut self,
        journal: &Journal,
        known: Option<&[String]>,
        missing: &mut MissingRequests,
        retry: RetryPolicy,
    ) -> Result<News, MeterError> {
        let found = self.whole_ring(journal, missing, retry).await?;
        let mut keys: Vec<String> = found.iter().map(|keyed| keyed.key.clone()).collect();
        keys.sort();
        let mut entries = unknown_entries(found, known);
        entries.sort_by_key(|entry| entry.time);
        let overrun = self.fill_a_ring(journal, &entries);
        Ok(News {
            entries,
            keys,
            overrun,
        })
    }

    /// Whether the entries take every slot of one of the journal's rings.
    fn fill_a_ring(&self, journal: &Journal, entries: &[Entry]) -> bool {
        let ring_depth = if self.is_two_rings(journal) {
            journal.depth / 2
        } else {
            journal.depth
        };
        entries
            .iter()
            .any(|entry| count_in_ring_of(entry, entries) >= ring_depth.into())
    }

    /// Whether the newest record is `known`, or the ring is empty. False if the meter cannot tell.
    pub(in crate::meter::history) async fn is_ring_unchanged(
        &mut self,
        journal: &Journal,
        known: &[String],
        missing: &mut MissingRequests,
        retry: RetryPolicy,
    ) -> Result<bool, MeterError> {
        // Of two rings, the newest record is that of only one.
        if missing.newest || self.is_two_rings(journal) {
            return Ok(false);
        }
        let request = m23x::newest_record_request(journal);
        let length = journal.length + SLOT_NUMBER_LENGTH;
        let reply = self
            .ask_if_supported(&request, &[length], Support::Unknown, retry)
            .await?;
        let Some(data) = reply else {
            missing.newest = true;
            return Ok(false);
        };
        let newest = KeyedEntry::decode(journal, &data, &self.context());
        Ok(newest.is_none_or(|newest| known.contains(&newest.key)))
    }

    /// In the order of the slots. Where a batch is not answered, it goes on a record at a time.
    pub(in crate::meter::history) async fn whole_ring(
        &mut self,
        journal: &Journal,
        missing: &mut MissingRequests,
        retry: RetryPolicy,
    ) -> Result<Vec<KeyedEntry>, MeterError> {
        let batch = journal.depth.min(LARGEST_BATCH);
        let mut in_batches = !missing.batches;
        let mut found: Vec<KeyedEntry> = Vec::new();
        let mut slot = 0;
        while slot < journal.depth {
            let request;
            let length;
            if in_batches {
                request = m23x::journal_batch_request(journal, slot / batch);
                length = journal.length * usize::from(batch);
            } else {
                request = journal.request(slot);
                length = journal.length;
            }
            let support = if slot > 0 {
                Support::Proven
            } else {
                Support::Unknown
            };
            let reply = self
                .ask_if_supported(&request, &[length], support, retry)
                .await?;
            let Some(data) = reply else {
                if !in_batches {
                    return Err(MeterError::Unsupported(None));
                }
                in_batches = false;
                continue;
            };
            for bytes in data.chunks(journal.length) {
                if let Some(keyed) = self.decode_slot(journal, slot, bytes) {
                    push_with_unique_key(&mut found, keyed);
                }
                slot += 1;
            }
        }
        // Only a journal that fits in one batch shows that the meter has no batches at all.
        if !in_batches && journal.depth == batch {
            missing.batches = true;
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
            entry: keyed.entry.with(COVER_DETAIL, cover),
        })
    }

    fn is_two_rings(&self, journal: &Journal) -> bool {
        self.capabilities.two_seals && journal.name == COVER_JOURNAL
    }
}

/// Two equal records in a ring are both real.
fn push_with_unique_key(found: &mut Vec<KeyedEntry>, mut keyed: KeyedEntry) {
    while found.iter().any(|other| other.key == keyed.key) {
        keyed.key.push('+');
    }
    found.push(keyed);
}

fn count_in_ring_of(entry: &Entry, entries: &[Entry]) -> usize {
    let cover = entry.details.get(COVER_DETAIL);
    entries
        .iter()
        .filter(|other| other.details.get(COVER_DETAIL) == cover)
        .count()
}
