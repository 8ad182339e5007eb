//! Fills the kept history, if the settings have `keep_history`.
//!
//! The [`recorder`] notes which meter answers under each name, and the events. A [`filler`] for
//! each bus reads the meters' records, through a client that uses only the line's [`idle`] time.

mod filler;
mod idle;
mod recorder;
mod sightings;
mod stages;

use crate::config::Settings;
use crate::kept::{Disk, Kept};
use crate::output::{Outcome, Output, Resources, Tasks};
use crate::registry::{MeterState, OutputStatus};
use filler::Filler;
use recorder::Recorder;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use tokio::task::AbortHandle;

/// The kept history as an output of the bridge. No disk can fail its start or its reload.
#[derive(Default)]
pub(crate) struct Keeper(Option<Running>);

struct Running {
    state_dir: PathBuf,
    /// Through which the other outputs read.
    kept: Kept,
    recorder: Arc<Recorder>,
    recording: AbortHandle,
    filling: Vec<AbortHandle>,
}

impl Keeper {
    pub(crate) const NAME: &str = "history";
}

impl Output for Keeper {
    /// The state directory, if history is to be kept.
    type Plan = Option<PathBuf>;

    async fn prepare(&self, settings: &Settings, _: &Resources) -> Outcome<Self::Plan> {
        if !settings.keeps_history {
            return Ok(None);
        }
        Ok(Some(settings.outbox.directory.clone()))
    }

    async fn stop(&mut self, next: Option<&Self::Plan>, _: &mut Tasks) {
        let Some(running) = &mut self.0 else {
            return;
        };
        for task in running.filling.drain(..) {
            task.abort();
        }
        // The meters that leave are still in the registry.
        running.recorder.look();
        if next.and_then(Option::as_ref) == Some(&running.state_dir) {
            return;
        }
        running.recording.abort();
        running.recorder.save_all().await;
        running.kept.set(None);
        self.0 = None;
    }

    fn commit(&mut self, plan: Self::Plan, resources: &Resources, tasks: &mut Tasks) {
        let Some(state_dir) = plan else {
            return;
        };
        let running = match &mut self.0 {
            Some(running) => running,
            None => self.0.insert(Running::start(state_dir, resources, tasks)),
        };
        running.recorder.begin_anew();
        let mut by_port: HashMap<_, Vec<MeterState>> = HashMap::new();
        for meter in resources.registry.roster().values() {
            let port = meter.handle.bus.line().port.clone();
            by_port.entry(port).or_default().push(meter.clone());
        }
        for meters in by_port.into_values() {
            let filler = Filler::new(meters, running.recorder.clone());
            let task = tasks.spawn("the kept history", filler.run());
            running.filling.push(task);
        }
    }

    fn status(&self) -> Vec<OutputStatus> {
        let Some(running) = &self.0 else {
            return Vec::new();
        };
        vec![OutputStatus {
            name: Self::NAME,
            addresses: Vec::new(),
            health: Some(Arc::new(running.recorder.disk.condition.clone())),
        }]
    }
}

impl Running {
    fn start(state_dir: PathBuf, resources: &Resources, tasks: &mut Tasks) -> Running {
        let disk = Disk::for_writing(&state_dir);
        resources.kept.set(Some(disk.clone()));
        let recorder = Arc::new(Recorder::new(disk, resources.registry.clone()));
        resources.registry.follow_event_list(&recorder);
        Running {
            state_dir,
            kept: resources.kept.clone(),
            recording: tasks.spawn("the kept history", recorder.clone().run()),
            recorder,
            filling: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests;
