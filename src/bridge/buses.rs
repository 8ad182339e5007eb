//! The bus tasks. A bus whose line is unchanged carries on, and so does each unchanged meter on it.

use super::tasks::Tasks;
use crate::bus::Line;
use crate::config::{BusSettings, Port};
use crate::poll::{BusHandle, BusTask, Checkpoint, Report};
use crate::registry::{MeterState, Registry, Roster};
use std::collections::HashMap;
use std::sync::Arc;
use tokio::sync::mpsc;
use tokio::task::AbortHandle;

pub(super) struct Buses {
    running: HashMap<Port, (BusHandle, AbortHandle)>,
    /// The meters that outlive the reload in progress.
    kept: HashMap<Arc<str>, MeterState>,
    reports: mpsc::UnboundedSender<Report>,
}

impl Buses {
    pub(super) fn new(reports: mpsc::UnboundedSender<Report>) -> Buses {
        Buses {
            running: HashMap::new(),
            kept: HashMap::new(),
            reports,
        }
    }

    /// Takes the other meters off their buses. The future ends when each has finished its exchange.
    pub(super) fn retire(
        &mut self,
        wanted: &[BusSettings],
        roster: &Roster,
    ) -> impl Future<Output = ()> + use<> {
        let placed = wanted
            .iter()
            .flat_map(|bus| bus.meters.iter().map(move |meter| (bus, meter)));
        let unchanged = placed.filter_map(|(bus, meter)| {
            roster
                .get(&meter.name)
                .filter(|old| old.settings == *meter && *old.handle.bus.line() == bus.line)
        });
        self.kept = unchanged
            .map(|meter| (meter.settings.name.clone(), meter.clone()))
            .collect();
        let leaving = roster
            .iter()
            .filter(|(name, _)| !self.kept.contains_key(*name));
        let removals: Vec<_> = leaving
            .map(|(name, meter)| meter.handle.bus.remove(name.clone()))
            .collect();
        async { drop(futures_util::future::join_all(removals).await) }
    }

    pub(super) fn apply(
        &mut self,
        wanted: Vec<BusSettings>,
        registry: &Registry,
        checkpoints: &HashMap<String, Checkpoint>,
        tasks: &mut Tasks,
    ) {
        let (mut old, mut roster, mut handles) =
            (std::mem::take(&mut self.running), Vec::new(), Vec::new());
        let lines: HashMap<&Port, _> = wanted
            .iter()
            .map(|bus| (&bus.line.port, &bus.line))
            .collect();
        // First, so that a port is closed before its new task opens it.
        old.extract_if(|port, (bus, _)| lines.get(port) != Some(&bus.line()))
            .for_each(|(_, (_, task))| task.abort());
        for BusSettings { line, meters } in wanted {
            let port = line.port.clone();
            let (bus, task) = old.remove(&port).unwrap_or_else(|| {
                let (task, bus) = BusTask::new(Line::new(line), self.reports.clone());
                (bus, tasks.spawn("a bus task", task.run()))
            });
            roster.extend(meters.into_iter().map(|settings| {
                self.kept.remove(&settings.name).unwrap_or_else(|| {
                    let (snapshot, handle) = bus.add(
                        settings.clone(),
                        checkpoints
                            .get(&*settings.name)
                            .cloned()
                            .unwrap_or_default(),
                    );
                    MeterState {
                        settings,
                        snapshot,
                        handle,
                    }
                })
            }));
            handles.push(bus.clone());
            self.running.insert(port, (bus, task));
        }
        registry.set_buses(handles);
        registry.set_roster(roster);
    }

    pub(super) fn abort(&self) {
        self.running.values().for_each(|(_, task)| task.abort());
    }
}
