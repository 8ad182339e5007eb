//! Puts a meter's readings into its snapshot, and gathers its events for the next report.

use super::Report;
use super::checkpoint::Checkpoint;
use crate::clock;
use crate::config::MeterSettings;
use crate::mapping::Poll;
use crate::meter::history::Interval;
use crate::point::{Event, Label, Point, Reading, SampleTime, Snapshot, Value};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::Instant;

/// Where a meter's readings and events go.
///
/// Readings show in the snapshot at once. Events wait for the next report, which also carries the
/// checkpoint that marks them as reported, so that the two are stored together.
pub(super) struct Recorder {
    pub(super) settings: Arc<MeterSettings>,
    pub(super) snapshot: watch::Sender<Snapshot>,
    checkpoint: Checkpoint,
    events: Vec<Event>,
    pub(super) intervals: Vec<Interval>,
    checkpoint_changed: bool,
    /// Set by a change that may wait for [`Recorder::store_deferred`].
    has_deferred_change: bool,
    /// When another meter was last found in this one's place.
    replaced_at: Option<Instant>,
}

impl Recorder {
    pub(super) fn new(settings: Arc<MeterSettings>, checkpoint: Checkpoint) -> Recorder {
        let model = settings.access.model;
        let mut snapshot = Snapshot::new(settings.mapping.polled.clone());
        let phases = if model.single_phase() { 1 } else { 3 };
        snapshot.label = Label {
            model: model.name(),
            phases,
            unit_id: settings.unit_id.map(|unit| unit.0),
        };
        Recorder {
            settings,
            snapshot: watch::Sender::new(snapshot),
            checkpoint,
            events: Vec::new(),
            intervals: Vec::new(),
            checkpoint_changed: false,
            has_deferred_change: false,
            replaced_at: None,
        }
    }

    pub(super) fn checkpoint(&self) -> &Checkpoint {
        &self.checkpoint
    }

    /// For a change, which is then stored with the next report's events.
    pub(super) fn checkpoint_mut(&mut self) -> &mut Checkpoint {
        self.checkpoint_changed = true;
        &mut self.checkpoint
    }

    /// For a change that a restart would only make again, and that is not worth a write of its own.
    pub(super) fn checkpoint_mut_deferred(&mut self) -> &mut Checkpoint {
        self.has_deferred_change = true;
        &mut self.checkpoint
    }

    pub(super) fn store_deferred(&mut self) {
        self.checkpoint_changed |= self.has_deferred_change;
    }

    pub(super) fn has_events(&self) -> bool {
        !self.events.is_empty()
    }

    /// Notes who answers, and says whether that is another meter than before. Its records from
    /// before now are then no news, as with any meter that is first seen.
    pub(super) fn note_serial_number(&mut self, serial_number: &str) -> bool {
        if self.checkpoint.serial_number.as_deref() == Some(serial_number) {
            return false;
        }
        let checkpoint = self.checkpoint_mut();
        let old = checkpoint.serial_number.replace(serial_number.into());
        let Some(old) = old else {
            return false;
        };
        checkpoint.journals.clear();
        checkpoint.first_sight = None;
        checkpoint.profile = None;
        checkpoint.support = None;
        self.snapshot.send_modify(Snapshot::clear);
        self.replaced_at = Some(Instant::now());
        let event = self
            .new_event("meter_replaced")
            .with("old_serial_number", old)
            .with("new_serial_number", serial_number);
        self.add_event(event);
        true
    }

    /// Whether the meter that answers is the one that the outputs showed at that time.
    pub(super) fn was_shown_at(&self, time: Instant, answering: Option<&Value>) -> bool {
        if let Some(known) = &self.checkpoint.serial_number
            && let Some(answering) = answering
            && *known != answering.to_string()
        {
            return false;
        }
        self.replaced_at.is_none_or(|replaced| replaced < time)
    }

    /// An event that is noticed now. Add it before making another.
    pub(super) fn new_event(&self, event_type: &str) -> Event {
        // Events of one poll get a millisecond each, or a time-keyed store would keep only the last.
        let time = clock::now() + Duration::from_millis(self.events.len() as u64);
        let zone = &self.settings.access.zone;
        Event::new(&self.settings.name, time, zone, event_type)
    }

    pub(super) fn add_event(&mut self, event: Event) {
        self.events.push(event);
    }

    /// Shows the readings, and adds an event for each flag that has changed.
    pub(super) fn record(&mut self, readings: Vec<Reading>) {
        let time = SampleTime::now();
        for reading in &readings {
            let change = self.checkpoint.note_flag(reading);
            if let Some(active) = change {
                let event = self.new_event(reading.point.name()).with("active", active);
                self.add_event(event);
                self.checkpoint_changed = true;
            }
        }
        let polls = &self.settings.mapping.polls;
        self.snapshot.send_modify(|snapshot| {
            for reading in readings {
                let lifetime = stale_after(reading.point, polls);
                snapshot.add_sample(reading, time, lifetime);
            }
        });
    }

    /// Takes all that has gathered since the last report.
    pub(super) fn report(&mut self) -> Report {
        let mut checkpoint = None;
        if self.checkpoint_changed {
            checkpoint = Some(self.checkpoint.clone());
            self.checkpoint_changed = false;
            self.has_deferred_change = false;
        }
        Report {
            meter: self.settings.name.clone(),
            events: std::mem::take(&mut self.events),
            intervals: std::mem::take(&mut self.intervals),
            checkpoint,
        }
    }
}

/// The polls are in order of period, so the first to hold the point is its fastest.
fn stale_after(point: Point, polls: &[Poll]) -> Duration {
    match polls.iter().find(|poll| poll.points.contains(point)) {
        Some(poll) => poll.stale_after,
        None => Duration::ZERO,
    }
}
