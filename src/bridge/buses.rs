//! The bus tasks. A bus whose line is unchanged carries on, and so does each unchanged meter on it.

use crate::bus::Line;
use crate::config::{BusSettings, LineSettings, MeterSettings, Port};
use crate::output::Tasks;
use crate::poll::{BusHandle, BusTask, Report};
use crate::registry::{MeterState, Registry, Roster};
use crate::store::checkpoints::ByMeter;
use futures_util::future::join_all;
use std::collections::HashMap;
use std::sync::Arc;
use tokio::sync::mpsc;
use tokio::task::AbortHandle;

/// The running buses, one for each port.
pub(super) struct Buses {
    running: HashMap<Port, RunningBus>,
    reports: mpsc::UnboundedSender<Report>,
}

struct RunningBus {
    handle: BusHandle,
    task: AbortHandle,
}

impl Buses {
    pub(super) fn new(reports: mpsc::UnboundedSender<Report>) -> Buses {
        Buses {
            running: HashMap::new(),
            reports,
        }
    }

    /// Starts the buses and meters that are new, and gives the registry all of them. Every meter
    /// that is not in `kept` must have been retired.
    pub(super) fn commit(
        &mut self,
        wanted: Vec<BusSettings>,
        mut kept: Roster,
        checkpoints: &ByMeter,
        registry: &Registry,
        tasks: &mut Tasks,
    ) {
        // First, so that a port is closed before its new task opens it.
        self.abort_changed(&wanted);
        let mut buses = Vec::new();
        let mut meters = Vec::new();
        for bus in wanted {
            let handle = match self.running.get(&bus.line.port) {
                Some(running) => running.handle.clone(),
                None => self.start(bus.line, tasks),
            };
            for settings in bus.meters {
                let meter = match kept.remove(&settings.name) {
                    Some(meter) => meter,
                    None => add_meter(&handle, settings, checkpoints),
                };
                meters.push(meter);
            }
            buses.push(handle);
        }
        registry.set_buses(buses);
        registry.set_roster(meters);
    }

    pub(super) fn abort(&self) {
        for bus in self.running.values() {
            bus.task.abort();
        }
    }

    fn abort_changed(&mut self, wanted: &[BusSettings]) {
        let mut old = std::mem::take(&mut self.running);
        for bus in wanted {
            let Some(running) = old.remove(&bus.line.port) else {
                continue;
            };
            if *running.handle.line() == bus.line {
                self.running.insert(bus.line.port.clone(), running);
            } else {
                running.task.abort();
            }
        }
        for unwanted in old.values() {
            unwanted.task.abort();
        }
    }

    fn start(&mut self, line: LineSettings, tasks: &mut Tasks) -> BusHandle {
        let port = line.port.clone();
        let (task, handle) = BusTask::new(Line::new(line), self.reports.clone());
        let running = RunningBus {
            handle: handle.clone(),
            task: tasks.spawn("a bus task", task.run()),
        };
        self.running.insert(port, running);
        handle
    }
}

/// Takes all but the `kept` meters off their buses, and waits until each has finished its exchange.
pub(super) async fn retire(roster: &Roster, kept: &Roster) {
    let mut removals = Vec::new();
    for (name, meter) in roster {
        if !kept.contains_key(name) {
            removals.push(meter.handle.bus.remove(name.clone()));
        }
    }
    join_all(removals).await;
}

/// Takes the meters off each bus that has commands. A write that is on the line is seen through,
/// so that its meter does not change unrecorded; those that wait are cancelled.
pub(super) async fn finish_commands(roster: &Roster) {
    let mut removals = Vec::new();
    for (name, meter) in roster {
        if meter.handle.bus.has_commands() {
            removals.push(meter.handle.bus.remove(name.clone()));
        }
    }
    join_all(removals).await;
}

fn add_meter(bus: &BusHandle, settings: Arc<MeterSettings>, checkpoints: &ByMeter) -> MeterState {
    let checkpoint = checkpoints.get(&*settings.name).cloned();
    let (snapshot, handle) = bus.add(settings.clone(), checkpoint.unwrap_or_default());
    MeterState {
        settings,
        snapshot,
        handle,
    }
}
