//! The files of the state directory, and what is done about a full disk or a damaged store.

use super::OpenError;
use super::batch::{Batch, Kind};
use super::outbox::{Message, Sequence};
use super::tables::{self, Contents, Totals, Trim};
use redb::{Database, Error, ReadableDatabase};
use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

const STORE_FILE: &str = "outbox.redb";
const LOCK_FILE: &str = "lock";
/// Space held in a file of its own and given up when the disk fills, since even deleting from
/// the store needs room.
const RESERVE_FILE: &str = "reserve";
const RESERVE_SIZE: usize = 1 << 20;
const CACHE_SIZE: usize = 256 << 10;
/// How much of the stored messages may stay, at each attempt to make room on a full disk.
const QUARTERS_KEPT: [u64; 3] = [3, 2, 0];
const MOST_DAMAGED_FILES: u32 = 100_000;

/// The state directory, locked for as long as this lives.
pub(super) struct Disk {
    directory: PathBuf,
    /// `None` between a failed write and the next successful open.
    database: Option<Database>,
    /// As of the last transaction that was committed.
    totals: Totals,
    _lock: File,
}

impl Disk {
    pub(super) fn open(directory: &Path) -> Result<(Disk, Contents), OpenError> {
        let mut disk = Disk {
            directory: directory.into(),
            database: None,
            totals: Totals::default(),
            _lock: lock(directory)?,
        };
        let mut loaded = disk.load();
        if let Err(damage) = &loaded
            && is_damage(damage)
        {
            let kept = disk
                .set_aside()
                .map_err(|error| OpenError::unusable(directory, error))?;
            tracing::error!(
                "the outbox is damaged ({damage}); it is kept as {}, and a new one begins",
                kept.display()
            );
            loaded = disk.load();
        }
        let contents = match loaded {
            Ok(contents) => contents,
            // Polling matters more than the store. With nothing stored, nothing can be
            // overwritten later.
            Err(error) if is_full(&error) && disk.discard_unfinished_file() => Contents::default(),
            Err(error) => return Err(OpenError::unusable(directory, error)),
        };
        if let Some(format) = contents.newer_format() {
            return Err(OpenError::Newer(directory.into(), format));
        }
        disk.make_reserve();
        Ok((disk, contents))
    }

    pub(super) fn directory(&self) -> &Path {
        &self.directory
    }

    pub(super) fn totals(&self) -> Totals {
        self.totals
    }

    /// Stores the batch, dropping the oldest of what is beyond `limit`. On a full disk, old
    /// readings make room.
    pub(super) fn commit(&mut self, batch: &Batch, limit: u64) -> Result<(), Error> {
        let to_limit = Trim {
            to_size: limit,
            kinds: &Kind::ALL,
        };
        let mut outcome = self.write(batch, to_limit);
        for quarters in QUARTERS_KEPT {
            if !outcome.as_ref().is_err_and(is_full) {
                break;
            }
            outcome = self.make_room(self.totals.size / 4 * quarters);
            if outcome.is_ok() {
                outcome = self.write(batch, to_limit);
            }
        }
        outcome
    }

    pub(super) fn read(
        &mut self,
        from: Sequence,
        most: usize,
        skip: &BTreeSet<Sequence>,
    ) -> Result<Vec<(Sequence, Message)>, Error> {
        let transaction = self.database()?.begin_read()?;
        tables::read_messages(&transaction, from, most, skip)
    }

    fn database(&mut self) -> Result<&Database, Error> {
        let database = match self.database.take() {
            Some(database) => database,
            None => Database::builder()
                .set_cache_size(CACHE_SIZE)
                .set_check_integrity_on_open(true)
                .create(self.directory.join(STORE_FILE))?,
        };
        Ok(self.database.insert(database))
    }

    /// Reads the file, and gives a new one its tables.
    fn load(&mut self) -> Result<Contents, Error> {
        // redb can panic on a file that is damaged in an unusual way.
        let read = match catch_unwind(AssertUnwindSafe(|| self.read_contents())) {
            Ok(read) => read,
            Err(_) => Err(Error::Corrupted("it cannot be parsed".into())),
        };
        if read.is_err() {
            self.database = None;
        }
        let contents = read?;
        self.totals = contents.totals;
        if contents.format.is_none() {
            self.write(&Batch::default(), Trim::NOTHING)?;
        }
        Ok(contents)
    }

    fn read_contents(&mut self) -> Result<Contents, Error> {
        let transaction = self.database()?.begin_read()?;
        tables::read_contents(&transaction)
    }

    fn write(&mut self, batch: &Batch, trim: Trim) -> Result<(), Error> {
        let outcome = self.transact(batch, trim);
        if outcome.is_err() {
            // After a failed write redb takes no more until it is opened again.
            self.database = None;
        }
        outcome
    }

    fn transact(&mut self, batch: &Batch, trim: Trim) -> Result<(), Error> {
        let transaction = self.database()?.begin_write()?;
        let totals = tables::write(&transaction, batch, trim, self.totals)?;
        transaction.commit()?;
        self.totals = totals;
        Ok(())
    }

    /// Gives up the reserve, and old readings until the messages take only so much.
    fn make_room(&mut self, to_size: u64) -> Result<(), Error> {
        let _ = fs::remove_file(self.directory.join(RESERVE_FILE));
        let kinds = &[Kind::Reading];
        self.write(&Batch::default(), Trim { to_size, kinds })
    }

    fn make_reserve(&self) {
        let reserve = self.directory.join(RESERVE_FILE);
        if reserve.exists() {
            return;
        }
        if fs::write(&reserve, vec![0xFF; RESERVE_SIZE]).is_err() {
            let _ = fs::remove_file(reserve);
        }
    }

    /// Returns the damaged file's new name.
    fn set_aside(&self) -> std::io::Result<PathBuf> {
        for number in 1..=MOST_DAMAGED_FILES {
            let kept = self
                .directory
                .join(format!("{STORE_FILE}.damaged-{number}"));
            if !kept.exists() {
                fs::rename(self.directory.join(STORE_FILE), &kept)?;
                return Ok(kept);
            }
        }
        Err(std::io::ErrorKind::AlreadyExists.into())
    }

    /// Whether there is no store yet, once a file that was never given any contents is removed.
    fn discard_unfinished_file(&self) -> bool {
        let path = self.directory.join(STORE_FILE);
        if !path.exists() {
            return true;
        }
        let is_blank = fs::read(&path).is_ok_and(|bytes| bytes.iter().all(|byte| *byte == 0));
        is_blank && fs::remove_file(&path).is_ok()
    }
}

/// Makes the directory if need be. It is ours for as long as the file stays open.
fn lock(directory: &Path) -> Result<File, OpenError> {
    fs::create_dir_all(directory).map_err(|error| OpenError::unusable(directory, error))?;
    let file = File::create(directory.join(LOCK_FILE))
        .map_err(|error| OpenError::unusable(directory, error))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(OpenError::InUse(directory.into())),
        Err(TryLockError::Error(error)) => Err(OpenError::unusable(directory, error)),
    }
}

fn is_full(error: &Error) -> bool {
    use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    match error {
        Error::Io(error) => matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge),
        _ => false,
    }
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
