//! The running bridge: a task for each bus and each output, and the channels between them.
//!
//! Starting is a reload from nothing. All that can fail is done before anything is changed.

mod buses;
mod listeners;
mod supervisor;
mod tasks;
mod uplink;
mod warnings;

pub(crate) use warnings::warnings;

use crate::config::{HttpSettings, ModbusSettings, Settings};
use crate::poll::{Checkpoint, Report, estimated_loads};
use crate::registry::Registry;
use crate::{http, modbus};
use buses::Buses;
use listeners::Listeners;
use rustix::process::{Resource, getrlimit, setrlimit};
use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use tasks::Tasks;
use tokio::signal::unix::Signal;
use tokio::sync::mpsc;
use tokio::time::timeout;
use uplink::Uplink;

/// How long a stop waits for a command that is on the line.
const COMMAND_GRACE: Duration = Duration::from_secs(3);

type Failure = Box<dyn std::error::Error + Send + Sync>;
type Outcome<T = ()> = Result<T, Failure>;

pub(crate) struct Bridge {
    pub(crate) registry: Arc<Registry>,
    pub(crate) modbus: Listeners<ModbusSettings>,
    pub(crate) http: Listeners<HttpSettings>,
    uplink: Uplink,
    buses: Buses,
    /// The last that each meter reported, for when it is started again.
    checkpoints: HashMap<String, Checkpoint>,
    reports: mpsc::UnboundedReceiver<Report>,
    tasks: Tasks,
}

impl Bridge {
    /// Fails if a listener or the state directory cannot be had. A missing port or broker is no
    /// failure: those are waited for.
    pub(crate) async fn start(settings: Settings) -> Outcome<Bridge> {
        // Each bus takes two descriptors, and the usual soft limit is 1024.
        let mut descriptors = getrlimit(Resource::Nofile);
        descriptors.current = descriptors.maximum;
        let _ = setrlimit(Resource::Nofile, descriptors);
        let (report, reports) = mpsc::unbounded_channel();
        let mut bridge = Bridge {
            registry: Arc::default(),
            modbus: Listeners::new("Modbus TCP", |settings| settings.listen),
            http: Listeners::new("the status page", |settings| settings.listen),
            uplink: Uplink::default(),
            buses: Buses::new(report),
            checkpoints: HashMap::new(),
            reports,
            tasks: Tasks::default(),
        };
        bridge.apply(settings).await?;
        bridge.tasks.spawn("the watchdog", supervisor::keep_watch());
        supervisor::ready();
        Ok(bridge)
    }

    pub(crate) fn embedded_broker(&self) -> Option<SocketAddr> {
        self.uplink.embedded_broker()
    }

    /// Returns an error if any task ends first: a bridge with a dead part must not look alive.
    /// Each signal of `reloads` reads that file again.
    pub(crate) async fn run_until(
        mut self,
        stop: impl Future<Output = ()>,
        mut reloads: Option<(Signal, &Path)>,
    ) -> Outcome {
        let work = async {
            loop {
                let hangup = async {
                    reloads
                        .as_mut()?
                        .0
                        .recv()
                        .await
                        .and(reloads.as_ref().map(|(_, path)| *path))
                };
                tokio::select! {
                    Some(report) = self.reports.recv() => self.pass_on(report),
                    failure = self.tasks.first_failure() => break Err(failure),
                    Some(path) = hangup => self.reload(path).await,
                }
            }
        };
        let outcome = tokio::select! {
            outcome = work => outcome,
            () = stop => Ok(()),
        };
        supervisor::stopping();
        let roster = self.registry.roster();
        let commands = timeout(COMMAND_GRACE, buses::finish_commands(&roster));
        let _ = self.reporting_during(commands).await;
        self.buses.abort();
        self.pass_on_waiting();
        self.uplink.close(&mut self.tasks).await;
        outcome
    }

    async fn reload(&mut self, path: &Path) {
        supervisor::reloading();
        let file = path.to_owned();
        let reloaded = async {
            let settings = self
                .reporting_during(tokio::task::spawn_blocking(move || Settings::load(&file)))
                .await??;
            self.apply(settings).await
        };
        match reloaded.await {
            Ok(()) => tracing::info!("reloaded {}", path.display()),
            Err(error) => tracing::error!("not reloaded, and nothing has changed: {error}"),
        }
        supervisor::ready();
    }

    async fn apply(&mut self, settings: Settings) -> Outcome {
        for warning in warnings(&settings, &estimated_loads(&settings.buses)) {
            tracing::warn!("{warning}");
        }
        self.uplink
            .open_outbox(&settings, &mut self.checkpoints, &mut self.tasks)?;
        let modbus = self.modbus.bind(settings.modbus).await?;
        let http = self.http.bind(settings.http).await?;
        let client = self
            .uplink
            .prepare(settings.mqtt, &self.registry, &mut self.tasks)
            .await?;

        let roster = self.registry.roster();
        let kept = buses::unchanged_meters(&roster, &settings.buses);
        self.reporting_during(buses::retire(&roster, &kept)).await;
        self.pass_on_waiting();
        self.uplink
            .stop_unless_kept(&client, &self.registry, &mut self.tasks)
            .await;
        // Nothing waits from here on, so reports that have piled up meanwhile meet the new client.
        self.buses.commit(
            settings.buses,
            kept,
            &self.checkpoints,
            &self.registry,
            &mut self.tasks,
        );
        self.modbus
            .apply(modbus, &self.registry, &mut self.tasks, modbus::serve);
        self.http
            .apply(http, &self.registry, &mut self.tasks, http::serve);
        self.uplink.start(client, &self.registry, &mut self.tasks);
        Ok(())
    }

    async fn reporting_during<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = std::pin::pin!(work);
        loop {
            tokio::select! {
                Some(report) = self.reports.recv() => self.pass_on(report),
                result = &mut work => return result,
            }
        }
    }

    fn pass_on_waiting(&mut self) {
        while let Ok(report) = self.reports.try_recv() {
            self.pass_on(report);
        }
    }

    fn pass_on(&mut self, report: Report) {
        let meter = &report.meter;
        for event in &report.events {
            tracing::info!(
                "meter {meter:?}: event {} {}",
                event.event_type,
                serde_json::json!(event.details)
            );
        }
        self.registry.publish_events(&report);
        if report.checkpoint.is_some() || !report.events.is_empty() {
            self.uplink.save(&report);
        }
        self.checkpoints.extend(
            report
                .checkpoint
                .map(|checkpoint| (meter.to_string(), checkpoint)),
        );
        self.registry.note_change(meter);
    }
}
