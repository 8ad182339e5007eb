//! Fetches new load-profile intervals beside the polls: after a long stop there may be thousands.

use super::client::BusClient;
use super::handle::MeterHandle;
use super::job::Job;
use crate::meter::MeterError;
use crate::meter::history::{History, NewIntervals};
use tokio::task::JoinHandle;

#[derive(Default)]
pub(super) struct Backfill(Option<JoinHandle<()>>);

impl Backfill {
    /// Does nothing while the last one is still at work. After a failure the cursor stays, so the
    /// next one fetches the same.
    pub(super) fn start(&mut self, handle: &MeterHandle, cursor: Option<i64>) {
        if self
            .0
            .as_ref()
            .is_some_and(|running| !running.is_finished())
        {
            return;
        }
        let client = BusClient::new(handle);
        let handle = handle.clone();
        self.0 = Some(tokio::spawn(async move {
            match fetch(client, cursor).await {
                Ok(new) => handle.send(Job::Backfilled { from: cursor, new }),
                Err(error) => {
                    tracing::debug!("meter {:?}: no load profile: {error}", handle.settings.name)
                }
            }
        }));
    }
}

async fn fetch(client: BusClient, cursor: Option<i64>) -> Result<NewIntervals, MeterError> {
    History::open(client).await?.intervals_after(cursor).await
}

impl Drop for Backfill {
    fn drop(&mut self) {
        self.0.iter().for_each(JoinHandle::abort);
    }
}
