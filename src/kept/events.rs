//! The kept events. All meters share a file for each month, so that an outage of many costs one
//! write.

use super::KeptError;
use super::files::{Files, Month};
use super::text::{AsText, to_line};
use crate::point::{Event, LocalTime};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json, json};
use std::collections::HashMap;
use std::sync::Arc;

pub(super) const FOLDER: &str = "events";
const SUFFIX: &str = ".events";

/// The details of a journal's event that are times by the meter's clock.
const METER_TIMES: [&str; 4] = [
    "meter_time",
    "meter_start_time",
    "meter_end_time",
    "new_time",
];

/// So many lists are remembered, each of up to so many events.
const MOST_LISTS: usize = 16;
const LONGEST_LIST: usize = 500;

/// A line of the file. A field may be added, but none changed.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct KeptEvent {
    id: String,
    noticed: AsText<Timestamp>,
    meter: Arc<str>,
    /// None, if the meter had never answered.
    serial_number: Option<String>,
    event_type: String,
    details: Map<String, Json>,
}

impl KeptEvent {
    pub(crate) fn new(event: &Event, serial_number: Option<String>) -> KeptEvent {
        KeptEvent {
            id: event.id.clone(),
            noticed: AsText(event.noticed),
            meter: event.meter.clone(),
            serial_number,
            event_type: event.event_type.clone(),
            details: event.details.clone(),
        }
    }

    pub(super) fn meter(&self) -> &str {
        &self.meter
    }

    /// With its times in the zone that the settings give now.
    pub(super) fn into_event(mut self, zone: &TimeZone) -> Event {
        for key in METER_TIMES {
            if let Some(time) = self.details.get_mut(key)
                && let Some(placed) = place_anew(time, zone)
            {
                *time = json!(placed);
            }
        }
        Event {
            id: self.id,
            time: LocalTime::at(self.noticed.0, zone),
            noticed: self.noticed.0,
            meter: self.meter,
            event_type: self.event_type,
            details: self.details,
        }
    }
}

/// The same digits.
fn place_anew(time: &Json, zone: &TimeZone) -> Option<LocalTime> {
    let text = time.as_str()?;
    let digits: DateTime = text.parse().ok()?;
    LocalTime::nearest(digits, zone, text.parse().ok()?)
}

/// Which events are wanted: the newest so many, of one meter or of all.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Selection {
    pub(super) meter: Option<String>,
    pub(super) most: usize,
}

/// The page asks for the same list every few seconds, so a list is remembered until it changes.
#[derive(Default)]
pub(super) struct EventLists(HashMap<Selection, Vec<KeptEvent>>);

impl EventLists {
    pub(super) fn add(&mut self, event: &KeptEvent, files: &mut Files) {
        self.0.retain(|selection, _| !selection.takes(event));
        let month = Month::of(event.noticed.0, &TimeZone::UTC);
        files.add(format!("{FOLDER}/{month}{SUFFIX}"), to_line(event));
    }

    /// Newest first.
    pub(super) fn list(
        &mut self,
        selection: Selection,
        files: &mut Files,
    ) -> Result<Vec<KeptEvent>, KeptError> {
        if let Some(events) = self.0.get(&selection) {
            return Ok(events.clone());
        }
        let events = selection.read(files)?;
        if self.0.len() >= MOST_LISTS {
            self.0.clear();
        }
        if events.len() <= LONGEST_LIST {
            self.0.insert(selection, events.clone());
        }
        Ok(events)
    }
}

impl Selection {
    fn takes(&self, event: &KeptEvent) -> bool {
        self.meter.as_ref().is_none_or(|name| name == event.meter())
    }

    fn read(&self, files: &mut Files) -> Result<Vec<KeptEvent>, KeptError> {
        let mut events = Vec::new();
        for file in files.list(FOLDER)?.iter().rev() {
            if !file.ends_with(SUFFIX) {
                continue;
            }
            for line in files.read(&format!("{FOLDER}/{file}"))?.iter().rev() {
                if events.len() >= self.most {
                    return Ok(events);
                }
                if let Ok(event) = serde_json::from_str(line)
                    && self.takes(&event)
                {
                    events.push(event);
                }
            }
        }
        Ok(events)
    }
}
