//! The store in a directory, and the order of writes that lets a kill fall anywhere.
//!
//! Format 2 is an [index](super::index) and the [segments](super::segments). Messages are written
//! before the index that counts them, and removed after the index that no longer does. So what is
//! beyond the index was never committed, and what is short of it has been lost.

use super::OpenError;
use super::batch::{Batch, Dropped};
use super::checkpoints::ByMeter;
use super::directory::Directory;
use super::format1::{self, OldFile};
use super::index::{Index, IndexFiles, lost_checkpoints};
use super::message::{Entries, Kind, Sequence};
use super::segments::Segments;
use crate::poll::Checkpoint;
use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;

/// Messages of format 1 that are in memory at a time.
const IMPORTED_AT_ONCE: usize = 512;

/// Loading writes nothing, so a disk that takes no writes still gives what it holds.
pub(super) struct Disk {
    directory: Arc<Directory>,
    index: IndexFiles,
    pub(super) segments: Segments,
    old_file: OldFile,
    /// What this puts in the index as its writer.
    writer: u64,
    /// Whether the index must be written before anything else: it is damaged, or a write has failed.
    is_index_doubtful: bool,
    are_checkpoints_doubtful: bool,
}

/// Enough of a store to know it again.
pub(super) struct Identity {
    last_writer: Option<u64>,
    own_writer: u64,
    pub(super) end: Sequence,
    old_file: Option<u32>,
}

impl Disk {
    pub(super) fn load(directory: Arc<Directory>) -> Result<Disk, OpenError> {
        let mut damage = Vec::new();
        let index = IndexFiles::load(&directory, &mut damage)?;
        let are_checkpoints_doubtful = !damage.is_empty();
        let committed = index.committed();
        let end = committed.map(|index| index.end);
        let expected = committed.map_or(0, |index| index.waiting);
        let mut segments = Segments::load(directory.clone(), end, expected)
            .map_err(|error| OpenError::Unusable(directory.path().into(), error))?;
        let has_other_files = segments.footprint() > 0 || !index.checkpoints().is_empty();
        if committed.is_none() && !index.has_lost && has_other_files {
            damage.push(lost_checkpoints("index.a and index.b are missing"));
        }
        let imported = committed.and_then(|index| index.imported);
        let old_file = OldFile::open(&directory, segments.end(), imported)?;
        if let OldFile::Damaged(flaw) = &old_file {
            damage.push(lost_checkpoints(&format!(
                "{} {flaw}. It is kept as {}, and no message in it will be sent",
                format1::FILE,
                format1::name_for_damaged(&directory)
            )));
        }
        segments.damage.append(&mut damage);
        Ok(Disk {
            directory,
            index,
            segments,
            old_file,
            writer: fastrand::u64(..),
            is_index_doubtful: true,
            are_checkpoints_doubtful,
        })
    }

    pub(super) fn directory(&self) -> &Directory {
        &self.directory
    }

    pub(super) fn identity(&self) -> Identity {
        Identity {
            last_writer: self.index.committed().map(|index| index.writer),
            own_writer: self.writer,
            end: self.end(),
            old_file: self.old_file.waiting().map(|old| old.fingerprint),
        }
    }

    /// Whether this is the same store, in which sequence numbers still mean the same.
    pub(super) fn continues(&self, earlier: &Identity) -> bool {
        let now = self.identity();
        if self.index.has_lost || (now.old_file.is_some() && now.old_file != earlier.old_file) {
            return false;
        }
        let is_untouched = now.last_writer == earlier.last_writer && now.end == earlier.end;
        is_untouched || now.last_writer == Some(earlier.own_writer)
    }

    /// The sequence number after the last that has been stored.
    pub(super) fn end(&self) -> Sequence {
        match self.old_file.waiting() {
            Some(old) => old.summary.end,
            None => self.segments.end(),
        }
    }

    pub(super) fn count(&self) -> u64 {
        let old = self.old_file.waiting().map_or(0, |old| old.summary.count);
        self.segments.total().count + old
    }

    pub(super) fn dropped(&self) -> Dropped {
        let dropped = self.next_index().dropped;
        match self.old_file.waiting() {
            Some(old) => dropped.plus(old.summary.dropped),
            None => dropped,
        }
    }

    /// A file of format 1 beside format 2 is from a downgrade, and so is the newer of the two.
    pub(super) fn checkpoints(&self) -> ByMeter {
        let mut all = self.index.checkpoints();
        if let Some(old) = self.old_file.waiting() {
            all.extend(old.summary.checkpoints.clone());
        }
        all
    }

    pub(super) fn holds(&self, meter: &str, checkpoint: &Checkpoint) -> bool {
        self.old_file.waiting().is_none() && self.index.checkpoint(meter) == Some(checkpoint)
    }

    /// Up to `most` messages, from a sequence number on.
    pub(super) fn read(
        &mut self,
        from: Sequence,
        most: usize,
        skip: &BTreeSet<Sequence>,
    ) -> io::Result<Entries> {
        if from >= self.end() {
            return Ok(Entries::new());
        }
        self.directory.check_in_place()?;
        let mut entries = self.segments.read(from, most, skip)?;
        if let Some(old) = self.old_file.waiting() {
            entries.extend(old.read(from, most - entries.len(), skip)?);
        }
        Ok(entries)
    }

    /// Removes what has been acknowledged, and mends what a failure, a kill or damage has left.
    pub(super) fn clean(&mut self, batch: &mut Batch) -> io::Result<()> {
        self.directory.check_in_place()?;
        let mut of_old_file = batch.acknowledged.split_off(&self.segments.end());
        let outcome = self.remove(&mut batch.acknowledged);
        batch.acknowledged.append(&mut of_old_file);
        outcome?;
        if self.are_checkpoints_doubtful {
            self.index.mend(&self.directory)?;
            self.are_checkpoints_doubtful = false;
        }
        self.take_over_old_file(batch)
    }

    /// Stores the batch's messages and checkpoints, all or none. It must follow [`Disk::clean`].
    pub(super) fn add(&mut self, batch: &mut Batch) -> io::Result<()> {
        self.segments.append(batch.entries())?;
        let mut index = self.next_index();
        index.end = batch.end();
        index.dropped = batch.dropped;
        self.commit_appended(index, &batch.checkpoints)?;
        batch.note_stored(batch.end());
        batch.checkpoints.clear();
        Ok(())
    }

    /// Drops the oldest of a kind until they make up `size`, and returns what they did make up.
    pub(super) fn drop_oldest(
        &mut self,
        kind: Kind,
        size: u64,
        dropped: &mut Dropped,
    ) -> io::Result<u64> {
        if size == 0 {
            return Ok(0);
        }
        let mut oldest = self.segments.oldest(kind, size)?;
        let before = self.segments.total();
        let outcome = self.remove(&mut oldest);
        let after = self.segments.total();
        dropped.count(kind, before.count.saturating_sub(after.count));
        outcome?;
        Ok(before.size.saturating_sub(after.size))
    }

    /// As [`Disk::drop_oldest`] for readings, but by whole files, which works on a full disk.
    pub(super) fn evict_readings(&mut self, size: u64, dropped: &mut Dropped) -> io::Result<()> {
        let mut index = self.next_index();
        index.waiting = 0;
        // If even this fails, a kill just now has the dropped readings reported as damage.
        let _ = self.commit(index, &ByMeter::new());
        self.is_index_doubtful = true;
        let mut freed = 0;
        while freed < size {
            let Some(deleted) = self.segments.delete_oldest_readings()? else {
                break;
            };
            dropped.count(Kind::Reading, deleted.count);
            freed += deleted.size;
        }
        // Some file systems give the space out only after this.
        self.directory.sync()
    }

    /// Gives back the space that a failed write has taken.
    pub(super) fn discard_uncommitted(&mut self) -> io::Result<()> {
        self.remove(&mut BTreeSet::new())
    }

    fn remove(&mut self, gone: &mut BTreeSet<Sequence>) -> io::Result<()> {
        if gone.is_empty() && !self.is_index_doubtful && !self.segments.is_untidy() {
            return Ok(());
        }
        let mut index = self.next_index();
        index.waiting = index.waiting.saturating_sub(gone.len() as u64);
        let promised = index.waiting;
        self.commit(index, &ByMeter::new())?;
        self.segments.remove(gone)?;
        if self.segments.total().count != promised {
            self.commit(self.next_index(), &ByMeter::new())?;
        }
        Ok(())
    }

    /// The old file goes only after the one commit that takes over all that it holds.
    fn take_over_old_file(&mut self, batch: &mut Batch) -> io::Result<()> {
        if let Some(old) = self.old_file.waiting() {
            let mut from = 0;
            loop {
                let entries = old.read(from, IMPORTED_AT_ONCE, &batch.acknowledged)?;
                let Some((last, _)) = entries.last_key_value() else {
                    break;
                };
                from = last + 1;
                self.segments.append(&entries)?;
            }
            let mut index = self.next_index();
            index.end = old.summary.end;
            index.dropped = batch.dropped;
            index.imported = Some(old.fingerprint);
            let checkpoints = old.summary.checkpoints.clone();
            self.commit_appended(index, &checkpoints)?;
            batch.acknowledged.clear();
            self.old_file = OldFile::Imported;
            tracing::info!(
                "the store in {} is converted to format 2, with {} waiting messages",
                self.directory.path().display(),
                self.count()
            );
        }
        match self.old_file {
            OldFile::Absent | OldFile::Waiting(_) => return Ok(()),
            OldFile::Imported => self.directory.remove(format1::FILE)?,
            OldFile::Damaged(_) => {
                let kept = format1::name_for_damaged(&self.directory);
                self.directory.rename(format1::FILE, &kept)?;
            }
        }
        self.old_file = OldFile::Absent;
        self.directory.sync()?;
        let mut index = self.next_index();
        index.imported = None;
        self.commit(index, &ByMeter::new())
    }

    /// An index that says what is committed now.
    fn next_index(&self) -> Index {
        let mut index = self.index.committed().cloned().unwrap_or_default();
        index.writer = self.writer;
        index.end = self.segments.end();
        index.waiting = self.segments.total().count;
        index
    }

    fn commit_appended(&mut self, mut index: Index, checkpoints: &ByMeter) -> io::Result<()> {
        let end = index.end;
        index.waiting = self.segments.count_with_appended();
        self.commit(index, checkpoints)?;
        self.segments.confirm(end);
        Ok(())
    }

    fn commit(&mut self, index: Index, checkpoints: &ByMeter) -> io::Result<()> {
        let outcome = self.index.commit(&self.directory, index, checkpoints);
        self.is_index_doubtful = outcome.is_err();
        outcome
    }
}
