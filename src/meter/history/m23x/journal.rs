//! An M23x journal: a ring of slots, in which an empty one may lie before a filled one.

use super::switch_offs;
use crate::meter::history::History;
use crate::meter::history::ask::{Answer, Support};
use crate::meter::history::keyed::{
    Baseline, Change, KeyedEntry, News, keys_outside, unknown_entries,
};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::{Entry, Journal, Status, is_blank, m23x};
use std::ops::RangeInclusive;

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

/// The journal whose records have a date and no time of day.
const PROGRAMMING_JOURNAL: &str = "programming";
const SECONDS_IN_A_DAY: i64 = 86_400;

/// Room for the keys of two laps, where a record may have a second for its switch-off.
const KEYS_KEPT_PER_SLOT: usize = 4;

/// Which of the quicker requests a meter has turned out to lack.
#[derive(Default)]
pub(crate) struct MissingRequests {
    /// The request for only the newest record.
    newest: bool,
    /// The request for many records at once.
    batches: bool,
}

/// What has been read of a journal.
#[derive(Default)]
pub(in crate::meter::history) struct Ring {
    /// In the order of the slots.
    pub(in crate::meter::history) entries: Vec<KeyedEntry>,
    /// How many slots the meter cannot give, or fills with bytes that are no record.
    pub(in crate::meter::history) unreadable: u8,
}

impl<C: MeterClient> History<C> {
    /// Reads the whole ring, since a new record can be in any slot.
    pub(in crate::meter::history) async fn ring_news(
        &mut self,
        journal: &Journal,
        baseline: Baseline<'_>,
        missing: &mut MissingRequests,
        retry: RetryPolicy,
    ) -> Result<News, MeterError> {
        let ring = self.whole_ring(journal, missing, retry).await?;
        if ring.unreadable == journal.depth {
            return Err(MeterError::Refused(Status::InternalError));
        }
        let mut found = ring.entries;
        found.sort_by_key(|keyed| keyed.entry.time);
        let mut keys: Vec<String> = found.iter().map(|keyed| keyed.key.clone()).collect();
        if journal.ends_in_switch_off {
            keys.extend(switch_offs::keys(&found));
        }
        keys.sort();
        let known = match baseline {
            Baseline::Known(known) => known.to_vec(),
            Baseline::NewWithin(times) => old_keys(journal, &found, times),
        };
        if ring.unreadable > 0 {
            keep_vanished_keys(&mut keys, &known, journal);
        }
        let entries = if journal.ends_in_switch_off {
            switch_offs::changes(found, &known)
        } else {
            unknown_entries(found, &known)
        };
        let overrun = self.fill_a_ring(journal, &entries);
        Ok(News {
            entries,
            keys,
            overrun,
        })
    }

    /// Whether the new records take every slot of one of the journal's rings.
    fn fill_a_ring(&self, journal: &Journal, changes: &[Change]) -> bool {
        let mut entries = Vec::new();
        for change in changes {
            if let Change::Added(entry) = change {
                entries.push(entry);
            }
        }
        let ring_depth = if self.is_two_rings(journal) {
            journal.depth / 2
        } else {
            journal.depth
        };
        entries
            .iter()
            .any(|entry| count_in_ring_of(entry, &entries) >= ring_depth.into())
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
        let data = match self
            .ask_for_stored(&request, &[length], Support::Unknown, retry)
            .await?
        {
            Answer::Data(data) => data,
            Answer::Damaged => return Ok(false),
            Answer::Missing => {
                missing.newest = true;
                return Ok(false);
            }
        };
        let newest = KeyedEntry::decode(journal, &data, &self.context());
        if journal.ends_in_switch_off && !switch_offs::is_noted(newest.as_ref(), known) {
            return Ok(false);
        }
        Ok(newest.is_none_or(|newest| known.contains(&newest.key)))
    }

    /// Where a batch is not answered, it goes on a record at a time.
    pub(in crate::meter::history) async fn whole_ring(
        &mut self,
        journal: &Journal,
        missing: &mut MissingRequests,
        retry: RetryPolicy,
    ) -> Result<Ring, MeterError> {
        let batch = journal.depth.min(LARGEST_BATCH);
        let mut in_batches = !missing.batches;
        let mut is_batch_missing = false;
        let mut ring = Ring::default();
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
            match self
                .ask_for_stored(&request, &[length], support, retry)
                .await?
            {
                Answer::Data(data) => {
                    for bytes in data.chunks(journal.length) {
                        match self.decode_slot(journal, slot, bytes) {
                            Some(keyed) => push_with_unique_key(&mut ring.entries, keyed),
                            None if is_blank(bytes) => {}
                            None => ring.unreadable += 1,
                        }
                        slot += 1;
                    }
                }
                Answer::Damaged if in_batches => in_batches = false,
                Answer::Damaged => {
                    ring.unreadable += 1;
                    slot += 1;
                }
                Answer::Missing if in_batches => {
                    in_batches = false;
                    is_batch_missing = true;
                }
                Answer::Missing => return Err(MeterError::Unsupported(None)),
            }
        }
        // Only a journal that fits in one batch shows that the meter has no batches at all.
        if is_batch_missing && journal.depth == batch {
            missing.batches = true;
        }
        Ok(ring)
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

/// The keys of the records and the switch-offs that a first look takes for old.
fn old_keys(journal: &Journal, all: &[KeyedEntry], new_times: &RangeInclusive<i64>) -> Vec<String> {
    if journal.name == PROGRAMMING_JOURNAL {
        let new_days = new_times.start().saturating_sub(SECONDS_IN_A_DAY - 1)..=*new_times.end();
        return keys_outside(all, &new_days);
    }
    let mut keys = keys_outside(all, new_times);
    keys.extend(switch_offs::keys_outside(all, new_times));
    keys
}

/// A record that cannot be read now is no news once it can again. The keys that vanished longest
/// ago come last, and are dropped when the ring has overwritten their records.
fn keep_vanished_keys(keys: &mut Vec<String>, known: &[String], journal: &Journal) {
    for key in known {
        if !keys.contains(key) {
            keys.push(key.clone());
        }
    }
    keys.truncate(usize::from(journal.depth) * KEYS_KEPT_PER_SLOT);
}

/// Two equal records in a ring are both real.
fn push_with_unique_key(found: &mut Vec<KeyedEntry>, mut keyed: KeyedEntry) {
    while found.iter().any(|other| other.key == keyed.key) {
        keyed.key.push('+');
    }
    found.push(keyed);
}

fn count_in_ring_of(entry: &Entry, entries: &[&Entry]) -> usize {
    let cover = entry.details.get(COVER_DETAIL);
    entries
        .iter()
        .filter(|other| other.details.get(COVER_DETAIL) == cover)
        .count()
}
