//! A bus over the simulator, with a keeper and a state directory, on paused time.

use crate::clock;
use crate::config::Settings;
use crate::config::tests::settings_with;
use crate::keeper::Keeper;
use crate::kept::{Kept, Part, Series};
use crate::meter::history::{History, Kind, Query, Record};
use crate::meter::tests::line_to;
use crate::output::{Output, Resources, Tasks};
use crate::poll::tests::simulator;
use crate::poll::{BusClient, BusTask, Report};
use crate::registry::{Health, MeterState, Registry};
use crate::sim::Simulator;
use jiff::Timestamp;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use tempfile::TempDir;
use tokio::sync::mpsc;

/// Ten minutes into a half-hour.
pub(super) const START: &str = "2026-12-10T12:10:00+03:00";
pub(super) const EACH_MINUTE: &str = "[[poll]]\nevery = '1m'\n\
    points = ['voltage_l1', 'active_energy_import', 'magnetic_field']\n";

pub(super) async fn wait_minutes(minutes: u64) {
    tokio::time::sleep(Duration::from_secs(60 * minutes)).await;
}

pub(super) fn at(time: &str) -> Timestamp {
    format!("{time}+03:00").parse().unwrap()
}

/// The meters are named `m` and their address.
pub(super) struct Site {
    pub(super) sim: Simulator,
    pub(super) folder: TempDir,
    pub(super) resources: Resources,
    keeper: Keeper,
    tasks: Tasks,
}

impl Site {
    /// Meters as the simulator takes them, each with any lines of settings after it.
    pub(super) async fn start(meters: &[&str]) -> Site {
        Site::start_with(meters, EACH_MINUTE).await
    }

    pub(super) async fn start_with(meters: &[&str], mapping: &str) -> Site {
        clock::set(START);
        let folder = tempfile::tempdir().unwrap();
        Site::resume(simulator(meters), folder, meters, mapping).await
    }

    /// Stops as the bridge does, and starts with these settings.
    pub(super) async fn restart(mut self, meters: &[&str]) -> Site {
        self.stop().await;
        // For a reply that was on its way.
        tokio::time::sleep(Duration::from_secs(1)).await;
        Site::resume(self.sim, self.folder, meters, EACH_MINUTE).await
    }

    pub(super) async fn stop(&mut self) {
        self.keeper.stop(None, &mut self.tasks).await;
        self.tasks = Tasks::default();
    }

    async fn resume(sim: Simulator, folder: TempDir, meters: &[&str], mapping: &str) -> Site {
        let settings = settings_of(meters, mapping);
        let registry = Arc::<Registry>::default();
        let (report, reports) = mpsc::unbounded_channel();
        let (task, bus) = BusTask::new(line_to(&sim), report);
        let mut roster = Vec::new();
        for settings in settings.meters() {
            let (snapshot, handle) = bus.add(settings.clone(), Default::default());
            roster.push(MeterState {
                settings: settings.clone(),
                snapshot,
                handle,
            });
        }
        registry.set_roster(roster);
        let mut tasks = Tasks::default();
        tasks.spawn("the bus", task.run());
        tasks.spawn("the reports", pass_on(reports, registry.clone()));
        let resources = Resources {
            registry,
            outbox: None,
            kept: Kept::default(),
        };
        let mut keeper = Keeper::default();
        keeper.commit(Some(folder.path().into()), &resources, &mut tasks);
        Site {
            sim,
            folder,
            resources,
            keeper,
            tasks,
        }
    }

    pub(super) fn control(&self, command: &str) {
        self.sim.control(command).unwrap();
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join("history").join(name)
    }

    pub(super) fn health(&self) -> Health {
        self.keeper.status()[0].health.as_ref().unwrap().health()
    }

    pub(super) fn meter(&self, name: &str) -> MeterState {
        self.resources.registry.roster()[name].clone()
    }

    /// Those of a span such as `2026-12-01T00:00..2026-12-02T00:00`.
    pub(super) async fn parts(&self, name: &str, series: Series, span: &str) -> Vec<Part> {
        let (start, end) = span.split_once("..").unwrap();
        let zone = &self.meter(name).settings.access.zone.clone();
        let kept = &self.resources.kept;
        let parts = kept.parts(name, series, at(start)..at(end), zone);
        parts.await.unwrap()
    }

    /// What the meter itself gives.
    pub(super) async fn read(&self, name: &str, kind: Kind) -> Vec<Record> {
        let meter = self.meter(name);
        let query = Query::parse(&meter.settings.access, kind, None, &[]).unwrap();
        let mut history = History::open(BusClient::new(&meter.handle)).await.unwrap();
        history.records(&query).await.unwrap()
    }

    /// What the API would give.
    pub(super) async fn answer(&self, name: &str, kind: Kind) -> crate::kept::Answer {
        let meter = self.meter(name);
        let query = Query::parse(&meter.settings.access, kind, None, &[]).unwrap();
        self.resources
            .kept
            .answer(&meter, &query, |_, _| {})
            .await
            .unwrap()
    }
}

fn settings_of(meters: &[&str], mapping: &str) -> Settings {
    let mut text = "time_zone = '+03:00'\n[[bus]]\nport = '/dev/null'\n".to_string();
    for meter in meters {
        let (meter, keys) = meter.split_once('\n').unwrap_or((meter, ""));
        let (model, address) = meter.split(',').next().unwrap().split_once(':').unwrap();
        text += &format!(
            "[[bus.meter]]\nname = 'm{address}'\nmodel = '{model}'\naddress = {address}\n\
             mappings = 'mapping.toml'\n{keys}\n"
        );
    }
    settings_with(&text, mapping).unwrap()
}

async fn pass_on(mut reports: mpsc::UnboundedReceiver<Report>, registry: Arc<Registry>) {
    while let Some(report) = reports.recv().await {
        registry.publish_events(&report);
    }
}
