//! What is remembered of the meters, and the state directory that keeps it across restarts.

use crate::config::{OutboxSettings, Settings};
use crate::output::{Outcome, Tasks};
use crate::poll::Checkpoint;
use crate::store::checkpoints::ByMeter;
use crate::store::outbox::Outbox;
use crate::store::{OpenError, Store};
use std::path::{Path, PathBuf};
use tokio::task::AbortHandle;

/// The meters' checkpoints, and the store if one is open.
///
/// `[mqtt]` cannot do without the store. Any other bridge can: for it the state directory may
/// move or be out of order, and never fails a start or a reload.
#[derive(Default)]
pub(super) struct State {
    /// The last that each meter reported, for when it is started again.
    checkpoints: ByMeter,
    open: Option<OpenStore>,
    /// Set once `[mqtt]` has used the store. Messages may wait there, so it then stays as it is.
    outbox_settings: Option<OutboxSettings>,
    /// The directory that could not be opened. Each reload tries it again, but does not warn again.
    warned_of: Option<PathBuf>,
}

struct OpenStore {
    store: Store,
    /// With its links resolved.
    directory: PathBuf,
    /// The task that ends the bridge if the store's thread dies.
    watcher: AbortHandle,
}

/// What a reload does with the store.
pub(super) enum StorePlan {
    Keep,
    /// With the checkpoints that it holds.
    Open(Store, ByMeter),
    DoWithout(OpenError),
}

impl State {
    pub(super) fn checkpoints(&self) -> &ByMeter {
        &self.checkpoints
    }

    /// Opens the state directory unless it is open already, and changes nothing that runs.
    pub(super) fn prepare(&self, settings: &Settings) -> Outcome<StorePlan> {
        if let Some(fixed) = &self.outbox_settings {
            if *fixed != settings.outbox {
                return Err("state_dir and the outbox_ keys take a restart".into());
            }
            return Ok(StorePlan::Keep);
        }
        let directory = &settings.outbox.directory;
        // Opened again under another spelling, it would be locked by this very process.
        if let Some(open) = &self.open
            && open.directory == resolve_links(directory)
        {
            return Ok(StorePlan::Keep);
        }
        match Store::open(directory) {
            Ok((store, stored)) => Ok(StorePlan::Open(store, stored)),
            Err(error) if settings.mqtt.is_none() => Ok(StorePlan::DoWithout(error)),
            Err(error) => Err(error.into()),
        }
    }

    /// The outbox that there is once the plan is committed.
    pub(super) fn outbox(&self, plan: &StorePlan) -> Option<Outbox> {
        match plan {
            StorePlan::Keep => self.store().map(Store::outbox),
            StorePlan::Open(store, _) => Some(store.outbox()),
            StorePlan::DoWithout(_) => None,
        }
    }

    pub(super) async fn commit(&mut self, plan: StorePlan, settings: &Settings, tasks: &mut Tasks) {
        let directory = &settings.outbox.directory;
        match plan {
            StorePlan::Keep => {}
            StorePlan::Open(store, stored) => {
                self.close().await;
                self.merge_checkpoints(&store, stored);
                self.open = Some(OpenStore {
                    watcher: tasks.spawn("the outbox", store.ended()),
                    directory: resolve_links(directory),
                    store,
                });
                self.warned_of = None;
            }
            StorePlan::DoWithout(error) => {
                self.close().await;
                if self.warned_of.as_ref() != Some(directory) {
                    tracing::warn!("a restart will forget what the meters have reported: {error}");
                    self.warned_of = Some(directory.clone());
                }
            }
        }
        if settings.mqtt.is_some()
            && let Some(store) = self.store()
        {
            store.outbox().set_limits(&settings.outbox);
            self.outbox_settings = Some(settings.outbox.clone());
        }
    }

    /// Stores a meter's checkpoint, if it has changed, in one transaction with whatever the
    /// outputs have staged for the same report.
    pub(super) fn save(&mut self, meter: &str, checkpoint: Option<Checkpoint>) {
        if let Some(store) = self.store() {
            if let Some(checkpoint) = &checkpoint {
                store.checkpoints().stage(meter, checkpoint);
            }
            store.commit();
        }
        if let Some(checkpoint) = checkpoint {
            self.checkpoints.insert(meter.into(), checkpoint);
        }
    }

    pub(super) async fn close(&mut self) {
        if let Some(open) = self.open.take() {
            open.watcher.abort();
            open.store.close().await;
        }
    }

    fn store(&self) -> Option<&Store> {
        self.open.as_ref().map(|open| &open.store)
    }

    /// What this run knows of a meter is newer than what was stored.
    fn merge_checkpoints(&mut self, store: &Store, stored: ByMeter) {
        for (meter, checkpoint) in &self.checkpoints {
            store.checkpoints().stage(meter, checkpoint);
        }
        store.commit();
        for (meter, checkpoint) in stored {
            self.checkpoints.entry(meter).or_insert(checkpoint);
        }
    }
}

/// A directory that does not exist stays as it is written.
fn resolve_links(directory: &Path) -> PathBuf {
    directory
        .canonicalize()
        .unwrap_or_else(|_| directory.into())
}

impl StorePlan {
    /// Frees the directory at once, for the next attempt.
    pub(super) async fn abandon(self) {
        if let StorePlan::Open(store, _) = self {
            store.close().await;
        }
    }
}
