//! The outbox's files under the state directory.
//!
//! Format 1 is one redb file. `events` and `readings` map a shared sequence number to topic,
//! payload and retain flag; `memory` maps a meter's name to its [`Checkpoint`] in JSON; `meta` holds
//! the format and the drop counts.

use super::batch::{Batch, Kind, size};
use super::{Message, OpenError, Sequence};
use crate::poll::Checkpoint;
use redb::{Database, Error, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};
use std::collections::{BTreeSet, HashMap};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

const FORMAT: u64 = 1;
const FILE: &str = "outbox.redb";
/// Space held in a file of its own and given up when the disk fills, since even deleting from
/// the store needs room.
const RESERVE: (&str, usize) = ("reserve", 1 << 20);

type Messages = TableDefinition<'static, Sequence, (&'static str, &'static str, bool)>;
const EVENTS: Messages = TableDefinition::new("events");
const READINGS: Messages = TableDefinition::new("readings");
const MEMORY: TableDefinition<&str, &str> = TableDefinition::new("memory");
const META: TableDefinition<&str, u64> = TableDefinition::new("meta");
const DROPPED: [&str; 2] = ["dropped_readings", "dropped_events"];

#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub(super) count: u64,
    size: u64,
    /// Readings and events.
    pub(super) dropped: [u64; 2],
}

#[derive(Default)]
pub(super) struct Contents {
    pub(super) end: Sequence,
    pub(super) checkpoints: HashMap<String, Checkpoint>,
    totals: Totals,
    format: Option<u64>,
}

pub(super) struct Disk {
    directory: PathBuf,
    /// `None` between a failed write and the next successful open.
    database: Option<Database>,
    totals: Totals,
    _lock: File,
}

impl Disk {
    pub(super) fn open(directory: &Path) -> Result<(Disk, Contents), OpenError> {
        let unusable = |error: &dyn std::error::Error| {
            OpenError::Unusable(directory.into(), error.to_string())
        };
        let lock =
            fs::create_dir_all(directory).and_then(|()| File::create(directory.join("lock")));
        let lock = lock.map_err(|error| unusable(&error))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => OpenError::InUse(directory.into()),
            TryLockError::Error(error) => unusable(&error),
        })?;
        let mut disk = Disk {
            directory: directory.into(),
            database: None,
            totals: Totals::default(),
            _lock: lock,
        };
        let contents = match disk.load() {
            Err(error) if is_damage(&error) => {
                let kept = disk.set_aside().map_err(|error| unusable(&error))?;
                tracing::error!(
                    "the outbox is damaged ({error}); it is kept as {}, and a new one begins",
                    kept.display()
                );
                disk.load()
            }
            other => other,
        };
        let contents = match contents {
            Ok(Contents {
                format: Some(format),
                ..
            }) if format > FORMAT => {
                return Err(OpenError::Newer(directory.into(), format));
            }
            Ok(contents) => contents,
            // Polling matters more than the store. With nothing stored, nothing can be overwritten later.
            Err(error) if is_full(&error) && disk.discard_unfinished_file() => Contents::default(),
            Err(error) => return Err(unusable(&error)),
        };
        let reserve = directory.join(RESERVE.0);
        if !reserve.exists() && fs::write(&reserve, vec![0xFF; RESERVE.1]).is_err() {
            let _ = fs::remove_file(reserve);
        }
        Ok((disk, contents))
    }

    pub(super) fn totals(&self) -> Totals {
        self.totals
    }

    /// Stores the batch, dropping the oldest of what is beyond `limit`. On a full disk, old
    /// readings make room.
    pub(super) fn commit(&mut self, batch: &Batch, limit: u64) -> Result<(), Error> {
        let mut outcome = self.write(batch, limit, &[READINGS, EVENTS]);
        for quarters in [3, 2, 0] {
            if outcome.as_ref().is_err_and(is_full) {
                let _ = fs::remove_file(self.directory.join(RESERVE.0));
                outcome = self
                    .write(
                        &Batch::default(),
                        self.totals.size / 4 * quarters,
                        &[READINGS],
                    )
                    .and_then(|()| self.write(batch, limit, &[READINGS, EVENTS]));
            }
        }
        outcome
    }

    /// A failure to read gives nothing now; the messages stay for the next connection.
    pub(super) fn read(
        &mut self,
        from: Sequence,
        most: usize,
        skip: &BTreeSet<Sequence>,
    ) -> Vec<(Sequence, Message)> {
        let mut read = || -> Result<_, Error> {
            let transaction = self.database()?.begin_read()?;
            let mut messages = Vec::new();
            for table in [EVENTS, READINGS] {
                let table = transaction.open_table(table)?;
                let wanted = table.range(from..)?.filter(|row| {
                    !row.as_ref()
                        .is_ok_and(|(key, _)| skip.contains(&key.value()))
                });
                for row in wanted.take(most) {
                    let (sequence, value) = row?;
                    let (topic, payload, retain) = value.value();
                    messages.push((
                        sequence.value(),
                        Message {
                            topic: topic.into(),
                            payload: payload.into(),
                            retain,
                        },
                    ));
                }
            }
            messages.sort_by_key(|(sequence, _)| *sequence);
            messages.truncate(most);
            Ok(messages)
        };
        read()
            .inspect_err(|error| tracing::debug!("cannot read the outbox: {error}"))
            .unwrap_or_default()
    }

    fn database(&mut self) -> Result<&Database, Error> {
        let database = match self.database.take() {
            Some(database) => database,
            None => Database::builder()
                .set_cache_size(256 << 10)
                .set_check_integrity_on_open(true)
                .create(self.directory.join(FILE))?,
        };
        Ok(self.database.insert(database))
    }

    fn load(&mut self) -> Result<Contents, Error> {
        // redb can panic on a file that is damaged in an unusual way.
        let loaded = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| self.scan()));
        let contents =
            loaded.unwrap_or_else(|_| Err(Error::Corrupted("it cannot be parsed".into())));
        let contents = contents.inspect_err(|_| self.database = None)?;
        self.totals = contents.totals;
        if contents.format.is_none() {
            self.write(&Batch::default(), u64::MAX, &[])?;
        }
        Ok(contents)
    }

    fn scan(&mut self) -> Result<Contents, Error> {
        let transaction = self.database()?.begin_read()?;
        let mut contents = Contents::default();
        if transaction.list_tables()?.next().is_none() {
            return Ok(contents);
        }
        let meta = transaction.open_table(META)?;
        let number = |key| Ok::<_, Error>(meta.get(key)?.map(|value| value.value()));
        contents.format = number("format")?;
        if contents.format > Some(FORMAT) {
            return Ok(contents);
        }
        contents.totals.dropped = [
            number(DROPPED[0])?.unwrap_or(0),
            number(DROPPED[1])?.unwrap_or(0),
        ];
        for table in [EVENTS, READINGS] {
            for row in transaction.open_table(table)?.iter()? {
                let (sequence, value) = row?;
                contents.end = contents.end.max(sequence.value() + 1);
                contents.totals.count += 1;
                contents.totals.size += size(value.value());
            }
        }
        for row in transaction.open_table(MEMORY)?.iter()? {
            let (meter, json) = row?;
            let checkpoint = serde_json::from_str(json.value())
                .map_err(|error| Error::Corrupted(error.to_string()))?;
            contents
                .checkpoints
                .insert(meter.value().into(), checkpoint);
        }
        Ok(contents)
    }

    fn write(&mut self, batch: &Batch, limit: u64, droppable: &[Messages]) -> Result<(), Error> {
        let before = self.totals;
        let written = self.database().and_then(|database| {
            let transaction = database.begin_write()?;
            let totals = apply(&transaction, batch, before, limit, droppable)?;
            transaction.commit()?;
            Ok(totals)
        });
        // After a failed write redb takes no more until it is opened again.
        self.totals = written.inspect_err(|_| self.database = None)?;
        Ok(())
    }

    fn set_aside(&self) -> std::io::Result<PathBuf> {
        let names = (1..).map(|number| self.directory.join(format!("{FILE}.damaged-{number}")));
        let kept = names
            .take(100_000)
            .find(|path| !path.exists())
            .ok_or(std::io::ErrorKind::AlreadyExists)?;
        fs::rename(self.directory.join(FILE), &kept).map(|()| kept)
    }

    /// Whether there is no store yet, once a file that was never given any contents is removed.
    fn discard_unfinished_file(&self) -> bool {
        let path = self.directory.join(FILE);
        !path.exists()
            || fs::read(&path).is_ok_and(|bytes| {
                bytes.iter().all(|byte| *byte == 0) && fs::remove_file(&path).is_ok()
            })
    }
}

fn apply(
    transaction: &WriteTransaction,
    batch: &Batch,
    mut totals: Totals,
    limit: u64,
    droppable: &[Messages],
) -> Result<Totals, Error> {
    for (kind, table) in [(Kind::Reading, READINGS), (Kind::Event, EVENTS)] {
        let mut table = transaction.open_table(table)?;
        for sequence in &batch.acknowledged {
            if let Some(removed) = table.remove(sequence)? {
                totals.remove(size(removed.value()));
            }
        }
        for (sequence, entry) in batch.added.iter().filter(|(_, entry)| entry.kind == kind) {
            let Message {
                topic,
                payload,
                retain,
            } = &entry.message;
            table.insert(sequence, (topic.as_str(), payload.as_str(), *retain))?;
            totals.count += 1;
            totals.size += entry.size();
        }
    }
    let mut dropped = batch.dropped;
    for (table, dropped) in droppable.iter().zip(&mut dropped) {
        let mut table = transaction.open_table(*table)?;
        while totals.size > limit {
            let Some((_, removed)) = table.pop_first()? else {
                break;
            };
            totals.remove(size(removed.value()));
            *dropped += 1;
        }
    }
    let mut checkpoints = transaction.open_table(MEMORY)?;
    for (meter, checkpoint) in &batch.checkpoints {
        checkpoints.insert(
            meter.as_str(),
            serde_json::to_string(checkpoint)
                .unwrap_or_default()
                .as_str(),
        )?;
    }
    let mut meta = transaction.open_table(META)?;
    meta.insert("format", FORMAT)?;
    for ((key, total), more) in DROPPED.into_iter().zip(&mut totals.dropped).zip(dropped) {
        *total += more;
        meta.insert(key, *total)?;
    }
    Ok(totals)
}

impl Totals {
    fn remove(&mut self, size: u64) {
        self.count = self.count.saturating_sub(1);
        self.size = self.size.saturating_sub(size);
    }
}

fn is_full(error: &Error) -> bool {
    use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(error, Error::Io(error) if matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge))
}

/// Whether the fault is in the file's contents, not in the system around it.
fn is_damage(error: &Error) -> bool {
    use std::io::ErrorKind::{InvalidData, UnexpectedEof};
    match error {
        Error::Io(error) => matches!(error.kind(), InvalidData | UnexpectedEof),
        Error::DatabaseAlreadyOpen => false,
        _ => true,
    }
}
