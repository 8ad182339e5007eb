//! What is kept on disk: the meters' [`checkpoints`], and the [`outbox`] of MQTT.
//!
//! The two know nothing of each other. They share one store so that an event and the checkpoint
//! that says it has been reported can be stored in one transaction. A thread of its own does the
//! disk work, so a slow SD card never holds up a poll.
//!
//! From the top: the [`worker`] serves a [`queue`], which is a [`batch`] in memory behind a
//! [`disk`]. The disk may be away, which is the business of [`mount`].

mod batch;
pub(crate) mod checkpoints;
pub(crate) mod directory;
mod disk;
mod error;
mod format1;
mod health;
mod index;
mod message;
mod mirror;
mod mount;
pub(crate) mod outbox;
mod overlay;
mod queue;
pub(crate) mod record;
mod room;
mod schedule;
mod segment;
mod segments;
mod stall;
mod worker;

pub(crate) use error::OpenError;
pub(crate) use health::{Condition, STATUS_NAME};

use crate::registry::OutputStatus;
use checkpoints::{ByMeter, Checkpoints};
use outbox::{Depth, Outbox};
use queue::Queue;
use std::path::Path;
use std::time::Duration;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::timeout;
use worker::{Order, Orders, Reports};

/// How often the disk thread is looked at for a stall.
const LOOK_EVERY: Duration = Duration::from_secs(10);

/// A state directory, which no other process can use meanwhile. While the directory is out of
/// order, the store runs from memory and keeps trying it.
///
/// What is staged through its parts takes effect at [`Store::commit`], all of it or none.
pub(crate) struct Store {
    orders: Orders,
    depth: watch::Receiver<Depth>,
    condition: watch::Receiver<Condition>,
    found: mpsc::UnboundedReceiver<ByMeter>,
}

impl Store {
    /// Also returns what was remembered about each meter, as far as that can be read now.
    pub(crate) fn open(directory: &Path) -> Result<(Store, ByMeter), OpenError> {
        let mut queue = Queue::open(directory)?;
        let checkpoints = queue.found.take().unwrap_or_default();
        let (report_found, found) = mpsc::unbounded_channel();
        let reports = Reports {
            depth: watch::Sender::new(queue.depth()),
            condition: watch::Sender::new(queue.condition().clone()),
            found: report_found,
        };
        let depth = reports.depth.subscribe();
        let condition = reports.condition.subscribe();
        let orders = worker::start(queue, reports)
            .map_err(|error| OpenError::Unusable(directory.into(), error))?;
        let store = Store {
            orders,
            depth,
            condition,
            found,
        };
        Ok((store, checkpoints))
    }

    pub(crate) fn status(&self) -> OutputStatus {
        health::status(self.condition.clone(), self.orders.activity.clone())
    }

    /// The checkpoints in a directory that has come late, or has been replaced. Those of this run
    /// must then be staged again. Cancel-safe.
    pub(crate) async fn found(&mut self) -> Option<ByMeter> {
        self.found.recv().await
    }

    /// Writes what is pending, and returns what [`Store::found`] would give after that.
    pub(crate) async fn flush(&mut self) -> Option<ByMeter> {
        let (done, flushed) = oneshot::channel();
        self.orders.send(Order::Flush(done));
        let _ = flushed.await;
        self.found.try_recv().ok()
    }

    pub(crate) fn checkpoints(&self) -> Checkpoints<'_> {
        Checkpoints::new(&self.orders)
    }

    pub(crate) fn outbox(&self) -> Outbox {
        Outbox::new(self.orders.clone(), self.depth.clone())
    }

    /// Has all that is staged written in one transaction, and does not wait for that.
    pub(crate) fn commit(&self) {
        self.orders.send(Order::Commit);
    }

    /// Writes what is pending and releases the directory.
    pub(crate) async fn close(self) {
        let (done, closed) = oneshot::channel();
        self.orders.send(Order::Close(done));
        let _ = closed.await;
    }

    /// The future ends when the disk thread has. Until then it warns of each stall.
    pub(crate) fn ended(&self) -> impl Future<Output = ()> + use<> {
        let mut condition = self.condition.clone();
        let activity = self.orders.activity.clone();
        async move {
            let mut was_stalled = false;
            loop {
                if let Ok(Err(_closed)) = timeout(LOOK_EVERY, condition.changed()).await {
                    return;
                }
                let problem = activity.problem();
                if let Some(problem) = &problem
                    && !was_stalled
                {
                    tracing::warn!("{problem}");
                }
                was_stalled = problem.is_some();
            }
        }
    }
}

#[cfg(test)]
pub(crate) mod tests;
