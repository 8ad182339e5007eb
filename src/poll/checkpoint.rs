//! What is remembered of a meter across a restart.

use crate::config::Port;
use crate::meter::RememberedSupport;
use crate::point::{Reading, Value};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

/// What has been reported about a meter, so that a restart repeats none of it, and what has been
/// learnt about it. This is stored, so a field may be added but none may change its meaning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Checkpoint {
    pub(super) serial_number: Option<String>,
    /// The Unix time of the last profile interval that is no longer news.
    pub(super) profile: Option<i64>,
    /// The day of the last automatic clock correction.
    pub(super) clock_corrected: Option<String>,
    /// The flags last seen set.
    pub(super) flags: BTreeSet<String>,
    /// For each journal that has been seen, the keys of the records and the switch-offs that are no
    /// longer news.
    pub(super) journals: BTreeMap<String, Vec<String>>,
    /// While a polled journal has not been seen: the host's Unix time from which its records are
    /// news.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) first_sight: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) support: Option<Box<RememberedSupport>>,
    /// Only for estimates of the load: each run measures it anew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) round_trip: Option<MeasuredRoundTrip>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct MeasuredRoundTrip {
    port: String,
    milliseconds: u32,
}

impl Checkpoint {
    /// `None` unless it was measured on this port.
    pub(super) fn round_trip_on(&self, port: &Port) -> Option<Duration> {
        let measured = self.round_trip.as_ref()?;
        if measured.port != port.to_string() {
            return None;
        }
        Some(Duration::from_millis(measured.milliseconds.into()))
    }

    pub(super) fn set_round_trip(&mut self, port: &Port, round_trip: Duration) {
        self.round_trip = Some(MeasuredRoundTrip {
            port: port.to_string(),
            milliseconds: round_trip.as_millis().try_into().unwrap_or(u32::MAX),
        });
    }

    /// The new state, if the reading is of a flag that has changed. A flag counts as clear until
    /// it is first seen.
    pub(super) fn flag_change(&self, reading: &Reading) -> Option<bool> {
        let Some(Value::Flag(active)) = reading.value else {
            return None;
        };
        let was_active = self.flags.contains(reading.point.name());
        if active == was_active {
            return None;
        }
        Some(active)
    }

    /// The same, and notes the new state.
    pub(super) fn note_flag(&mut self, reading: &Reading) -> Option<bool> {
        let active = self.flag_change(reading)?;
        let name = reading.point.name();
        if active {
            self.flags.insert(name.into());
        } else {
            self.flags.remove(name);
        }
        Some(active)
    }
}
