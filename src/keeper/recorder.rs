//! Gathers the events and the sightings, and decides when the disk is written.
//!
//! Each write costs a page of a card that wears out, so what the meters still hold can wait.

use super::sightings::Sightings;
use crate::kept::{Contents, Disk, KeptError, KeptEvent, MeterId};
use crate::point::Event;
use crate::registry::{ListFollower, MeterState, Registry, lock};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::{Instant, sleep};

const LOOK_EVERY: Duration = Duration::from_secs(2);
const SAVE_ALL_EVERY: Duration = Duration::from_secs(4 * 3600);
const RETRY_EVERY: Duration = Duration::from_secs(60);
/// Events are written at once, but in the long run only so often. So many writes can be saved up.
const EVENT_WRITES_EVERY: Duration = Duration::from_secs(600);
const EVENT_WRITES_SAVED_UP: u32 = 24;
/// While the disk gives no answer, later events are dropped.
const MOST_WAITING_EVENTS: usize = 10_000;

/// It never waits for the disk while it holds a lock.
pub(super) struct Recorder {
    pub(super) disk: Disk,
    registry: Arc<Registry>,
    sightings: Mutex<Sightings>,
    events: Mutex<Vec<KeptEvent>>,
}

/// What is written, beside handing the events over to be listed.
#[derive(Clone, Copy, PartialEq)]
enum Saving {
    Nothing,
    Events,
    /// The events too.
    Tenures,
    All,
}

/// When each kind of write is next due or allowed.
struct Schedule {
    all_saved: Instant,
    /// It runs ahead of the present by a period for each write of events.
    event_writes_until: Instant,
    has_unwritten_events: bool,
}

impl Schedule {
    fn may_write_events(&self, now: Instant) -> bool {
        self.event_writes_until <= now + EVENT_WRITES_EVERY * EVENT_WRITES_SAVED_UP
    }

    fn note(&mut self, saving: Saving, now: Instant) {
        if saving == Saving::All {
            self.all_saved = now;
        }
        if saving != Saving::Nothing && self.has_unwritten_events {
            self.event_writes_until = self.event_writes_until.max(now) + EVENT_WRITES_EVERY;
            self.has_unwritten_events = false;
        }
    }
}

impl Recorder {
    pub(super) fn new(disk: Disk, registry: Arc<Registry>) -> Recorder {
        Recorder {
            disk,
            registry,
            sightings: Mutex::new(Sightings::new()),
            events: Mutex::default(),
        }
    }

    /// Runs until it is dropped.
    pub(super) async fn run(self: Arc<Recorder>) {
        let mut schedule = Schedule {
            all_saved: Instant::now(),
            event_writes_until: Instant::now(),
            has_unwritten_events: false,
        };
        loop {
            sleep(LOOK_EVERY).await;
            self.look();
            let has_new_events = !lock(&self.events).is_empty();
            schedule.has_unwritten_events |= has_new_events;
            let now = Instant::now();
            let saving = self.due(&schedule, now);
            schedule.note(saving, now);
            if saving != Saving::Nothing || has_new_events {
                self.save(saving).await;
            }
        }
    }

    fn due(&self, schedule: &Schedule, now: Instant) -> Saving {
        let since_all = now - schedule.all_saved;
        if self.disk.condition.has_failed() {
            if since_all >= RETRY_EVERY {
                return Saving::All;
            }
            return Saving::Nothing;
        }
        if since_all >= SAVE_ALL_EVERY {
            Saving::All
        } else if lock(&self.sightings).has_news() {
            Saving::Tenures
        } else if schedule.has_unwritten_events && schedule.may_write_events(now) {
            Saving::Events
        } else {
            Saving::Nothing
        }
    }

    pub(super) fn look(&self) {
        lock(&self.sightings).look(&self.registry.roster(), &self.disk.condition);
    }

    pub(super) fn begin_anew(&self) {
        lock(&self.sightings).begin_anew();
        self.disk.condition.clear_obstacles();
    }

    /// The meter whose records are kept under the name, if any.
    pub(super) fn kept_meter(&self, name: &str) -> Option<MeterId> {
        lock(&self.sightings).kept_meter(name).cloned()
    }

    pub(super) async fn save_all(self: &Arc<Recorder>) {
        self.save(Saving::All).await;
    }

    /// Cancel-safe, since nothing is taken from here before the disk's thread has it.
    async fn save(self: &Arc<Recorder>, saving: Saving) {
        let recorder = self.clone();
        let writing = self
            .disk
            .run(move |contents| recorder.write(contents, saving));
        match writing.await {
            Err(error) => self.disk.condition.note_failure(&error),
            Ok(()) if saving == Saving::All => self.disk.condition.note_success(),
            Ok(()) => {}
        }
    }

    fn write(&self, contents: &mut Contents, saving: Saving) -> Result<(), KeptError> {
        let events = std::mem::take(&mut *lock(&self.events));
        contents.add_events(&events);
        match saving {
            Saving::Nothing => Ok(()),
            Saving::Events => contents.flush_events(),
            Saving::Tenures => {
                contents.flush_events()?;
                self.write_tenures(contents)
            }
            Saving::All => {
                if self.disk.condition.has_failed() {
                    contents.probe()?;
                }
                let flushed = contents.flush();
                self.write_tenures(contents)?;
                flushed
            }
        }
    }

    fn write_tenures(&self, contents: &mut Contents) -> Result<(), KeptError> {
        let tenures = lock(&self.sightings).unsaved();
        if !tenures.is_empty() {
            contents.save_tenures(tenures.clone())?;
        }
        lock(&self.sightings).note_saved(tenures);
        Ok(())
    }
}

impl ListFollower for Recorder {
    fn receive(&self, events: &[Event]) {
        let roster = self.registry.roster();
        let mut waiting = lock(&self.events);
        let room = MOST_WAITING_EVENTS.saturating_sub(waiting.len());
        for event in events.iter().take(room) {
            let serial_number = roster.get(&event.meter).and_then(serial_number_of);
            waiting.push(KeptEvent::new(event, serial_number));
        }
    }
}

fn serial_number_of(meter: &MeterState) -> Option<String> {
    let snapshot = meter.snapshot.borrow();
    Some(snapshot.serial_number.as_ref()?.to_string())
}
