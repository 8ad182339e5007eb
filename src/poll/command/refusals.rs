//! The last commands for a meter that were refused before they reached its bus.
//!
//! Only the page lists them. Any client can cause them at any rate, so they are neither published
//! nor stored, and they cannot push a meter's own events out of the list.

use crate::clock;
use crate::config::MeterSettings;
use crate::point::Event;
use std::collections::VecDeque;
use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const MOST_KEPT: usize = 3;
/// A name comes from a client, and a message may repeat it.
const LONGEST_NAME: usize = 64;
const LONGEST_MESSAGE: usize = 300;

/// What was refused, and why. It holds no value, since that could be a password.
pub(crate) struct Refusal {
    source: &'static str,
    points: Vec<String>,
    reason: &'static str,
    message: String,
}

impl Refusal {
    pub(crate) fn new(
        source: &'static str,
        points: &[&str],
        reason: &'static str,
        message: &impl Display,
    ) -> Refusal {
        Refusal {
            source,
            points: points.iter().map(|name| cut(name, LONGEST_NAME)).collect(),
            reason,
            message: cut(&message.to_string(), LONGEST_MESSAGE),
        }
    }
}

fn cut(text: &str, most: usize) -> String {
    text.chars().take(most).collect()
}

/// Newest first. A repeat takes the place of the earlier one.
#[derive(Clone, Default)]
pub(in crate::poll) struct Refusals(Arc<Mutex<VecDeque<Event>>>);

impl Refusals {
    pub(in crate::poll) fn add(&self, meter: &MeterSettings, refusal: Refusal) {
        let event = Event::new(
            &meter.name,
            clock::now(),
            &meter.access.zone,
            "command_refused",
        )
        .with("source", refusal.source)
        .with("points", refusal.points)
        .with("reason", refusal.reason)
        .with("message", refusal.message);
        let mut kept = self.lock();
        kept.retain(|earlier| earlier.details != event.details);
        kept.push_front(event);
        kept.truncate(MOST_KEPT);
    }

    pub(in crate::poll) fn events(&self) -> Vec<Event> {
        self.lock().iter().cloned().collect()
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<Event>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
