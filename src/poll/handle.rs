//! Work that reaches a bus task from outside its schedule.

use super::job::Job;
use super::recorder::Recorder;
use super::{Checkpoint, Command, CommandError, LineUse, Remarks};
use crate::config::{LineSettings, MeterSettings};
use crate::point::Snapshot;
use std::sync::Arc;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot, watch};

const WAITING_COMMANDS: usize = 32;

pub(super) enum BusMessage {
    Add(MeterHandle, Box<Recorder>),
    /// The sender is dropped once the meter's last report has been sent.
    Remove(Arc<str>, oneshot::Sender<()>),
    /// A meter is known by its settings, so work for one that has been reconfigured is dropped.
    MeterRequest(Arc<MeterSettings>, Job),
    Command(Box<QueuedCommand>),
}

/// A command that waits for its bus.
pub(super) struct QueuedCommand {
    pub(super) meter: Arc<MeterSettings>,
    pub(super) command: Command,
    pub(super) reply: oneshot::Sender<Result<Remarks, CommandError>>,
    /// Its place in the bus's queue, which is freed when it is dropped.
    _place: OwnedSemaphorePermit,
}

/// The way to a bus task.
#[derive(Clone)]
pub(crate) struct BusHandle(Arc<Channels>);

struct Channels {
    line: LineSettings,
    jobs: mpsc::UnboundedSender<BusMessage>,
    commands: Arc<Semaphore>,
    usage: watch::Receiver<LineUse>,
}

impl BusHandle {
    pub(super) fn new(
        line: LineSettings,
        jobs: mpsc::UnboundedSender<BusMessage>,
        usage: watch::Receiver<LineUse>,
    ) -> BusHandle {
        BusHandle(Arc::new(Channels {
            line,
            jobs,
            commands: Arc::new(Semaphore::new(WAITING_COMMANDS)),
            usage,
        }))
    }

    pub(crate) fn line(&self) -> &LineSettings {
        &self.0.line
    }

    pub(crate) fn has_commands(&self) -> bool {
        self.0.commands.available_permits() < WAITING_COMMANDS
    }

    pub(crate) fn usage(&self) -> LineUse {
        self.0.usage.borrow().clone()
    }

    pub(crate) fn add(
        &self,
        settings: Arc<MeterSettings>,
        checkpoint: Checkpoint,
    ) -> (watch::Receiver<Snapshot>, MeterHandle) {
        let handle = MeterHandle {
            settings,
            bus: self.clone(),
        };
        let recorder = Recorder::new(handle.settings.clone(), checkpoint);
        let snapshot = recorder.snapshot.subscribe();
        self.send(BusMessage::Add(handle.clone(), Box::new(recorder)));
        (snapshot, handle)
    }

    /// The future ends when the meter has reported for the last time.
    pub(crate) fn remove(&self, meter: Arc<str>) -> impl Future<Output = ()> + use<> {
        let (done, removed) = oneshot::channel();
        self.send(BusMessage::Remove(meter, done));
        async { drop(removed.await) }
    }

    /// If the task is gone, a reply's sender is dropped with the job.
    fn send(&self, job: BusMessage) {
        let _ = self.0.jobs.send(job);
    }
}

/// One meter, as reached through the task that owns its bus.
#[derive(Clone)]
pub(crate) struct MeterHandle {
    pub(super) settings: Arc<MeterSettings>,
    pub(crate) bus: BusHandle,
}

impl MeterHandle {
    /// Queues the command at once, so commands keep their order whenever the future is awaited.
    pub(crate) fn command(
        &self,
        command: Command,
    ) -> impl Future<Output = Result<Remarks, CommandError>> + use<> {
        let (reply, replied) = oneshot::channel();
        match self.bus.0.commands.clone().try_acquire_owned() {
            _ if self.bus.0.jobs.is_closed() => drop(reply.send(Err(CommandError::Cancelled))),
            Ok(place) => {
                let queued = QueuedCommand {
                    meter: self.settings.clone(),
                    command,
                    reply,
                    _place: place,
                };
                self.bus.send(BusMessage::Command(Box::new(queued)));
            }
            Err(_) => drop(reply.send(Err(CommandError::Busy))),
        }
        async {
            replied.await.unwrap_or(Err(CommandError::Uncertain(
                "its bus was stopped meanwhile".into(),
            )))
        }
    }

    pub(super) fn send(&self, job: Job) {
        self.bus
            .send(BusMessage::MeterRequest(self.settings.clone(), job));
    }
}
