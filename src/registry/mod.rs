//! What the outputs read, all in memory: the latest snapshot of each meter, its events, and how
//! the buses and the outputs themselves fare.

mod changes;
mod events;
mod outages;
mod status;

pub(crate) use changes::Changes;
pub(crate) use events::{EventSubscriber, ListFollower};
pub(crate) use status::{Health, HealthSource, Metric, MetricSample, OutputStatus};

use crate::config::MeterSettings;
use crate::point::{Event, Snapshot};
use crate::poll::{BusHandle, MeterHandle, Report};
use events::Events;
use outages::Outages;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use tokio::sync::watch;

/// One meter as the outputs see it. A reload that changes its settings or its line makes a new one.
#[derive(Clone)]
pub(crate) struct MeterState {
    pub(crate) settings: Arc<MeterSettings>,
    pub(crate) snapshot: watch::Receiver<Snapshot>,
    pub(crate) handle: MeterHandle,
}

impl MeterState {
    /// A meter that no bus task serves.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn detached(
        settings: Arc<MeterSettings>,
        snapshot: watch::Receiver<Snapshot>,
    ) -> MeterState {
        use crate::config::{Families, LineSettings, Parity, Port};
        let Ok(line) = LineSettings::new(
            Port::Serial("none".into()),
            9600,
            Parity::None,
            Families::M23xOnly,
            1,
        ) else {
            unreachable!()
        };
        MeterState::detached_on(line, settings, snapshot)
    }

    #[cfg(any(test, fuzzing))]
    pub(crate) fn detached_on(
        line: crate::config::LineSettings,
        settings: Arc<MeterSettings>,
        snapshot: watch::Receiver<Snapshot>,
    ) -> MeterState {
        let (_, bus) = crate::poll::BusTask::new(
            crate::bus::Line::new(line),
            tokio::sync::mpsc::unbounded_channel().0,
        );
        let (_, handle) = bus.add(settings.clone(), Default::default());
        MeterState {
            handle,
            settings,
            snapshot,
        }
    }
}

/// The meters by name.
pub(crate) type Roster = BTreeMap<Arc<str>, MeterState>;

/// What the outputs read. Nothing here waits on a line, a disk or a network.
#[derive(Default)]
pub(crate) struct Registry {
    roster: watch::Sender<Arc<Roster>>,
    subscribers: Mutex<Vec<Weak<Changes>>>,
    buses: Mutex<Vec<BusHandle>>,
    outputs: Mutex<Vec<OutputStatus>>,
    events: Events,
    outages: Outages,
}

impl Registry {
    pub(crate) fn roster(&self) -> Arc<Roster> {
        self.roster.borrow().clone()
    }

    pub(crate) fn watch_roster(&self) -> watch::Receiver<Arc<Roster>> {
        self.roster.subscribe()
    }

    pub(crate) fn set_roster(&self, meters: impl IntoIterator<Item = MeterState>) {
        let roster = meters
            .into_iter()
            .map(|meter| (meter.settings.name.clone(), meter))
            .collect();
        self.roster.send_replace(Arc::new(roster));
    }

    pub(crate) fn buses(&self) -> Vec<BusHandle> {
        lock(&self.buses).clone()
    }

    pub(crate) fn set_buses(&self, buses: Vec<BusHandle>) {
        *lock(&self.buses) = buses;
    }

    pub(crate) fn outputs(&self) -> Vec<OutputStatus> {
        lock(&self.outputs).clone()
    }

    pub(crate) fn set_outputs(&self, outputs: Vec<OutputStatus>) {
        *lock(&self.outputs) = outputs;
    }

    /// Newest first.
    pub(crate) fn recent_events(&self, meter: Option<&str>, most: usize) -> Vec<Event> {
        self.events.recent(meter, most)
    }

    /// It gets what is added to those from now on, until it is dropped or another takes its place.
    pub(crate) fn follow_event_list(&self, follower: &Arc<impl ListFollower + 'static>) {
        self.events.set_follower(follower.clone());
    }

    /// It gets every event and every new profile interval from now on, until it is dropped.
    pub(crate) fn subscribe_to_events(&self, subscriber: &Arc<impl EventSubscriber + 'static>) {
        self.events.subscribe(subscriber.clone());
    }

    /// Each subscriber has had the report when this returns.
    pub(crate) fn publish_events(&self, report: &Report) {
        if let Some(meter) = self.roster().get(&report.meter) {
            self.events.deliver(&meter.settings, report);
        }
        self.events.remember(&report.events);
    }

    /// Adds to the list of events, if the meter has gone offline or returned.
    pub(crate) fn list_outage(&self, meter: &str) {
        if let Some(meter) = self.roster().get(meter)
            && let Some(event) = self.outages.note(meter)
        {
            self.events.remember(&[event]);
        }
    }

    /// A queue of the meters whose snapshots change from now on.
    pub(crate) fn subscribe(&self) -> Arc<Changes> {
        let changes = Arc::new(Changes::default());
        lock(&self.subscribers).push(Arc::downgrade(&changes));
        changes
    }

    pub(crate) fn note_change(&self, meter: &Arc<str>) {
        let mut subscribers = lock(&self.subscribers);
        subscribers.retain(|subscriber| subscriber.strong_count() > 0);
        for changes in subscribers.iter().filter_map(Weak::upgrade) {
            changes.push(meter);
        }
    }
}

/// A panic in a task ends the process, so a poisoned lock needs no handling of its own.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
