//! Messages that must reach the broker, kept on disk until it has acknowledged them.
//!
//! A thread of its own does the disk work, so a slow SD card never holds up a poll.

mod batch;
mod disk;
mod queue;

use crate::config::OutboxSettings;
use crate::poll::Checkpoint;
use queue::Queue;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Instant;
use tokio::sync::{oneshot, watch};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Message {
    pub(crate) topic: String,
    pub(crate) payload: String,
    pub(crate) retain: bool,
}

impl Message {
    /// Removes what the broker retains on the topic.
    pub(crate) fn clearing(topic: String) -> Message {
        Message {
            topic,
            payload: String::new(),
            retain: true,
        }
    }
}

/// A message's place in the order of delivery.
pub(crate) type Sequence = u64;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Depth {
    pub(crate) waiting: u64,
    pub(crate) dropped_readings: u64,
    pub(crate) dropped_events: u64,
    /// The sequence number that the next message will get.
    pub(crate) end: Sequence,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error(
        "the state directory {0} is in use by another process; give each bridge its own state_dir"
    )]
    InUse(PathBuf),
    #[error(
        "the store in {0} has format {1}, from a newer mercury-bridge; upgrade, or use another state_dir"
    )]
    Newer(PathBuf, u64),
    #[error(
        "cannot use the state directory {0}: {1}. Set state_dir to a directory that this user can write to"
    )]
    Unusable(PathBuf, String),
}

enum Order {
    Record {
        events: Vec<Message>,
        readings: Vec<Message>,
        checkpoint: Option<(String, Checkpoint)>,
    },
    Buffer(Message),
    Acknowledge(Sequence),
    Fetch {
        from: Sequence,
        most: usize,
        reply: oneshot::Sender<Vec<(Sequence, Message)>>,
    },
    Close(oneshot::Sender<()>),
}

#[derive(Clone)]
pub(crate) struct Outbox {
    orders: mpsc::Sender<Order>,
    depth: watch::Receiver<Depth>,
}

impl Outbox {
    /// Also returns what was remembered about each meter.
    pub(crate) fn open(
        settings: &OutboxSettings,
    ) -> Result<(Outbox, HashMap<String, Checkpoint>), OpenError> {
        let (queue, checkpoints) = Queue::open(settings)?;
        let (orders, inbox) = mpsc::channel();
        let (report, depth) = watch::channel(queue.depth());
        std::thread::Builder::new()
            .name("outbox".into())
            .spawn(move || work(queue, &inbox, &report))
            .map_err(|error| OpenError::Unusable(settings.directory.clone(), error.to_string()))?;
        Ok((Outbox { orders, depth }, checkpoints))
    }

    /// Stores messages in one transaction with the memory that says they have been reported.
    pub(crate) fn record(
        &self,
        events: Vec<Message>,
        readings: Vec<Message>,
        checkpoint: Option<(String, Checkpoint)>,
    ) {
        self.send(Order::Record {
            events,
            readings,
            checkpoint,
        });
    }

    /// Queues a reading. It is stored with the next batch, unless it is acknowledged before.
    pub(crate) fn buffer(&self, reading: Message) {
        self.send(Order::Buffer(reading));
    }

    pub(crate) fn acknowledge(&self, sequence: Sequence) {
        self.send(Order::Acknowledge(sequence));
    }

    /// Up to `most` waiting messages, in order, from a sequence number on.
    pub(crate) async fn fetch(&self, from: Sequence, most: usize) -> Vec<(Sequence, Message)> {
        let (reply, fetched) = oneshot::channel();
        self.send(Order::Fetch { from, most, reply });
        fetched.await.unwrap_or_default()
    }

    pub(crate) fn depth(&self) -> watch::Receiver<Depth> {
        self.depth.clone()
    }

    /// Stores what is pending and releases the directory.
    pub(crate) async fn close(&self) {
        let (done, closed) = oneshot::channel();
        self.send(Order::Close(done));
        let _ = closed.await;
    }

    /// Returns when the disk thread has ended.
    pub(crate) async fn ended(&self) {
        let mut depth = self.depth();
        while depth.changed().await.is_ok() {}
    }

    /// If the thread is gone, [`Outbox::ended`] has the process exit.
    fn send(&self, order: Order) {
        let _ = self.orders.send(order);
    }
}

fn work(mut queue: Queue, inbox: &mpsc::Receiver<Order>, report: &watch::Sender<Depth>) {
    let done = 'work: loop {
        let first = match queue.commit_due() {
            Some(due) => inbox.recv_timeout(due.saturating_duration_since(Instant::now())),
            None => inbox.recv().map_err(RecvTimeoutError::from),
        };
        if matches!(first, Err(RecvTimeoutError::Disconnected)) {
            break None;
        }
        // Whatever has piled up behind a slow commit shares the next one.
        for order in first.into_iter().chain(inbox.try_iter().take(10_000)) {
            match order {
                Order::Record {
                    events,
                    readings,
                    checkpoint,
                } => queue.record(events, readings, checkpoint),
                Order::Buffer(reading) => queue.buffer(reading),
                Order::Acknowledge(sequence) => queue.acknowledge(sequence),
                Order::Fetch { from, most, reply } => drop(reply.send(queue.fetch(from, most))),
                Order::Close(done) => break 'work Some(done),
            }
        }
        queue.commit_if_due();
        report.send_if_modified(|depth| std::mem::replace(depth, queue.depth()) != *depth);
    };
    queue.close();
    if let Some(done) = done {
        let _ = done.send(());
    }
}

#[cfg(test)]
mod tests;
