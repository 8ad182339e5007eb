use super::{Checkpoint, Report};
use crate::clock;
use crate::config::MeterSettings;
use crate::meter::history::Interval;
use crate::point::{Event, Label, Reading, SampleTime, Snapshot, Value};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::Instant;

/// Where a meter's readings and events go.
pub(super) struct Recorder {
    pub(super) settings: Arc<MeterSettings>,
    pub(super) snapshot: watch::Sender<Snapshot>,
    checkpoint: Checkpoint,
    events: Vec<Event>,
    pub(super) intervals: Vec<Interval>,
    checkpoint_changed: bool,
    /// When another meter was last found in this one's place.
    replaced_at: Option<Instant>,
}

impl Recorder {
    pub(super) fn new(settings: Arc<MeterSettings>, checkpoint: Checkpoint) -> Recorder {
        let (mut snapshot, model) = (
            Snapshot::new(settings.mapping.polled.clone()),
            settings.access.model,
        );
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

    /// Notes who answers, and says whether that is another meter than before. Its records from
    /// before now are then no news, as with any meter that is first seen.
    pub(super) fn note_serial_number(&mut self, serial_number: &str) -> bool {
        if self.checkpoint.serial_number.as_deref() == Some(serial_number) {
            return false;
        }
        let Some(old) = self
            .checkpoint_mut()
            .serial_number
            .replace(serial_number.into())
        else {
            return false;
        };
        (self.checkpoint.journals, self.checkpoint.profile) = Default::default();
        self.snapshot.send_modify(Snapshot::clear);
        self.replaced_at = Some(Instant::now());
        self.announce("meter_replaced", |event| {
            event
                .with("old_serial_number", old)
                .with("new_serial_number", serial_number)
        });
        true
    }

    /// Whether the meter that answers is the one that the outputs showed at that time.
    pub(super) fn was_shown_at(&self, time: Instant, answering: Option<&Value>) -> bool {
        let is_other = match (&self.checkpoint.serial_number, answering) {
            (Some(known), Some(answering)) => *known != answering.to_string(),
            _ => false,
        };
        !is_other && self.replaced_at.is_none_or(|replaced| replaced < time)
    }

    /// Adds an event that is noticed now.
    pub(super) fn announce(&mut self, event_type: &str, describe: impl FnOnce(Event) -> Event) {
        // Events of one poll get a millisecond each, or a time-keyed store would keep only the last.
        let time = clock::now() + Duration::from_millis(self.events.len() as u64);
        self.events.push(describe(Event::new(
            &self.settings.name,
            time,
            &self.settings.access.zone,
            event_type,
        )));
    }

    pub(super) fn record(&mut self, readings: Vec<Reading>) {
        let time = SampleTime::now();
        for reading in &readings {
            let change = self.checkpoint.note_flag(reading);
            if let Some(active) = change {
                self.announce(reading.point.name(), |event| event.with("active", active));
                self.checkpoint_changed = true;
            }
        }
        let polls = &self.settings.mapping.polls;
        self.snapshot.send_modify(|snapshot| {
            for reading in readings {
                // The polls are in order of period, so the first to hold the point is its fastest.
                let lifetime = polls
                    .iter()
                    .find(|poll| poll.points.contains(reading.point))
                    .map(|poll| poll.stale_after);
                snapshot.add_sample(reading, time, lifetime.unwrap_or_default());
            }
        });
    }

    pub(super) fn report(&mut self) -> Report {
        Report {
            meter: self.settings.name.clone(),
            events: std::mem::take(&mut self.events),
            intervals: std::mem::take(&mut self.intervals),
            checkpoint: std::mem::take(&mut self.checkpoint_changed)
                .then(|| self.checkpoint.clone()),
        }
    }
}
