//! The stored format.
//!
//! Format 1 is one redb file. `events` and `readings` map a shared sequence number to topic,
//! payload and retain flag; `memory` has the [`checkpoints`]; `meta` holds the format and the drop
//! counts.

use super::batch::{Batch, Dropped, Kind, size};
use super::checkpoints::{self, ByMeter};
use super::outbox::{Message, Sequence};
use redb::{Error, ReadTransaction, ReadableTable, TableDefinition, WriteTransaction};
use std::collections::BTreeSet;

const FORMAT: u64 = 1;

/// Topic, payload and retain flag. redb keeps the type in the file, so it stays a tuple.
type StoredMessage<'a> = (&'a str, &'a str, bool);
type MessageTable = TableDefinition<'static, Sequence, StoredMessage<'static>>;

const EVENTS: MessageTable = TableDefinition::new("events");
const READINGS: MessageTable = TableDefinition::new("readings");
const META: TableDefinition<&str, u64> = TableDefinition::new("meta");

const FORMAT_KEY: &str = "format";
const DROPPED_READINGS_KEY: &str = "dropped_readings";
const DROPPED_EVENTS_KEY: &str = "dropped_events";

/// Of the stored messages.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub(super) count: u64,
    pub(super) size: u64,
    pub(super) dropped: Dropped,
}

/// What a file is found to hold when it is opened.
#[derive(Default)]
pub(super) struct Contents {
    /// `None` if nothing has been written yet.
    pub(super) format: Option<u64>,
    /// The sequence number after the last.
    pub(super) end: Sequence,
    pub(super) totals: Totals,
    pub(super) checkpoints: ByMeter,
}

/// How far a write cuts the stored messages down, oldest first.
#[derive(Clone, Copy)]
pub(super) struct Trim {
    pub(super) to_size: u64,
    /// Those that may go, in that order.
    pub(super) kinds: &'static [Kind],
}

impl Trim {
    pub(super) const NOTHING: Trim = Trim {
        to_size: u64::MAX,
        kinds: &[],
    };
}

impl Contents {
    pub(super) fn newer_format(&self) -> Option<u64> {
        self.format.filter(|format| *format > FORMAT)
    }
}

impl Totals {
    fn add(&mut self, (topic, payload, _): StoredMessage) {
        self.count += 1;
        self.size += size(topic, payload);
    }

    fn remove(&mut self, (topic, payload, _): StoredMessage) {
        self.count = self.count.saturating_sub(1);
        self.size = self.size.saturating_sub(size(topic, payload));
    }
}

/// Of a file with a newer format, only that number is read.
pub(super) fn read_contents(transaction: &ReadTransaction) -> Result<Contents, Error> {
    let mut contents = Contents::default();
    if transaction.list_tables()?.next().is_none() {
        return Ok(contents);
    }
    contents.format = read_meta(transaction, FORMAT_KEY)?;
    if contents.newer_format().is_some() {
        return Ok(contents);
    }
    contents.totals.dropped = Dropped {
        readings: read_meta(transaction, DROPPED_READINGS_KEY)?.unwrap_or(0),
        events: read_meta(transaction, DROPPED_EVENTS_KEY)?.unwrap_or(0),
    };
    for table in [EVENTS, READINGS] {
        for row in transaction.open_table(table)?.iter()? {
            let (sequence, message) = row?;
            contents.end = contents.end.max(sequence.value() + 1);
            contents.totals.add(message.value());
        }
    }
    contents.checkpoints = checkpoints::read(transaction)?;
    Ok(contents)
}

/// Up to `most` messages, in order, from a sequence number on.
pub(super) fn read_messages(
    transaction: &ReadTransaction,
    from: Sequence,
    most: usize,
    skip: &BTreeSet<Sequence>,
) -> Result<Vec<(Sequence, Message)>, Error> {
    let mut messages = Vec::new();
    for table in [EVENTS, READINGS] {
        // Either table may hold all of the first `most`.
        let enough = messages.len() + most;
        let table = transaction.open_table(table)?;
        let mut rows = table.range(from..)?;
        while messages.len() < enough
            && let Some(row) = rows.next()
        {
            let (sequence, stored) = row?;
            if skip.contains(&sequence.value()) {
                continue;
            }
            let (topic, payload, retain) = stored.value();
            let message = Message {
                topic: topic.into(),
                payload: payload.into(),
                retain,
            };
            messages.push((sequence.value(), message));
        }
    }
    messages.sort_by_key(|(sequence, _)| *sequence);
    messages.truncate(most);
    Ok(messages)
}

/// Returns the totals as they are once the transaction is committed.
pub(super) fn write(
    transaction: &WriteTransaction,
    batch: &Batch,
    trim: Trim,
    mut totals: Totals,
) -> Result<Totals, Error> {
    for kind in Kind::ALL {
        write_messages(transaction, batch, kind, &mut totals)?;
    }
    totals.dropped = totals.dropped.plus(batch.dropped);
    for kind in trim.kinds {
        let mut table = transaction.open_table(table_of(*kind))?;
        while totals.size > trim.to_size
            && let Some((_, oldest)) = table.pop_first()?
        {
            totals.remove(oldest.value());
            totals.dropped.count(*kind);
        }
    }
    checkpoints::write(transaction, &batch.checkpoints)?;
    let mut meta = transaction.open_table(META)?;
    meta.insert(FORMAT_KEY, FORMAT)?;
    meta.insert(DROPPED_READINGS_KEY, totals.dropped.readings)?;
    meta.insert(DROPPED_EVENTS_KEY, totals.dropped.events)?;
    Ok(totals)
}

fn write_messages(
    transaction: &WriteTransaction,
    batch: &Batch,
    kind: Kind,
    totals: &mut Totals,
) -> Result<(), Error> {
    let mut table = transaction.open_table(table_of(kind))?;
    for sequence in &batch.acknowledged {
        if let Some(removed) = table.remove(sequence)? {
            totals.remove(removed.value());
        }
    }
    for (sequence, entry) in &batch.added {
        if entry.kind == kind {
            let message = &entry.message;
            let stored = (&*message.topic, &*message.payload, message.retain);
            table.insert(sequence, stored)?;
            totals.add(stored);
        }
    }
    Ok(())
}

fn read_meta(transaction: &ReadTransaction, key: &str) -> Result<Option<u64>, Error> {
    let meta = transaction.open_table(META)?;
    let stored = meta.get(key)?;
    Ok(stored.map(|number| number.value()))
}

fn table_of(kind: Kind) -> MessageTable {
    match kind {
        Kind::Reading => READINGS,
        Kind::Event => EVENTS,
    }
}
