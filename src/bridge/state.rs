//! What is remembered of the meters, and the state directory that keeps it across restarts.

use crate::config::{OutboxSettings, Settings};
use crate::output::{Outcome, Tasks};
use crate::poll::Checkpoint;
use crate::store::Store;
use crate::store::checkpoints::ByMeter;
use crate::store::outbox::Outbox;

/// The meters' checkpoints, and the store if one is open.
#[derive(Default)]
pub(super) struct State {
    /// The last that each meter reported, for when it is started again.
    checkpoints: ByMeter,
    store: Option<Store>,
    /// Set once `[mqtt]` has used the store. Messages may wait there, so it then stays as it is.
    outbox_settings: Option<OutboxSettings>,
}

/// What a reload does with the store.
pub(super) enum StorePlan {
    Keep,
    /// With the checkpoints that it holds.
    Open(Store, ByMeter),
}

impl State {
    pub(super) fn checkpoints(&self) -> &ByMeter {
        &self.checkpoints
    }

    /// Opens the store if the settings call for it, and changes nothing.
    pub(super) fn prepare(&self, settings: &Settings) -> Outcome<StorePlan> {
        if let Some(fixed) = &self.outbox_settings {
            if *fixed != settings.outbox {
                return Err("state_dir and the outbox_ keys take a restart".into());
            }
            return Ok(StorePlan::Keep);
        }
        if settings.mqtt.is_none() {
            return Ok(StorePlan::Keep);
        }
        let (store, stored) = Store::open(&settings.outbox.directory)?;
        Ok(StorePlan::Open(store, stored))
    }

    /// The outbox that there is once the plan is committed.
    pub(super) fn outbox(&self, plan: &StorePlan) -> Option<Outbox> {
        match plan {
            StorePlan::Keep => self.store.as_ref().map(Store::outbox),
            StorePlan::Open(store, _) => Some(store.outbox()),
        }
    }

    pub(super) async fn commit(&mut self, plan: StorePlan, settings: &Settings, tasks: &mut Tasks) {
        match plan {
            StorePlan::Keep => {}
            StorePlan::Open(store, stored) => self.adopt(store, stored, tasks),
        }
        if settings.mqtt.is_some()
            && let Some(store) = &self.store
        {
            store.outbox().set_limits(&settings.outbox);
            self.outbox_settings = Some(settings.outbox.clone());
        }
    }

    /// Stores a meter's checkpoint, if it has changed, in one transaction with whatever the
    /// outputs have staged for the same report.
    pub(super) fn save(&mut self, meter: &str, checkpoint: Option<Checkpoint>) {
        if let Some(store) = &self.store {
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
        if let Some(store) = self.store.take() {
            store.close().await;
        }
    }

    fn adopt(&mut self, store: Store, stored: ByMeter, tasks: &mut Tasks) {
        // What this run knows of a meter is newer than what was stored.
        for (meter, checkpoint) in &self.checkpoints {
            store.checkpoints().stage(meter, checkpoint);
        }
        store.commit();
        for (meter, checkpoint) in stored {
            self.checkpoints.entry(meter).or_insert(checkpoint);
        }
        tasks.spawn("the outbox", store.ended());
        self.store = Some(store);
    }
}

impl StorePlan {
    /// Frees the directory at once, for the next attempt.
    pub(super) async fn abandon(self) {
        if let StorePlan::Open(store, _) = self {
            store.close().await;
        }
    }
}
