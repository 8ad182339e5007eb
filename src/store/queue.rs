//! What is waiting, on disk or still in memory, and when to commit it.

use super::batch::{Batch, Dropped, Entry, Kind};
use super::checkpoints::ByMeter;
use super::disk::Disk;
use super::outbox::{Depth, Message, Sequence};
use std::time::{Duration, Instant};

/// Acknowledgements are stored this soon. A kill before that repeats a message, under its own id.
const ACKNOWLEDGE_WITHIN: Duration = Duration::from_millis(200);
const RETRY_AFTER: Duration = Duration::from_secs(10);
const COMPLAIN_EVERY: Duration = Duration::from_secs(600);
/// What may wait in memory: more is committed early, or dropped if the disk takes nothing.
const MEMORY_LIMIT: u64 = 8 << 20;

pub(super) struct Limits {
    /// The most that waiting messages may take, in bytes.
    pub(super) size: u64,
    /// How long a buffered reading may wait in memory.
    pub(super) commit_every: Duration,
}

/// The messages on disk, followed by those of the batch. Sequence numbers rise through both.
pub(super) struct Queue {
    disk: Disk,
    limits: Limits,
    batch: Batch,
    /// The size of the batch's messages.
    batch_size: u64,
    /// The sequence number that the next message will get.
    end: Sequence,
    commit_due: Option<Instant>,
    /// Whether the last commit failed.
    failing: bool,
    /// The drop counts when they were last logged, and when that was.
    logged_drops: Dropped,
    logged_at: Option<Instant>,
}

impl Queue {
    pub(super) fn new(disk: Disk, end: Sequence) -> Queue {
        Queue {
            logged_drops: disk.totals().dropped,
            logged_at: None,
            disk,
            limits: Limits {
                size: u64::MAX,
                commit_every: Duration::ZERO,
            },
            batch: Batch::default(),
            batch_size: 0,
            end,
            commit_due: None,
            failing: false,
        }
    }

    pub(super) fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
    }

    pub(super) fn depth(&self) -> Depth {
        let dropped = self.dropped();
        let acknowledged = self.batch.acknowledged.len() as u64;
        let stored = self.disk.totals().count.saturating_sub(acknowledged);
        Depth {
            waiting: stored + self.batch.added.len() as u64,
            dropped_readings: dropped.readings,
            dropped_events: dropped.events,
            end: self.end,
        }
    }

    pub(super) fn commit_due(&self) -> Option<Instant> {
        self.commit_due
    }

    /// Adds them to one batch, which is due at once.
    pub(super) fn record(&mut self, messages: Vec<Entry>, checkpoints: ByMeter) {
        for entry in messages {
            self.add(entry);
        }
        self.batch.checkpoints.extend(checkpoints);
        self.commit_within(Duration::ZERO);
    }

    pub(super) fn buffer(&mut self, message: Message) {
        self.add(Entry {
            kind: Kind::Reading,
            message,
        });
        if self.batch_size > self.batch_limit() / 2 {
            self.commit_within(Duration::ZERO);
        } else {
            self.commit_within(self.limits.commit_every);
        }
    }

    pub(super) fn acknowledge(&mut self, sequence: Sequence) {
        match self.batch.added.remove(&sequence) {
            Some(entry) => self.batch_size -= entry.size(),
            None => {
                self.batch.acknowledged.insert(sequence);
                self.commit_within(ACKNOWLEDGE_WITHIN);
            }
        }
    }

    pub(super) fn fetch(&mut self, from: Sequence, most: usize) -> Vec<(Sequence, Message)> {
        // An event leaves only once it is stored, or a kill could have it noticed again under a
        // new id.
        self.commit_if_due();
        let mut messages = match self.disk.read(from, most, &self.batch.acknowledged) {
            Ok(stored) => stored,
            // They stay for the next connection.
            Err(error) => {
                tracing::debug!("cannot read the outbox: {error}");
                Vec::new()
            }
        };
        let room = most - messages.len();
        for (sequence, entry) in self.batch.added.range(from..).take(room) {
            messages.push((*sequence, entry.message.clone()));
        }
        messages
    }

    pub(super) fn commit_if_due(&mut self) {
        if self.commit_due.is_some_and(|due| due <= Instant::now()) {
            self.commit_due = None;
            self.commit();
        }
        self.log_drops();
    }

    pub(super) fn close(mut self) {
        self.commit();
    }

    fn log_drops(&mut self) {
        let dropped = self.dropped();
        let logged_lately = self
            .logged_at
            .is_some_and(|at| at.elapsed() < COMPLAIN_EVERY);
        if dropped == self.logged_drops || logged_lately {
            return;
        }
        tracing::warn!(
            "the outbox is full: it has dropped {} readings and {} events so far, oldest first. \
             Restore the broker, free some disk space or raise outbox_megabytes",
            dropped.readings,
            dropped.events
        );
        self.logged_drops = dropped;
        self.logged_at = Some(Instant::now());
    }

    fn dropped(&self) -> Dropped {
        self.disk.totals().dropped.plus(self.batch.dropped)
    }

    fn batch_limit(&self) -> u64 {
        MEMORY_LIMIT.min(self.limits.size)
    }

    fn add(&mut self, entry: Entry) {
        self.batch_size += entry.size();
        self.batch.added.insert(self.end, entry);
        self.end += 1;
        while self.failing && self.batch_size > self.batch_limit() {
            let Some(size) = self.batch.drop_oldest() else {
                break;
            };
            self.batch_size -= size;
        }
    }

    /// A disk that fails is tried only every [`RETRY_AFTER`].
    fn commit_within(&mut self, time: Duration) {
        let due = Instant::now() + time;
        if !self.failing && self.commit_due.is_none_or(|planned| due < planned) {
            self.commit_due = Some(due);
        }
    }

    fn commit(&mut self) {
        if self.batch.is_empty() && !self.failing {
            return;
        }
        let outcome = self.disk.commit(&self.batch, self.limits.size);
        let directory = self.disk.directory().display();
        match outcome {
            Ok(()) => {
                if self.failing {
                    tracing::info!("the outbox in {directory} is on disk again");
                }
                self.failing = false;
                self.batch = Batch::default();
                self.batch_size = 0;
            }
            Err(error) => {
                if !self.failing {
                    tracing::error!(
                        "cannot write the outbox in {directory}: {error}. Messages wait in memory, \
                         and a restart would lose them. Free some disk space"
                    );
                }
                self.failing = true;
                self.commit_due = Some(Instant::now() + RETRY_AFTER);
            }
        }
    }
}
