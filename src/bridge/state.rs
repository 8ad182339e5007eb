//! What is remembered of the meters, and the state directory that keeps it across restarts.

use crate::config::{OutboxSettings, Settings};
use crate::output::{Outcome, Tasks};
use crate::poll::{Checkpoint, FreshStart, Report};
use crate::registry::{OutputStatus, Roster};
use crate::store::checkpoints::ByMeter;
use crate::store::outbox::Outbox;
use crate::store::{Condition, OpenError, Store};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use tokio::task::AbortHandle;

/// The meters' checkpoints, and the store if one is open.
///
/// A directory that is out of order fails no start and no reload: the store then runs from memory.
/// One that belongs to another bridge or to a newer release does, but only with `[mqtt]`.
#[derive(Default)]
pub(super) struct State {
    /// The last that each meter reported, for when it is started again.
    checkpoints: ByMeter,
    /// The meters that had none when they were started. A disk that comes late may have theirs.
    fresh_starts: HashMap<String, FreshStart>,
    open: Option<OpenStore>,
    /// Set once `[mqtt]` has used the store. Messages may wait there, so it then stays as it is.
    outbox_settings: Option<OutboxSettings>,
    /// Why no store is open. Each reload tries again, but does not warn again.
    refusal: Condition,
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
            && resolve_links(&open.directory) == resolve_links(directory)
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

    pub(super) async fn commit(
        &mut self,
        plan: StorePlan,
        settings: &Settings,
        roster: &Roster,
        tasks: &mut Tasks,
    ) {
        let directory = &settings.outbox.directory;
        match plan {
            StorePlan::Keep => {}
            StorePlan::Open(store, stored) => {
                self.close(roster).await;
                self.open = Some(OpenStore {
                    watcher: tasks.spawn("the outbox", store.ended()),
                    directory: resolve_links(directory),
                    store,
                });
                self.merge_checkpoints(stored, roster);
                self.refusal = Condition::default();
            }
            StorePlan::DoWithout(error) => {
                self.close(roster).await;
                self.refusal.note_failure(&error);
            }
        }
        if settings.mqtt.is_some()
            && let Some(store) = self.store()
        {
            store.outbox().set_limits(&settings.outbox);
            self.outbox_settings = Some(settings.outbox.clone());
        }
    }

    pub(super) fn status(&self) -> OutputStatus {
        match self.store() {
            Some(store) => store.status(),
            None => self.refusal.status(),
        }
    }

    /// Must see each report before the outputs do, since it takes out what would be a repeat.
    pub(super) fn review(&mut self, report: &mut Report) {
        let meter = &*report.meter;
        if report.checkpoint.is_some() && !self.checkpoints.contains_key(meter) {
            self.fresh_starts.entry(meter.into()).or_default();
        }
        if let Some(start) = self.fresh_starts.get_mut(meter) {
            start.review(report);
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

    /// The checkpoints on a disk that has come back, for [`State::merge_checkpoints`]. Cancel-safe.
    pub(super) async fn found(&mut self) -> Option<ByMeter> {
        self.open.as_mut()?.store.found().await
    }

    /// What this run knows of a meter is newer than what was stored, but a meter that was started
    /// with no checkpoint has yet to learn what came before.
    pub(super) fn merge_checkpoints(&mut self, stored: ByMeter, roster: &Roster) {
        for (meter, stored) in stored {
            let running = roster.get(meter.as_str());
            let is_known = self.checkpoints.contains_key(&meter);
            if !is_known && running.is_none() {
                self.checkpoints.insert(meter, stored);
                continue;
            }
            if !is_known {
                self.fresh_starts.entry(meter.clone()).or_default();
            }
            let Some(start) = self.fresh_starts.get_mut(&meter) else {
                continue;
            };
            let Some(recall) = start.recall(stored) else {
                continue;
            };
            recall.apply(self.checkpoints.entry(meter).or_default());
            if let Some(running) = running {
                recall.send_to(&running.handle);
            }
        }
        if let Some(store) = self.store() {
            for (meter, checkpoint) in &self.checkpoints {
                store.checkpoints().stage(meter, checkpoint);
            }
            store.commit();
        }
    }

    /// A disk that has failed is tried once more.
    pub(super) async fn close(&mut self, roster: &Roster) {
        if let Some(open) = &mut self.open
            && let Some(stored) = open.store.flush().await
        {
            self.merge_checkpoints(stored, roster);
        }
        if let Some(open) = self.open.take() {
            open.watcher.abort();
            open.store.close().await;
        }
    }

    fn store(&self) -> Option<&Store> {
        self.open.as_ref().map(|open| &open.store)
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
