//! A meter's going offline and its return, as entries of the list of events.
//!
//! They are not published: each output has its own way to show availability.

use super::{MeterState, lock};
use crate::clock;
use crate::point::Event;
use std::collections::HashSet;
use std::sync::{Arc, Mutex};

const WENT_OFFLINE: &str = "meter_offline";
const CAME_BACK: &str = "meter_online";

/// The meters whose last such entry says that they are offline. It goes by name, so a meter that
/// answers again after a reload is seen to return.
#[derive(Default)]
pub(super) struct Outages(Mutex<HashSet<Arc<str>>>);

impl Outages {
    /// An entry, if the meter has gone or returned since the last call. A first answer is no return.
    pub(super) fn note(&self, meter: &MeterState) -> Option<Event> {
        let name = &meter.settings.name;
        let snapshot = meter.snapshot.borrow();
        let is_offline = !snapshot.online?;
        let mut offline = lock(&self.0);
        if is_offline == offline.contains(name) {
            return None;
        }
        let zone = &meter.settings.access.zone;
        if !is_offline {
            offline.remove(name);
            return Some(Event::new(name, clock::now(), zone, CAME_BACK));
        }
        offline.insert(name.clone());
        let mut event = Event::new(name, clock::now(), zone, WENT_OFFLINE);
        if let Some(problem) = &snapshot.problem {
            event = event
                .with("reason", problem.kind)
                .with("message", &problem.message);
        }
        Some(event)
    }
}
