//! The thread that does the disk work, and the orders that it takes.

use super::checkpoints::ByMeter;
use super::health::Condition;
use super::message::{Entry, Message, Sequence};
use super::queue::{Depth, Limits, Queue};
use super::stall::Activity;
use crate::poll::Checkpoint;
use std::mem::take;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Instant;
use tokio::sync::mpsc::UnboundedSender;
use tokio::sync::{oneshot, watch};

/// So that a steady flow of orders cannot put off a commit for ever.
const ORDERS_AT_ONCE: usize = 10_000;

pub(super) enum Order {
    StageMessage(Entry),
    StageCheckpoint(String, Checkpoint),
    /// Of all that is staged.
    Commit,
    SetLimits(Limits),
    Buffer(Message),
    Acknowledge(Sequence),
    Fetch {
        from: Sequence,
        most: usize,
        reply: oneshot::Sender<Vec<(Sequence, Message)>>,
    },
    Flush(oneshot::Sender<()>),
    Close(oneshot::Sender<()>),
}

/// The way to the thread, which also ends when the last of these is dropped.
#[derive(Clone)]
pub(super) struct Orders {
    sender: mpsc::Sender<Order>,
    pub(super) activity: Activity,
}

impl Orders {
    /// If the thread is gone, [`super::Store::ended`] has the process exit.
    pub(super) fn send(&self, order: Order) {
        if let Order::Buffer(reading) = &order
            && !self.activity.admit_reading(reading.size())
        {
            return;
        }
        let _ = self.sender.send(order);
    }
}

/// What is staged stays out of the queue, so no write for another reason can take half of it.
struct Worker {
    queue: Queue,
    staged_messages: Vec<Entry>,
    staged_checkpoints: ByMeter,
    reports: Reports,
    activity: Activity,
}

/// What the thread tells without being asked.
pub(super) struct Reports {
    pub(super) depth: watch::Sender<Depth>,
    pub(super) condition: watch::Sender<Condition>,
    pub(super) found: UnboundedSender<ByMeter>,
}

pub(super) fn start(queue: Queue, reports: Reports) -> std::io::Result<Orders> {
    let (sender, inbox) = mpsc::channel();
    let activity = Activity::default();
    let worker = Worker {
        queue,
        staged_messages: Vec::new(),
        staged_checkpoints: ByMeter::new(),
        reports,
        activity: activity.clone(),
    };
    std::thread::Builder::new()
        .name("outbox".into())
        .spawn(move || worker.run(&inbox))?;
    Ok(Orders { sender, activity })
}

impl Worker {
    fn run(mut self, inbox: &mpsc::Receiver<Order>) {
        let closer = self.work_until_closed(inbox);
        self.queue.close();
        if let Some(closer) = closer {
            let _ = closer.send(());
        }
    }

    /// Returns whoever waits for the close.
    fn work_until_closed(&mut self, inbox: &mpsc::Receiver<Order>) -> Option<oneshot::Sender<()>> {
        loop {
            let (due, _) = self.queue.next_chore();
            let first = inbox.recv_timeout(due.saturating_duration_since(Instant::now()));
            if matches!(first, Err(RecvTimeoutError::Disconnected)) {
                return None;
            }
            self.activity.begin();
            // Whatever has piled up behind a slow commit shares the next one.
            let piled_up = inbox.try_iter().take(ORDERS_AT_ONCE);
            for order in first.into_iter().chain(piled_up) {
                match order {
                    Order::StageMessage(entry) => self.staged_messages.push(entry),
                    Order::StageCheckpoint(meter, checkpoint) => {
                        self.staged_checkpoints.insert(meter, checkpoint);
                    }
                    Order::Commit => {
                        let messages = take(&mut self.staged_messages);
                        let checkpoints = take(&mut self.staged_checkpoints);
                        self.queue.record(messages, checkpoints);
                    }
                    Order::SetLimits(limits) => self.queue.set_limits(limits),
                    Order::Buffer(reading) => {
                        self.activity.take_reading(reading.size());
                        self.queue.buffer(reading);
                    }
                    Order::Acknowledge(sequence) => self.queue.acknowledge(sequence),
                    Order::Fetch { from, most, reply } => {
                        let _ = reply.send(self.queue.fetch(from, most));
                    }
                    Order::Flush(done) => {
                        self.queue.flush();
                        self.report();
                        let _ = done.send(());
                    }
                    Order::Close(closer) => return Some(closer),
                }
            }
            self.queue.work_if_due();
            self.activity.end();
            self.report();
        }
    }

    fn report(&mut self) {
        if let Some(checkpoints) = self.queue.found.take() {
            let _ = self.reports.found.send(checkpoints);
        }
        let condition = self.queue.condition();
        if *self.reports.condition.borrow() != *condition {
            self.reports.condition.send_replace(condition.clone());
        }
        let depth = self.queue.depth();
        if *self.reports.depth.borrow() != depth {
            self.reports.depth.send_replace(depth);
        }
    }
}
