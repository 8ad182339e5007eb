//! Keeps the store within its limit, and makes room on a disk that is full.
//!
//! The directory may take a quarter more than the limit. An eighth is for the unused ends of
//! files. The rest is for the reserve, the index, and one file that is being written again.

use super::batch::Batch;
use super::directory::BLOCK_SIZE;
use super::disk::Disk;
use super::error::Cause;
use super::message::Kind;
use std::io;

/// What may wait in memory: half of it is committed early, and more is dropped.
const MEMORY_LIMIT: u64 = 8 << 20;
/// Space held in a file of its own and given up when the disk fills, so that events still fit.
const RESERVE_FILE: &str = "reserve";
const LARGEST_RESERVE: u64 = 1 << 20;
const RESERVE_DIVISOR: u64 = 32;
const FILE_ENDS_DIVISOR: u64 = 8;
/// The last file of each kind, and the next.
const OPEN_FILE_ENDS: u64 = 3 * BLOCK_SIZE as u64;
/// A full outbox drops this part more than it must, so that it need not at every commit.
const HEADROOM_DIVISOR: u64 = 256;

pub(super) fn memory_limit(limit: u64) -> u64 {
    MEMORY_LIMIT.min(limit)
}

pub(super) fn is_memory_short(batch: &Batch, limit: u64) -> bool {
    batch.size() > memory_limit(limit) / 2
}

/// For a disk that takes nothing.
pub(super) fn trim_memory(batch: &mut Batch, limit: u64) {
    let mut excess = with_headroom(batch.size(), memory_limit(limit));
    for kind in Kind::ALL {
        excess = excess.saturating_sub(batch.drop_oldest(kind, excess));
    }
}

/// Removes what has been acknowledged, with the help of the reserve if the disk is full.
pub(super) fn clean(disk: &mut Disk, batch: &mut Batch) -> io::Result<()> {
    let outcome = disk.clean(batch);
    if !is_full(&outcome) {
        return outcome;
    }
    give_up_reserve(disk)?;
    disk.clean(batch)
}

/// Stores the batch. On a full disk, stored readings go only for an event or to spare the memory.
pub(super) fn store(disk: &mut Disk, batch: &mut Batch, limit: u64) -> io::Result<()> {
    let mut outcome = store_within(disk, batch, limit);
    if is_full(&outcome) && disk.directory().length_of(RESERVE_FILE).is_some() {
        give_up_reserve(disk)?;
        outcome = store_within(disk, batch, limit);
    }
    if is_full(&outcome) && (batch.has_event() || is_memory_short(batch, limit)) {
        disk.evict_readings(footprint_of(batch.size()), &mut batch.dropped)?;
        outcome = store_within(disk, batch, limit);
    }
    if is_full(&outcome) {
        let _ = disk.discard_uncommitted();
    }
    outcome
}

/// A reserve that cannot be made is done without.
pub(super) fn make_reserve(disk: &Disk, limit: u64) {
    let size = LARGEST_RESERVE.min(limit / RESERVE_DIVISOR);
    if disk.directory().length_of(RESERVE_FILE) == Some(size) {
        return;
    }
    let bytes = vec![0xFF; usize::try_from(size).unwrap_or(0)];
    let _ = disk.directory().replace(RESERVE_FILE, &bytes);
}

fn give_up_reserve(disk: &Disk) -> io::Result<()> {
    let directory = disk.directory();
    if directory.length_of(RESERVE_FILE).is_none() {
        return Ok(());
    }
    tracing::warn!(
        "the disk under {} is full, so the store uses its reserve. Free some disk space",
        directory.path().display()
    );
    directory.remove(RESERVE_FILE)?;
    directory.sync()
}

/// The old messages go before the new ones come, so the limit holds in between too.
fn store_within(disk: &mut Disk, batch: &mut Batch, limit: u64) -> io::Result<()> {
    disk.clean(batch)?;
    if !batch.has_additions() {
        return Ok(());
    }
    let size = disk.segments.total().size + batch.size();
    let footprint = disk.segments.footprint() + batch.size() + batch.size() / FILE_ENDS_DIVISOR;
    let mut excess = with_headroom(size, limit).max(footprint.saturating_sub(footprint_of(limit)));
    for kind in Kind::ALL {
        excess = excess.saturating_sub(disk.drop_oldest(kind, excess, &mut batch.dropped)?);
        excess = excess.saturating_sub(batch.drop_oldest(kind, excess));
    }
    disk.add(batch)
}

/// The most that messages of this size may take of the disk.
fn footprint_of(size: u64) -> u64 {
    size.saturating_add(size / FILE_ENDS_DIVISOR + OPEN_FILE_ENDS)
}

/// How much is to be dropped.
fn with_headroom(size: u64, limit: u64) -> u64 {
    if size <= limit {
        return 0;
    }
    size - limit + limit / HEADROOM_DIVISOR
}

fn is_full(outcome: &io::Result<()>) -> bool {
    matches!(outcome, Err(error) if Cause::of(error) == Cause::Full)
}
