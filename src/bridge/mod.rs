//! The running bridge: a task for each bus and each output, and the channels between them.
//!
//! Starting is a reload from nothing. All that can fail is done before anything is changed.

mod buses;
mod change;
mod outputs;
mod state;
mod supervisor;
mod warnings;

pub(crate) use warnings::load_warnings;

use crate::config::Settings;
use crate::kept::Kept;
use crate::output::{Failure, Outcome, Output, Resources, Tasks};
use crate::poll::Report;
use crate::registry::{Registry, Roster};
use crate::socket::{Handler, Server};
use buses::Buses;
use change::Change;
use futures_util::future::join;
use outputs::Outputs;
use rustix::process::{Resource, getrlimit, setrlimit};
use state::State;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::mpsc;
use tokio::time::timeout;

/// How long a stop waits for a command that is on the line.
const COMMAND_GRACE: Duration = Duration::from_secs(3);
/// And for a disk that is slow.
const DISK_GRACE: Duration = Duration::from_secs(10);

/// All that runs, and the one reader of the buses' reports.
///
/// Reports queue without a bound, so no bus ever waits. They are passed on in order, and none
/// while outputs are being replaced, so an output that runs before and after a reload misses none.
pub(crate) struct Bridge {
    registry: Arc<Registry>,
    buses: Buses,
    outputs: Outputs,
    /// `None` if it takes no commands, and once it stops.
    socket: Option<Server>,
    state: State,
    kept: Kept,
    reports: mpsc::UnboundedReceiver<Report>,
    tasks: Tasks,
}

/// The settings file, and the signal to read it again.
pub(crate) struct Reloads {
    pub(crate) signal: Signal,
    pub(crate) path: PathBuf,
}

impl Bridge {
    /// Fails if a listener cannot be had, or with `[mqtt]` if the state directory is another
    /// bridge's. A missing port, broker or disk is no failure: those are waited for.
    pub(crate) async fn start(settings: Settings) -> Outcome<Bridge> {
        Bridge::start_with(settings, None).await
    }

    /// With a handler, it also takes commands through a socket.
    pub(crate) async fn start_with(
        settings: Settings,
        commands: Option<Handler>,
    ) -> Outcome<Bridge> {
        raise_descriptor_limit();
        survive_file_size_limit();
        let (report, reports) = mpsc::unbounded_channel();
        let registry = Arc::<Registry>::default();
        let kept = Kept::default();
        let socket = commands
            .map(|handler| Server::new(handler, registry.clone(), kept.clone(), report.clone()));
        let mut bridge = Bridge {
            registry,
            socket,
            buses: Buses::new(report),
            outputs: Outputs::default(),
            state: State::default(),
            kept,
            reports,
            tasks: Tasks::default(),
        };
        bridge.apply(Change::new(settings, &Roster::new())).await?;
        bridge.tasks.spawn("the watchdog", supervisor::keep_watch());
        supervisor::ready();
        Ok(bridge)
    }

    pub(crate) fn registry(&self) -> &Arc<Registry> {
        &self.registry
    }

    /// Returns an error if any task ends first: a bridge with a dead part must not look alive.
    pub(crate) async fn run_until(
        mut self,
        stop: impl Future<Output = ()>,
        reloads: Option<Reloads>,
    ) -> Outcome {
        let outcome = tokio::select! {
            failure = self.run(reloads) => Err(failure),
            () = stop => Ok(()),
        };
        self.shut_down().await;
        outcome
    }

    async fn run(&mut self, mut reloads: Option<Reloads>) -> Failure {
        loop {
            tokio::select! {
                Some(report) = self.reports.recv() => self.pass_on(report),
                Some(stored) = self.state.found() => {
                    self.state.merge_checkpoints(stored, &self.registry.roster());
                }
                failure = self.tasks.first_failure() => return failure,
                Some(path) = next_reload(&mut reloads) => self.reload(path).await,
            }
        }
    }

    async fn shut_down(&mut self) {
        supervisor::stopping();
        let roster = self.registry.roster();
        let commands = timeout(COMMAND_GRACE, buses::finish_commands(&roster));
        let socket = self.socket.take();
        let closing = async {
            if let Some(socket) = socket {
                socket.close().await;
            }
        };
        let _ = self.reporting_during(join(commands, closing)).await;
        self.buses.abort();
        self.pass_on_waiting();
        self.outputs.stop(None, &mut self.tasks).await;
        if timeout(DISK_GRACE, self.state.close(&roster))
            .await
            .is_err()
        {
            tracing::error!("the disk gives no answer, so what waited for it is lost");
        }
    }

    async fn reload(&mut self, path: &Path) {
        supervisor::reloading();
        match self.load_and_apply(path.to_owned()).await {
            Ok(()) => tracing::info!("reloaded {}", path.display()),
            Err(error) => tracing::error!("not reloaded, and nothing has changed: {error}"),
        }
        supervisor::ready();
    }

    async fn load_and_apply(&mut self, path: PathBuf) -> Outcome {
        let running = self.registry.roster();
        let loading = tokio::task::spawn_blocking(move || {
            Settings::load(&path).map(|settings| Change::new(settings, &running))
        });
        let change = self.reporting_during(loading).await??;
        self.apply(change).await
    }

    async fn apply(&mut self, change: Change) -> Outcome {
        let Change { settings, kept } = change;
        for warning in &settings.warnings {
            tracing::warn!("{warning}");
        }
        let store_plan = self.state.prepare(&settings)?;
        let resources = Resources {
            registry: self.registry.clone(),
            outbox: self.state.outbox(&store_plan),
            kept: self.kept.clone(),
        };
        let plan = match self.outputs.prepare(&settings, &resources).await {
            Ok(plan) => plan,
            Err(failure) => {
                store_plan.abandon().await;
                return Err(failure);
            }
        };

        // Nothing fails from here on.
        let roster = self.registry.roster();
        self.state
            .commit(store_plan, &settings, &roster, &mut self.tasks)
            .await;
        warnings::log_overloads(&settings.buses, self.state.checkpoints());
        let socket_update = match &mut self.socket {
            Some(socket) => socket.prepare(&settings).await,
            None => None,
        };
        // The last reports of the meters that leave go to the outputs that have served them.
        self.reporting_during(buses::retire(&roster, &kept)).await;
        self.pass_on_waiting();
        self.outputs.stop(Some(&plan), &mut self.tasks).await;

        // Nothing waits from here on, so reports that have piled up meanwhile meet the new outputs.
        self.buses.commit(
            settings.buses,
            kept,
            self.state.checkpoints(),
            &self.registry,
            &mut self.tasks,
        );
        self.outputs.commit(plan, &resources, &mut self.tasks);
        if let Some(socket) = &self.socket
            && let Some(update) = socket_update
        {
            socket.commit(update);
        }
        let mut statuses = vec![self.state.status()];
        statuses.extend(self.outputs.status());
        self.registry.set_outputs(statuses);
        Ok(())
    }

    /// Passes reports on until `work` is done.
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

    fn pass_on(&mut self, mut report: Report) {
        self.state.review(&mut report);
        let meter = &report.meter;
        for event in &report.events {
            let details = serde_json::json!(event.details);
            tracing::info!("meter {meter:?}: event {} {details}", event.event_type);
        }
        self.registry.list_outage(meter);
        let has_news = !report.events.is_empty() || !report.intervals.is_empty();
        if has_news {
            self.registry.publish_events(&report);
        }
        // After the subscribers, so that what they stage is stored with the checkpoint.
        if has_news || report.checkpoint.is_some() {
            self.state.save(meter, report.checkpoint);
        }
        self.registry.note_change(meter);
    }
}

/// Waits for the signal, and gives the file to read. `None` if there is no file.
async fn next_reload(reloads: &mut Option<Reloads>) -> Option<&Path> {
    let reloads = reloads.as_mut()?;
    reloads.signal.recv().await?;
    Some(&reloads.path)
}

/// Each bus takes two descriptors, and the usual soft limit is 1024.
fn raise_descriptor_limit() {
    let mut descriptors = getrlimit(Resource::Nofile);
    descriptors.current = descriptors.maximum;
    let _ = setrlimit(Resource::Nofile, descriptors);
}

/// Unless its signal is caught, a write beyond `ulimit -f` ends the process instead of failing.
fn survive_file_size_limit() {
    let _ = signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()));
}
