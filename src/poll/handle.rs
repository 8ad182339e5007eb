//! Work that reaches a bus task from outside its schedule.

use super::checkpoint::Checkpoint;
use super::command::{Command, CommandError, Refusal, Refusals, Remarks};
use super::job::Job;
use super::recorder::Recorder;
use super::usage::LineUse;
use crate::config::{LineSettings, MeterSettings};
use crate::point::{Event, Snapshot};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot, watch};
use tokio::time::sleep;

/// One more is refused as busy.
const MOST_WAITING_COMMANDS: usize = 32;
/// A line is not idle between two requests of a client that someone waits for.
const NEXT_REQUEST_COMES_WITHIN: Duration = Duration::from_millis(5);
/// A bus task never plans much further ahead than this.
const LONGEST_IDLE_TIME_KNOWN: Duration = Duration::from_secs(4);

/// What a bus task finds in its inbox.
pub(super) enum BusMessage {
    Add {
        handle: MeterHandle,
        recorder: Box<Recorder>,
    },
    Remove {
        name: Arc<str>,
        /// Dropped once the meter's last report has been sent.
        done: oneshot::Sender<()>,
    },
    Job(QueuedJob),
    Command(Box<QueuedCommand>),
}

/// A job that waits for its bus.
pub(super) struct QueuedJob {
    pub(super) meter: Arc<MeterSettings>,
    pub(super) job: Job,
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
    inbox: mpsc::UnboundedSender<BusMessage>,
    /// A permit for each place in the queue of commands.
    command_places: Arc<Semaphore>,
    usage: watch::Receiver<LineUse>,
}

impl BusHandle {
    pub(super) fn new(
        line: LineSettings,
        inbox: mpsc::UnboundedSender<BusMessage>,
        usage: watch::Receiver<LineUse>,
    ) -> BusHandle {
        BusHandle(Arc::new(Channels {
            line,
            inbox,
            command_places: Arc::new(Semaphore::new(MOST_WAITING_COMMANDS)),
            usage,
        }))
    }

    pub(crate) fn line(&self) -> &LineSettings {
        &self.0.line
    }

    /// Whether a command waits or is being carried out.
    pub(crate) fn has_commands(&self) -> bool {
        self.0.command_places.available_permits() < MOST_WAITING_COMMANDS
    }

    pub(crate) fn usage(&self) -> LineUse {
        self.0.usage.borrow().clone()
    }

    /// Returns when the line is idle, has no other master, and has no poll due within `room`.
    pub(crate) async fn idle_for(&self, room: Duration) {
        let room = room.min(LONGEST_IDLE_TIME_KNOWN);
        let mut usage = self.0.usage.clone();
        loop {
            if usage.borrow_and_update().has_room_for(room) {
                sleep(NEXT_REQUEST_COMES_WITHIN).await;
                if usage.has_changed().is_ok_and(|has_changed| !has_changed) {
                    return;
                }
            }
            if usage.changed().await.is_err() {
                // The bus has stopped, which a request finds out at once.
                return;
            }
        }
    }

    /// Has the meter polled from now on, and returns the ways to its values and to itself.
    pub(crate) fn add(
        &self,
        settings: Arc<MeterSettings>,
        checkpoint: Checkpoint,
    ) -> (watch::Receiver<Snapshot>, MeterHandle) {
        let handle = MeterHandle {
            settings,
            bus: self.clone(),
            refusals: Refusals::default(),
        };
        let recorder = Recorder::new(handle.settings.clone(), checkpoint);
        let snapshot = recorder.snapshot.subscribe();
        self.send(BusMessage::Add {
            handle: handle.clone(),
            recorder: Box::new(recorder),
        });
        (snapshot, handle)
    }

    /// The future ends when the meter has reported for the last time.
    pub(crate) fn remove(&self, meter: Arc<str>) -> impl Future<Output = ()> + use<> {
        let (done, removed) = oneshot::channel();
        self.send(BusMessage::Remove { name: meter, done });
        async {
            // Nothing is ever sent: the end of the channel is the signal.
            let _ = removed.await;
        }
    }

    fn reserve_place(&self) -> Result<OwnedSemaphorePermit, CommandError> {
        if self.0.inbox.is_closed() {
            return Err(CommandError::Cancelled);
        }
        let places = self.0.command_places.clone();
        places.try_acquire_owned().map_err(|_| CommandError::Busy)
    }

    /// If the task is gone, a reply's sender is dropped with the message.
    fn send(&self, message: BusMessage) {
        let _ = self.0.inbox.send(message);
    }
}

/// One meter, as reached through the task that owns its bus.
#[derive(Clone)]
pub(crate) struct MeterHandle {
    pub(super) settings: Arc<MeterSettings>,
    pub(crate) bus: BusHandle,
    refusals: Refusals,
}

impl MeterHandle {
    /// Queues the command at once, so commands keep their order whenever the future is awaited.
    pub(crate) fn command(
        &self,
        command: Command,
    ) -> impl Future<Output = Result<Remarks, CommandError>> + use<> {
        let (reply, replied) = oneshot::channel();
        match self.bus.reserve_place() {
            Ok(place) => {
                let queued = QueuedCommand {
                    meter: self.settings.clone(),
                    command,
                    reply,
                    _place: place,
                };
                self.bus.send(BusMessage::Command(Box::new(queued)));
            }
            Err(error) => {
                self.note_refusal(command.refusal(&error));
                let _ = reply.send(Err(error));
            }
        }
        async {
            match replied.await {
                Ok(outcome) => outcome,
                Err(_) => Err(CommandError::Uncertain(
                    "its bus was stopped meanwhile".into(),
                )),
            }
        }
    }

    /// For a command that never reaches the bus, so that the page can say why.
    pub(crate) fn note_refusal(&self, refusal: Refusal) {
        self.refusals.add(&self.settings, refusal);
    }

    /// The last few, newest first.
    pub(crate) fn refusals(&self) -> Vec<Event> {
        self.refusals.events()
    }

    pub(super) fn send(&self, job: Job) {
        let meter = self.settings.clone();
        self.bus.send(BusMessage::Job(QueuedJob { meter, job }));
    }
}
