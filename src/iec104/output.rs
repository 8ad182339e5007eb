//! IEC 104 as an output of the bridge.

use super::outstation::Outstation;
use super::server::serve;
use crate::config::{Iec104Settings, Settings};
use crate::output::{Listeners, Listening, Outcome, Output, Resources, Tasks};
use crate::registry::{HealthSource, OutputStatus, Registry, lock};
use std::sync::{Arc, Mutex};
use tokio::task::AbortHandle;
use tokio::time::Instant;

/// The server of the `[iec104]` section.
pub(crate) struct Iec104 {
    listeners: Listeners<Iec104Settings>,
    /// It outlives a move of the listener, so the flag changes that wait do too.
    running: Option<Running>,
}

struct Running {
    outstation: Arc<Mutex<Outstation>>,
    task: AbortHandle,
}

impl Default for Iec104 {
    fn default() -> Iec104 {
        Iec104 {
            listeners: Listeners::new("IEC 104", |settings| settings.listen),
            running: None,
        }
    }
}

impl Output for Iec104 {
    type Plan = Vec<Listening<Iec104Settings>>;

    async fn prepare(&self, settings: &Settings, _: &Resources) -> Outcome<Self::Plan> {
        self.listeners.prepare(settings.iec104.as_slice()).await
    }

    async fn stop(&mut self, next: Option<&Self::Plan>, _: &mut Tasks) {
        self.listeners.stop(next);
        if next.is_none_or(Vec::is_empty)
            && let Some(running) = self.running.take()
        {
            running.task.abort();
        }
    }

    fn commit(&mut self, plan: Self::Plan, resources: &Resources, tasks: &mut Tasks) {
        if plan.is_empty() {
            self.listeners.stop(None);
            return;
        }
        let running = self
            .running
            .get_or_insert_with(|| Running::start(resources, tasks));
        self.listeners
            .commit(plan, resources, tasks, |listener, settings, _| {
                serve(listener, settings, running.outstation.clone())
            });
    }

    fn status(&self) -> Vec<OutputStatus> {
        let mut health: Option<Arc<dyn HealthSource>> = None;
        if let Some(running) = &self.running {
            health = Some(running.outstation.clone());
        }
        vec![OutputStatus {
            name: "iec104",
            addresses: self.listeners.addresses(),
            health,
        }]
    }
}

impl Running {
    fn start(resources: &Resources, tasks: &mut Tasks) -> Running {
        let registry = &resources.registry;
        let outstation = Arc::new(Mutex::new(Outstation::new(registry.clone())));
        let following = follow_meters(outstation.clone(), registry.clone());
        Running {
            outstation,
            task: tasks.spawn("the IEC 104 outstation", following),
        }
    }
}

/// Keeps the stations up with their meters, one at a time, whether or not a master is there.
pub(super) async fn follow_meters(outstation: Arc<Mutex<Outstation>>, registry: Arc<Registry>) {
    let changes = registry.subscribe();
    let mut reloads = registry.watch_roster();
    loop {
        lock(&outstation).follow_roster(Instant::now());
        let look = lock(&outstation).next_look();
        let timer = tokio::time::sleep_until(look.map_or_else(Instant::now, |look| look.at));
        let mut changed = None;
        tokio::select! {
            meter = changes.next() => changed = Some(meter),
            () = timer, if look.is_some() => {}
            _ = reloads.changed() => {}
        }
        catch_up(&mut lock(&outstation), changed.as_deref(), Instant::now());
        tokio::task::yield_now().await;
    }
}

/// Looks at the meter that has changed, and at one station whose time has come.
fn catch_up(outstation: &mut Outstation, changed: Option<&str>, now: Instant) {
    outstation.follow_roster(now);
    if let Some(meter) = changed {
        outstation.look_at_meter(meter, now);
    }
    if let Some(look) = outstation.next_look()
        && look.at <= now
    {
        outstation.look(look.station, now);
    }
}
