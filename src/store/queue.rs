//! What is waiting, on disk or still in memory, as one queue.

use super::OpenError;
use super::batch::{Batch, Dropped};
use super::checkpoints::ByMeter;
use super::health::Condition;
use super::message::{Entries, Entry, Kind, Message, Sequence};
use super::mount::{Arrival, Mount};
use super::room;
use super::schedule::{Chore, Schedule};
use std::path::Path;
use std::time::{Duration, Instant};

const COMPLAIN_EVERY: Duration = Duration::from_secs(600);

pub(super) struct Limits {
    /// The most that waiting messages may take, in bytes.
    pub(super) size: u64,
    /// How long a buffered reading may wait in memory.
    pub(super) commit_every: Duration,
}

/// How full the outbox is, and what it has dropped since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Depth {
    pub(crate) waiting: u64,
    pub(crate) dropped_readings: u64,
    pub(crate) dropped_events: u64,
    /// The sequence number that the next message will get.
    pub(crate) end: Sequence,
}

/// The messages on disk, followed by those of the batch. Sequence numbers rise through both.
///
/// A reader only moves forward. So when a disk comes back with messages that the reader may have
/// passed, all that waits is shown under new numbers, above any that it has seen.
pub(super) struct Queue {
    mount: Mount,
    batch: Batch,
    schedule: Schedule,
    /// `None` until `[mqtt]` uses the store.
    limits: Option<Limits>,
    /// What a reader's sequence numbers are above those of the disk and the batch.
    offset: Sequence,
    /// Whether a reader has been served while no disk was loaded.
    has_skipped_disk: bool,
    /// The checkpoints of a store that has just been found, until they are taken.
    pub(super) found: Option<ByMeter>,
    /// The drop counts when they were last logged, and when that was.
    logged_drops: Dropped,
    logged_at: Option<Instant>,
}

impl Queue {
    /// Fails only if the directory is another bridge's or a newer release's.
    pub(super) fn open(directory: &Path) -> Result<Queue, OpenError> {
        let mut queue = Queue {
            mount: Mount::new(directory),
            batch: Batch::default(),
            schedule: Schedule::new(),
            limits: None,
            offset: 0,
            has_skipped_disk: false,
            found: None,
            logged_drops: Dropped::default(),
            logged_at: None,
        };
        let start = Instant::now();
        match queue.recover() {
            Ok(()) => {}
            Err(error @ OpenError::Unusable(..)) => queue.note_failure(&error, start),
            Err(refusal) => return Err(refusal),
        }
        Ok(queue)
    }

    pub(super) fn set_limits(&mut self, limits: Limits) {
        self.limits = Some(limits);
        if !self.schedule.is_failing() {
            self.make_reserve();
        }
    }

    pub(super) fn condition(&self) -> &Condition {
        &self.mount.condition
    }

    pub(super) fn depth(&self) -> Depth {
        let stored = self.mount.disk().map_or(0, |disk| disk.count());
        Depth {
            waiting: stored.saturating_sub(self.acknowledged()) + self.batch.entries().len() as u64,
            dropped_readings: self.batch.dropped.readings,
            dropped_events: self.batch.dropped.events,
            end: self.offset + self.batch.end(),
        }
    }

    /// Adds them to one batch, which is due at once unless the disk has all of it already.
    pub(super) fn record(&mut self, messages: Vec<Entry>, checkpoints: ByMeter) {
        for entry in messages {
            self.add(entry);
            self.schedule.store_now();
        }
        for (meter, checkpoint) in checkpoints {
            let disk = self.mount.disk();
            let is_stored = disk.is_some_and(|disk| disk.holds(&meter, &checkpoint));
            if !is_stored || self.schedule.is_failing() || self.batch.has_additions() {
                self.batch.checkpoints.insert(meter, checkpoint);
                self.schedule.store_now();
            }
        }
    }

    pub(super) fn buffer(&mut self, message: Message) {
        let kind = Kind::Reading;
        self.add(Entry { kind, message });
        if room::is_memory_short(&self.batch, self.size_limit()) {
            self.schedule.store_now();
        }
    }

    pub(super) fn acknowledge(&mut self, sequence: Sequence) {
        // Under an earlier numbering: the message is sent once more.
        let Some(sequence) = sequence.checked_sub(self.offset) else {
            return;
        };
        let was_in_memory = self.batch.remove(sequence).is_some();
        if !was_in_memory && sequence < self.mount.stored_end() {
            self.batch.acknowledged.insert(sequence);
            self.schedule.clean_soon();
        }
    }

    pub(super) fn fetch(&mut self, from: Sequence, most: usize) -> Vec<(Sequence, Message)> {
        // An event leaves only once it is stored, or a kill could have it noticed again under a
        // new id.
        self.work_if_due();
        let from = from.saturating_sub(self.offset);
        let mut entries = self.read_disk(from, most);
        let room = most - entries.len();
        for (sequence, entry) in self.batch.entries().range(from..).take(room) {
            entries.insert(*sequence, entry.clone());
        }
        let mut messages = Vec::new();
        for (sequence, entry) in entries {
            messages.push((self.offset + sequence, entry.message));
        }
        messages
    }

    pub(super) fn next_chore(&self) -> (Instant, Chore) {
        let wait = self.limits.as_ref().map(|limits| limits.commit_every);
        let since = self.batch.waits_since();
        let readings_due = since.map(|since| since + wait.unwrap_or_default());
        self.schedule.next(readings_due)
    }

    pub(super) fn work_if_due(&mut self) {
        let (due, chore) = self.next_chore();
        if due <= Instant::now() {
            self.work(chore);
        }
        self.log_drops();
    }

    /// Writes all that is pending, even to a disk whose next attempt is not due.
    pub(super) fn flush(&mut self) {
        if self.schedule.is_failing() {
            self.work(Chore::Retry);
        } else {
            self.work(Chore::Store);
        }
    }

    pub(super) fn close(mut self) {
        self.flush();
        let lost = self.batch.entries().len();
        if lost > 0 {
            tracing::error!("{lost} messages could be neither delivered nor stored, and are lost");
        }
    }

    fn work(&mut self, mut chore: Chore) {
        let start = Instant::now();
        if self.mount.is_displaced() {
            chore = Chore::Retry;
        }
        let outcome = match chore {
            Chore::Store => self.store(),
            Chore::Clean => self
                .mount
                .with_disk(|disk| room::clean(disk, &mut self.batch)),
            Chore::Look => Ok(()),
            Chore::Retry => self.recover(),
        };
        match outcome {
            Ok(()) => self.schedule.note_done(chore),
            Err(error) => self.note_failure(&error, start),
        }
    }

    fn store(&mut self) -> Result<(), OpenError> {
        let limit = self.size_limit();
        self.mount
            .with_disk(|disk| room::store(disk, &mut self.batch, limit))
    }

    fn recover(&mut self) -> Result<(), OpenError> {
        let arrival = self.mount.refresh(self.acknowledged())?;
        self.join(&arrival);
        self.store()?;
        self.mount.with_disk(|disk| disk.directory().probe())?;
        self.make_reserve();
        self.mount.note_success();
        Ok(())
    }

    /// Puts the batch behind what a store that has just been loaded holds.
    fn join(&mut self, arrival: &Arrival) {
        let Some(disk) = self.mount.disk() else {
            return;
        };
        let above_all_seen = self.offset + self.batch.end();
        match arrival {
            Arrival::Nothing => return,
            Arrival::Same => {
                // A commit that seemed to fail may have landed.
                self.batch.note_stored(disk.end());
                if self.has_skipped_disk && disk.count() > self.acknowledged() {
                    self.offset = above_all_seen;
                }
            }
            Arrival::First | Arrival::Another => {
                self.batch.acknowledged.clear();
                if disk.end() > 0 {
                    self.batch.renumber(disk.end());
                    self.offset = above_all_seen;
                }
                // Those of this run must be merged with the stored ones before they replace them.
                let stored = disk.checkpoints();
                let unstored = &mut self.batch.checkpoints;
                unstored.retain(|meter, _| !stored.contains_key(meter));
                self.found = Some(stored);
            }
        }
        if *arrival == Arrival::First {
            self.batch.dropped = self.batch.dropped.plus(disk.dropped());
            self.logged_drops = self.logged_drops.plus(disk.dropped());
        }
        self.has_skipped_disk = false;
    }

    /// A disk that cannot be read holds up nothing: its messages follow when it is back.
    fn read_disk(&mut self, from: Sequence, most: usize) -> Entries {
        if self.mount.disk().is_some() {
            let start = Instant::now();
            let skip = &self.batch.acknowledged;
            match self.mount.with_disk(|disk| disk.read(from, most, skip)) {
                Ok(entries) => {
                    if self.mount.disk().is_some_and(|it| it.segments.is_untidy()) {
                        self.schedule.clean_soon();
                    }
                    return entries;
                }
                Err(error) => {
                    self.mount.unload(self.acknowledged());
                    self.note_failure(&error, start);
                }
            }
        }
        self.has_skipped_disk = true;
        Entries::new()
    }

    fn note_failure(&mut self, error: &OpenError, start: Instant) {
        self.mount.condition.note_failure(error);
        self.schedule.note_failure(start.elapsed());
    }

    fn add(&mut self, entry: Entry) {
        self.batch.add(entry);
        if self.schedule.is_failing() {
            let limit = self.size_limit();
            room::trim_memory(&mut self.batch, limit);
        }
    }

    fn make_reserve(&self) {
        if let Some(disk) = self.mount.disk()
            && let Some(limits) = &self.limits
        {
            room::make_reserve(disk, limits.size);
        }
    }

    fn acknowledged(&self) -> u64 {
        self.batch.acknowledged.len() as u64
    }

    fn size_limit(&self) -> u64 {
        self.limits.as_ref().map_or(u64::MAX, |limits| limits.size)
    }

    fn log_drops(&mut self) {
        let dropped = self.batch.dropped;
        let logged_lately = self
            .logged_at
            .is_some_and(|at| at.elapsed() < COMPLAIN_EVERY);
        if dropped == self.logged_drops || logged_lately {
            return;
        }
        tracing::warn!(
            "the outbox is full: it has dropped {} readings and {} events so far, oldest first. \
             Restore the broker, see to the disk or raise outbox_megabytes",
            dropped.readings,
            dropped.events
        );
        self.logged_drops = dropped;
        self.logged_at = Some(Instant::now());
    }
}
