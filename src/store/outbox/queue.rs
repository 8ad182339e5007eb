//! What is waiting, on disk or still in memory, and when to commit it.

use super::batch::{Batch, Entry, Kind};
use super::disk::Disk;
use super::{Depth, Message, OpenError, Sequence};
use crate::config::OutboxSettings;
use crate::poll::Checkpoint;
use std::collections::HashMap;
use std::time::{Duration, Instant};

/// Acknowledgements are stored this soon. A kill before that repeats a message, under its own id.
const ACKNOWLEDGE_WITHIN: Duration = Duration::from_millis(200);
const RETRY_AFTER: Duration = Duration::from_secs(10);
const COMPLAIN_EVERY: Duration = Duration::from_secs(600);
/// What may wait in memory: more is committed early, or dropped if the disk takes nothing.
const MEMORY_LIMIT: u64 = 8 << 20;

pub(super) struct Queue {
    disk: Disk,
    settings: OutboxSettings,
    batch: Batch,
    /// The size of the batch's messages.
    batch_size: u64,
    end: Sequence,
    commit_due: Option<Instant>,
    /// Whether the last commit failed.
    failing: bool,
    /// The drop counts when they were last logged, and when that was.
    complained: ([u64; 2], Option<Instant>),
}

impl Queue {
    pub(super) fn open(
        settings: &OutboxSettings,
    ) -> Result<(Queue, HashMap<String, Checkpoint>), OpenError> {
        let (disk, contents) = Disk::open(&settings.directory)?;
        let queue = Queue {
            complained: (disk.totals().dropped, None),
            disk,
            settings: settings.clone(),
            batch: Batch::default(),
            batch_size: 0,
            end: contents.end,
            commit_due: None,
            failing: false,
        };
        Ok((queue, contents.checkpoints))
    }

    pub(super) fn depth(&self) -> Depth {
        let [dropped_readings, dropped_events] = self.dropped();
        let stored = self
            .disk
            .totals()
            .count
            .saturating_sub(self.batch.acknowledged.len() as u64);
        Depth {
            waiting: stored + self.batch.added.len() as u64,
            dropped_readings,
            dropped_events,
            end: self.end,
        }
    }

    pub(super) fn commit_due(&self) -> Option<Instant> {
        self.commit_due
    }

    pub(super) fn record(
        &mut self,
        events: Vec<Message>,
        readings: Vec<Message>,
        checkpoint: Option<(String, Checkpoint)>,
    ) {
        events.into_iter().for_each(|message| {
            self.add(Entry {
                kind: Kind::Event,
                message,
            })
        });
        readings.into_iter().for_each(|message| {
            self.add(Entry {
                kind: Kind::Reading,
                message,
            })
        });
        self.batch.checkpoints.extend(checkpoint);
        self.commit_within(Duration::ZERO);
    }

    pub(super) fn buffer(&mut self, message: Message) {
        self.add(Entry {
            kind: Kind::Reading,
            message,
        });
        let full = self.batch_size > MEMORY_LIMIT.min(self.settings.size) / 2;
        self.commit_within(if full {
            Duration::ZERO
        } else {
            self.settings.commit_every
        });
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
        // An event leaves only once it is stored, or a kill could have it noticed again under a new id.
        self.commit_if_due();
        let mut messages = self.disk.read(from, most, &self.batch.acknowledged);
        let unstored = self.batch.added.range(from..).take(most - messages.len());
        messages.extend(unstored.map(|(sequence, entry)| (*sequence, entry.message.clone())));
        messages
    }

    pub(super) fn commit_if_due(&mut self) {
        if self
            .commit_due
            .take_if(|due| *due <= Instant::now())
            .is_some()
        {
            self.commit();
        }
        let (logged, at) = self.complained;
        let [readings, events] = self.dropped();
        if [readings, events] != logged && at.is_none_or(|at| at.elapsed() >= COMPLAIN_EVERY) {
            tracing::warn!(
                "the outbox is full: it has dropped {readings} readings and {events} events so far, oldest first. \
                 Restore the broker, free some disk space or raise outbox_megabytes"
            );
            self.complained = ([readings, events], Some(Instant::now()));
        }
    }

    pub(super) fn close(mut self) {
        self.commit();
    }

    fn dropped(&self) -> [u64; 2] {
        let ([readings, events], [more_readings, more_events]) =
            (self.disk.totals().dropped, self.batch.dropped);
        [readings + more_readings, events + more_events]
    }

    fn add(&mut self, entry: Entry) {
        self.batch_size += entry.size();
        self.batch.added.insert(self.end, entry);
        self.end += 1;
        while self.failing && self.batch_size > MEMORY_LIMIT.min(self.settings.size) {
            let Some(size) = self.batch.drop_oldest() else {
                break;
            };
            self.batch_size -= size;
        }
    }

    fn commit_within(&mut self, time: Duration) {
        if !self.failing {
            let due = Instant::now() + time;
            self.commit_due = Some(self.commit_due.map_or(due, |earlier| earlier.min(due)));
        }
    }

    fn commit(&mut self) {
        if self.batch.is_empty() && !self.failing {
            return;
        }
        let directory = self.settings.directory.display();
        match self.disk.commit(&self.batch, self.settings.size) {
            Ok(()) => {
                if std::mem::take(&mut self.failing) {
                    tracing::info!("the outbox in {directory} is on disk again");
                }
                (self.batch, self.batch_size) = (Batch::default(), 0);
            }
            Err(error) => {
                if !std::mem::replace(&mut self.failing, true) {
                    tracing::error!(
                        "cannot write the outbox in {directory}: {error}. Messages wait in memory, \
                         and a restart would lose them. Free some disk space"
                    );
                }
                self.commit_due = Some(Instant::now() + RETRY_AFTER);
            }
        }
    }
}
