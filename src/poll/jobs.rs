//! Work that reaches a bus task from outside its schedule.

use crate::bus::{Cause, LineError};
use crate::config::MeterSettings;
use crate::meter::MeterError;
use crate::meter::history::{Asker, History, Row};
use crate::protocol::Traits;
use std::sync::Arc;
use tokio::sync::{mpsc, oneshot};

type Reply<T> = oneshot::Sender<Result<T, MeterError>>;

pub(super) struct Job {
    pub(super) meter: Arc<str>,
    pub(super) work: Work,
}

/// Each is short, so that polls get their turn between two.
pub(super) enum Work {
    Traits(Reply<Traits>),
    Ask {
        body: Vec<u8>,
        lengths: Vec<usize>,
        reply: Reply<Vec<u8>>,
    },
    /// New profile intervals, with the cursor before and after them.
    Backfilled {
        intervals: Vec<Row>,
        from: Option<i64>,
        cursor: i64,
    },
}

/// One meter, as reached through the task that owns its bus.
#[derive(Clone)]
pub(crate) struct Remote {
    pub(super) settings: Arc<MeterSettings>,
    pub(super) jobs: mpsc::UnboundedSender<Job>,
}

impl Remote {
    pub(crate) async fn history(&self) -> Result<History<Remote>, MeterError> {
        let traits = self.request(Work::Traits).await?;
        Ok(History::new(self.clone(), self.settings.access.clone(), traits))
    }

    pub(super) fn send(&self, work: Work) {
        // If the bus is gone, the reply's sender is dropped with the job.
        let _ = self.jobs.send(Job { meter: self.settings.name.clone(), work });
    }

    async fn request<T>(&self, work: impl FnOnce(Reply<T>) -> Work) -> Result<T, MeterError> {
        let (reply, replied) = oneshot::channel();
        self.send(work(reply));
        let gone = LineError { cause: Cause::Lost("its bus has been reconfigured".into()), sent: false };
        replied.await.unwrap_or(Err(gone.into()))
    }
}

impl Asker for Remote {
    async fn ask(&mut self, body: &[u8], lengths: &[usize]) -> Result<Vec<u8>, MeterError> {
        self.request(|reply| Work::Ask { body: body.to_vec(), lengths: lengths.to_vec(), reply }).await
    }
}
