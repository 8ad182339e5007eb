//! Fetches new load-profile intervals beside the polls: after a long stop there may be thousands.

use super::client::BusClient;
use super::handle::MeterHandle;
use super::job::Job;
use crate::meter::MeterError;
use crate::meter::history::{History, NewIntervals};
use tokio::task::JoinHandle;

/// At most one fetch for a meter. It ends when the meter leaves its bus.
#[derive(Default)]
pub(super) struct Backfill {
    task: Option<JoinHandle<()>>,
}

impl Backfill {
    /// Does nothing while the last one is still at work. After a failure the cursor stays, so the
    /// next one fetches the same.
    pub(super) fn start(&mut self, handle: &MeterHandle, cursor: Option<i64>) {
        if let Some(task) = &self.task
            && !task.is_finished()
        {
            return;
        }
        // The client is made now, so that it is for the meter that the cursor belongs to.
        let client = BusClient::new(handle);
        self.task = Some(tokio::spawn(run(client, handle.clone(), cursor)));
    }
}

impl Drop for Backfill {
    fn drop(&mut self) {
        if let Some(task) = &self.task {
            task.abort();
        }
    }
}

/// The intervals go back to the bus task, which alone moves the cursor.
async fn run(client: BusClient, handle: MeterHandle, cursor: Option<i64>) {
    match fetch(client, cursor).await {
        Ok(new) => handle.send(Job::Backfilled { from: cursor, new }),
        Err(error) => tracing::debug!("meter {:?}: no load profile: {error}", handle.settings.name),
    }
}

async fn fetch(client: BusClient, cursor: Option<i64>) -> Result<NewIntervals, MeterError> {
    let mut history = History::open(client).await?;
    history.intervals_after(cursor).await
}
