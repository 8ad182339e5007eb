//! Reads the store of release 0.1, which is never changed, only removed once it is taken over.
//!
//! Format 1 is one redb file. `events` and `readings` map a shared sequence number to topic,
//! payload and retain flag; `memory` has each meter's checkpoint in JSON; `meta` holds the format
//! and the drop counts.

use super::OpenError;
use super::batch::Dropped;
use super::checkpoints::ByMeter;
use super::directory::{Directory, naming};
use super::message::{Entries, Entry, Kind, Message, Sequence, keep_first};
use super::overlay::Overlay;
use redb::{
    Database, Error, ReadTransaction, ReadableDatabase, ReadableTable, ReadableTableMetadata,
    TableDefinition,
};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub(super) const FILE: &str = "outbox.redb";
const FORMAT: u64 = 1;
const CACHE_SIZE: usize = 256 << 10;

/// Topic, payload and retain flag. redb keeps the type in the file, so it stays a tuple.
type MessageTable = TableDefinition<'static, Sequence, (&'static str, &'static str, bool)>;

const CHECKPOINTS: TableDefinition<&str, &str> = TableDefinition::new("memory");
const META: TableDefinition<&str, u64> = TableDefinition::new("meta");

/// What is there under that file's name.
pub(super) enum OldFile {
    Absent,
    /// With what is wrong. Its messages have no checksums of their own, so none can be trusted.
    Damaged(String),
    /// Its contents have been taken over already.
    Imported,
    Waiting(Box<OldStore>),
}

/// A file that has passed redb's check. Its messages are numbered after those of format 2.
pub(super) struct OldStore {
    /// `None` only while it is dropped.
    database: Option<Database>,
    /// What is added to the file's own sequence numbers.
    base: Sequence,
    pub(super) fingerprint: u32,
    pub(super) summary: Summary,
}

#[derive(Default)]
pub(super) struct Summary {
    format: u64,
    /// The sequence number after the last.
    pub(super) end: Sequence,
    pub(super) count: u64,
    pub(super) dropped: Dropped,
    pub(super) checkpoints: ByMeter,
}

impl OldFile {
    pub(super) fn open(
        directory: &Directory,
        base: Sequence,
        imported: Option<u32>,
    ) -> Result<OldFile, OpenError> {
        let path = directory.path();
        let unusable = |error| OpenError::Unusable(path.into(), naming(FILE, &error));
        if directory.length_of(FILE) == Some(0) {
            return Ok(OldFile::Damaged("is empty".into()));
        }
        let overlay = match File::open(path.join(FILE)) {
            Ok(file) => Overlay::new(file).map_err(unusable)?,
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(OldFile::Absent),
            Err(error) => return Err(unusable(error)),
        };
        if imported == Some(overlay.fingerprint()) {
            return Ok(OldFile::Imported);
        }
        match guarded(|| OldStore::open(overlay, base)) {
            Ok(store) if store.summary.format > FORMAT => {
                Err(OpenError::Newer(path.into(), store.summary.format))
            }
            Ok(store) => Ok(OldFile::Waiting(Box::new(store))),
            Err(Error::Io(error)) if !is_damage(&error) => Err(unusable(error)),
            Err(error) => Ok(OldFile::Damaged(format!("is damaged ({error})"))),
        }
    }

    pub(super) fn waiting(&self) -> Option<&OldStore> {
        match self {
            OldFile::Waiting(store) => Some(store),
            _ => None,
        }
    }
}

impl OldStore {
    fn open(overlay: Overlay, base: Sequence) -> Result<OldStore, Error> {
        let fingerprint = overlay.fingerprint();
        let database = Database::builder()
            .set_cache_size(CACHE_SIZE)
            .set_check_integrity_on_open(true)
            .create_with_backend(overlay)?;
        let mut summary = summarise(&database.begin_read()?)?;
        summary.end += base;
        Ok(OldStore {
            database: Some(database),
            base,
            fingerprint,
            summary,
        })
    }

    /// Up to `most` messages, from a sequence number on.
    pub(super) fn read(
        &self,
        from: Sequence,
        most: usize,
        skip: &BTreeSet<Sequence>,
    ) -> io::Result<Entries> {
        let mut entries = Entries::new();
        if self.summary.count == 0 {
            return Ok(entries);
        }
        // Either table may hold all of the first `most`.
        for kind in Kind::ALL {
            match guarded(|| self.read_table(kind, from, most, skip)) {
                Ok(found) => entries.extend(found),
                Err(error) => return Err(naming(FILE, &io::Error::other(error.to_string()))),
            }
        }
        keep_first(&mut entries, most);
        Ok(entries)
    }

    fn read_table(
        &self,
        kind: Kind,
        from: Sequence,
        most: usize,
        skip: &BTreeSet<Sequence>,
    ) -> Result<Entries, Error> {
        let mut entries = Entries::new();
        let Some(database) = &self.database else {
            return Ok(entries);
        };
        let transaction = database.begin_read()?;
        let table = transaction.open_table(table_of(kind))?;
        for row in table.range(from.saturating_sub(self.base)..)? {
            if entries.len() == most {
                break;
            }
            let (key, stored) = row?;
            let sequence = self.base + key.value();
            if skip.contains(&sequence) {
                continue;
            }
            let (topic, payload, retain) = stored.value();
            let message = Message {
                topic: topic.into(),
                payload: payload.into(),
                retain,
            };
            entries.insert(sequence, Entry { kind, message });
        }
        Ok(entries)
    }
}

impl Drop for OldStore {
    fn drop(&mut self) {
        // redb reads and writes as it closes.
        let database = self.database.take();
        let _ = catch_unwind(AssertUnwindSafe(|| drop(database)));
    }
}

/// Of a file with a newer format, only that number is read.
fn summarise(transaction: &ReadTransaction) -> Result<Summary, Error> {
    let mut summary = Summary::default();
    if transaction.list_tables()?.next().is_none() {
        return Ok(summary);
    }
    summary.format = read_meta(transaction, "format")?;
    if summary.format > FORMAT {
        return Ok(summary);
    }
    summary.dropped = Dropped {
        readings: read_meta(transaction, "dropped_readings")?,
        events: read_meta(transaction, "dropped_events")?,
    };
    for kind in Kind::ALL {
        let table = transaction.open_table(table_of(kind))?;
        summary.count += table.len()?;
        if let Some((last, _)) = table.last()? {
            summary.end = summary.end.max(last.value() + 1);
        }
    }
    for row in transaction.open_table(CHECKPOINTS)?.iter()? {
        let (meter, json) = row?;
        let checkpoint = serde_json::from_str(json.value())
            .map_err(|error| Error::Corrupted(error.to_string()))?;
        summary.checkpoints.insert(meter.value().into(), checkpoint);
    }
    Ok(summary)
}

fn read_meta(transaction: &ReadTransaction, key: &str) -> Result<u64, Error> {
    let meta = transaction.open_table(META)?;
    let stored = meta.get(key)?;
    Ok(stored.map_or(0, |number| number.value()))
}

fn table_of(kind: Kind) -> MessageTable {
    match kind {
        Kind::Reading => TableDefinition::new("readings"),
        Kind::Event => TableDefinition::new("events"),
    }
}

/// redb can panic on a file that is damaged in an unusual way.
fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(outcome) => outcome,
        Err(_) => Err(Error::Corrupted("it cannot be parsed".into())),
    }
}

/// Whether the fault is in the file's contents, not in the system around it.
fn is_damage(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::InvalidData | ErrorKind::UnexpectedEof
    )
}

/// The first name under which a damaged file can be kept.
pub(super) fn name_for_damaged(directory: &Directory) -> String {
    let mut number = 1;
    loop {
        let name = format!("{FILE}.damaged-{number}");
        if directory.length_of(&name).is_none() {
            return name;
        }
        number += 1;
    }
}
