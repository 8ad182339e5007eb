//! Which physical meters each name has stood for, and when.

use super::batch::StoredCounters;
use super::spans::Span;
use super::text::{AsText, to_line};
use crate::config::{Ratios, parse_zone};
use crate::meter::history::Counter;
use crate::point::Value;
use crate::protocol::{Family, Model};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A physical meter. The two families number theirs apart.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct MeterId {
    /// The family, a dash and the serial number. It is safe as the name of a folder.
    folder: Arc<str>,
}

impl MeterId {
    /// `None` for a serial number that is not made of digits and letters.
    pub(crate) fn new(model: Model, serial_number: &Value) -> Option<MeterId> {
        let serial_number = serial_number.to_string();
        let is_plain = serial_number.bytes().all(|c| c.is_ascii_alphanumeric());
        if serial_number.is_empty() || !is_plain {
            return None;
        }
        let family = match model.family() {
            Family::M20x => "m20x",
            Family::M23x => "m23x",
        };
        let folder = format!("{family}-{serial_number}").into();
        Some(MeterId { folder })
    }

    pub(crate) fn serial_number(&self) -> &str {
        match self.folder.split_once('-') {
            Some((_family, serial_number)) => serial_number,
            None => &self.folder,
        }
    }

    pub(super) fn folder(&self) -> &str {
        &self.folder
    }
}

/// A meter's lifetime counters at a poll, before ratios. They are those that its mappings poll.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sighting {
    /// By the host's clock.
    pub(crate) time: Timestamp,
    pub(crate) counters: Vec<Counter>,
}

/// The time for which one physical meter has answered under one name.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tenure {
    pub(crate) name: Arc<str>,
    pub(crate) meter: MeterId,
    /// These three are what the settings last said of it.
    pub(crate) model: Model,
    pub(crate) ratios: Ratios,
    pub(crate) zone: TimeZone,
    pub(crate) first_seen: Sighting,
    pub(crate) last_seen: Sighting,
}

/// The tenures of each name are in the order in which they began.
#[derive(Clone, Default)]
pub(super) struct Names(Vec<Tenure>);

impl Names {
    pub(super) fn from_lines(lines: &[String]) -> Names {
        let mut tenures = Vec::new();
        for line in lines {
            if let Ok(stored) = serde_json::from_str::<StoredTenure>(line) {
                tenures.extend(stored.into_tenure());
            }
        }
        Names(tenures)
    }

    pub(super) fn to_lines(&self) -> Vec<String> {
        let stored = self.0.iter().map(StoredTenure::of);
        stored.map(|tenure| to_line(&tenure)).collect()
    }

    pub(super) fn all(&self) -> &[Tenure] {
        &self.0
    }

    /// The meter that last answered under the name.
    pub(super) fn present(&self, name: &str) -> Option<&Tenure> {
        self.0.iter().rfind(|tenure| &*tenure.name == name)
    }

    /// Prolongs the name's present tenure, or begins the next.
    pub(super) fn note(&mut self, mut seen: Tenure) {
        match self.0.iter_mut().rfind(|tenure| tenure.name == seen.name) {
            Some(present) if present.meter == seen.meter => {
                seen.first_seen = present.first_seen.clone();
                *present = seen;
            }
            Some(former) => {
                // A host that has just started may be behind.
                seen.first_seen.time = seen.first_seen.time.max(former.last_seen.time);
                seen.last_seen.time = seen.last_seen.time.max(seen.first_seen.time);
                self.0.push(seen);
            }
            None => self.0.push(seen),
        }
    }

    pub(super) fn remove(&mut self, meter: &MeterId) {
        self.0.retain(|tenure| tenure.meter != *meter);
    }

    /// The time in which a meter's records may be those of its name. Nobody saw the very moment of
    /// a replacement, so two of these overlap from the old meter's last answer to the new one's
    /// first.
    pub(super) fn span_of(&self, tenure: &Tenure) -> Span {
        let mut span = Timestamp::MIN..Timestamp::MAX;
        let predecessor = self.predecessor(tenure);
        if let Some(predecessor) = predecessor {
            span.start = predecessor.last_seen.time;
        }
        if let Some(successor) = self.successor(tenure) {
            span.end = successor.first_seen.time;
        }
        for elsewhere in &self.0 {
            if elsewhere.meter != tenure.meter || elsewhere.name == tenure.name {
                continue;
            }
            if elsewhere.first_seen.time >= tenure.last_seen.time {
                span.end = span.end.min(tenure.last_seen.time);
            }
            // If neither name has had another meter, this one was only renamed.
            let was_moved = predecessor.is_some() || self.successor(elsewhere).is_some();
            if was_moved && elsewhere.last_seen.time <= tenure.first_seen.time {
                span.start = span.start.max(elsewhere.last_seen.time);
            }
        }
        span
    }

    fn predecessor(&self, tenure: &Tenure) -> Option<&Tenure> {
        next_of_its_name(tenure, self.0.iter().rev())
    }

    fn successor(&self, tenure: &Tenure) -> Option<&Tenure> {
        next_of_its_name(tenure, self.0.iter())
    }
}

/// The tenure must be one of `all` itself, and no copy.
fn next_of_its_name<'a>(
    tenure: &Tenure,
    all: impl Iterator<Item = &'a Tenure>,
) -> Option<&'a Tenure> {
    let from_it_on = all.skip_while(|other| !std::ptr::eq(*other, tenure));
    from_it_on.skip(1).find(|other| other.name == tenure.name)
}

/// A line of the file. A field may be added, but none changed.
#[derive(Serialize, Deserialize)]
struct StoredTenure {
    name: Arc<str>,
    serial_number: Arc<str>,
    model: AsText<Model>,
    ct_ratio: AsText<Decimal>,
    vt_ratio: AsText<Decimal>,
    time_zone: String,
    first_seen: StoredSighting,
    last_seen: StoredSighting,
}

#[derive(Serialize, Deserialize)]
struct StoredSighting {
    time: AsText<Timestamp>,
    counters: StoredCounters,
}

impl StoredTenure {
    fn of(tenure: &Tenure) -> StoredTenure {
        let time_zone = match tenure.zone.iana_name() {
            Some(name) => name.into(),
            None => tenure.zone.to_offset(tenure.last_seen.time).to_string(),
        };
        StoredTenure {
            name: tenure.name.clone(),
            serial_number: tenure.meter.serial_number().into(),
            model: AsText(tenure.model),
            ct_ratio: AsText(tenure.ratios.current),
            vt_ratio: AsText(tenure.ratios.voltage),
            time_zone,
            first_seen: StoredSighting::of(&tenure.first_seen),
            last_seen: StoredSighting::of(&tenure.last_seen),
        }
    }

    fn into_tenure(self) -> Option<Tenure> {
        Some(Tenure {
            name: self.name,
            meter: MeterId::new(self.model.0, &Value::Text(self.serial_number))?,
            model: self.model.0,
            ratios: Ratios {
                current: self.ct_ratio.0,
                voltage: self.vt_ratio.0,
            },
            zone: parse_zone(&self.time_zone).unwrap_or_else(|_| TimeZone::system()),
            first_seen: self.first_seen.to_sighting(),
            last_seen: self.last_seen.to_sighting(),
        })
    }
}

impl StoredSighting {
    fn of(sighting: &Sighting) -> StoredSighting {
        StoredSighting {
            time: AsText(sighting.time),
            counters: StoredCounters::of(&sighting.counters),
        }
    }

    fn to_sighting(&self) -> Sighting {
        Sighting {
            time: self.time.0,
            counters: self.counters.to_counters(),
        }
    }
}
