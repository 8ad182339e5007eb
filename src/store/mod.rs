//! What is kept on disk: the meters' [`checkpoints`], and the [`outbox`] of MQTT.
//!
//! The two know nothing of each other. They share one file so that an event and the checkpoint
//! that says it has been reported can be stored in one transaction. A thread of its own does the
//! disk work, so a slow SD card never holds up a poll.

mod batch;
pub(crate) mod checkpoints;
mod disk;
pub(crate) mod outbox;
mod queue;
mod tables;
mod worker;

use checkpoints::{ByMeter, Checkpoints};
use disk::Disk;
use outbox::{Depth, Outbox};
use queue::Queue;
use std::path::{Path, PathBuf};
use tokio::sync::{oneshot, watch};
use worker::{Order, Orders};

#[derive(Debug, thiserror::Error)]
pub(crate) enum OpenError {
    #[error(
        "the state directory {0} is in use by another process; give each bridge its own state_dir"
    )]
    InUse(PathBuf),
    #[error(
        "the store in {0} has format {1}, from a newer mercury-bridge; \
         upgrade, or use another state_dir"
    )]
    Newer(PathBuf, u64),
    #[error(
        "cannot use the state directory {0}: {1}. \
         Set state_dir to a directory that this user can write to"
    )]
    Unusable(PathBuf, String),
}

impl OpenError {
    fn unusable(directory: &Path, cause: impl ToString) -> OpenError {
        OpenError::Unusable(directory.into(), cause.to_string())
    }
}

/// An open state directory, which no other process can use meanwhile.
///
/// What is staged through its parts takes effect at [`Store::commit`], all of it or none.
pub(crate) struct Store {
    orders: Orders,
    depth: watch::Receiver<Depth>,
}

impl Store {
    /// Also returns what was remembered about each meter.
    pub(crate) fn open(directory: &Path) -> Result<(Store, ByMeter), OpenError> {
        let (disk, contents) = Disk::open(directory)?;
        let queue = Queue::new(disk, contents.end);
        let (report, depth) = watch::channel(queue.depth());
        let orders =
            worker::start(queue, report).map_err(|error| OpenError::unusable(directory, error))?;
        Ok((Store { orders, depth }, contents.checkpoints))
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

    /// The future ends when the disk thread has.
    pub(crate) fn ended(&self) -> impl Future<Output = ()> + use<> {
        let mut depth = self.depth.clone();
        async move { while depth.changed().await.is_ok() {} }
    }
}

#[cfg(test)]
mod tests;
