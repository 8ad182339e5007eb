//! Which physical meters a name has stood for in a month, as far as the kept history knows.

use super::month::Span;
use super::records::{Device, Readout};
use crate::config::{MeterSettings, Ratios};
use crate::kept::{Kept, Part, Series, Sighting, Tenure};
use crate::point::LocalTime;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use rust_decimal::Decimal;

const SECOND: SignedDuration = SignedDuration::from_secs(1);

/// One physical meter of a name, before its records are read.
pub(super) struct Occupant {
    pub(super) device: Device,
    /// `None` if nothing is kept of it.
    pub(super) tenure: Option<Tenure>,
    /// Whether it is the one that should answer on the line now.
    pub(super) is_present: bool,
}

/// The kept history, and the meter that last answered under each of its names.
pub(super) struct Places {
    pub(super) kept: Kept,
    pub(super) latest: Vec<Tenure>,
}

impl Places {
    /// A history that cannot be read leaves the meters themselves to ask.
    pub(super) async fn load(kept: Kept) -> Places {
        match kept.meters().await {
            Ok(latest) => Places { kept, latest },
            Err(error) => {
                tracing::warn!("the report does without the kept history: {error}");
                Places {
                    kept: Kept::default(),
                    latest: Vec::new(),
                }
            }
        }
    }

    /// Those of a name in the settings, oldest first. There is at least one.
    pub(super) async fn occupants(&self, settings: &MeterSettings, span: Span) -> Vec<Occupant> {
        let access = &settings.access;
        let mut alone = Occupant {
            device: Device::new(access.model, product(access.ratios)),
            tenure: None,
            is_present: true,
        };
        let Some(latest) = self.latest.iter().find(|one| one.name == settings.name) else {
            return vec![alone];
        };
        let parts = self.parts(&settings.name, span, &access.zone).await;
        let mut occupants = occupants_of(parts, span, &access.zone);
        for occupant in &mut occupants {
            if occupant
                .tenure
                .as_ref()
                .is_some_and(|own| is_same(own, latest))
            {
                occupant.is_present = true;
                occupant.device.ratio = alone.device.ratio;
            }
        }
        if occupants.is_empty() {
            // In that month, its meter had another name.
            alone.device.since = latest.first_seen.time;
            return vec![alone];
        }
        occupants
    }

    /// Those of a name that the settings no longer have. A meter that was only renamed has taken
    /// its past with it, and is not counted twice.
    pub(super) async fn former_occupants(&self, last: &Tenure, span: Span) -> Vec<Occupant> {
        let mut parts = self.parts(&last.name, span, &last.zone).await;
        if self.is_renamed(last, span).await {
            parts.retain(|part| part.tenure.meter != last.meter);
        }
        let mut occupants = occupants_of(parts, span, &last.zone);
        for occupant in &mut occupants {
            if occupant
                .tenure
                .as_ref()
                .is_some_and(|own| is_same(own, last))
            {
                let last_seen = readout(&last.last_seen, &last.zone);
                occupant.device.readouts.extend(last_seen);
            }
        }
        occupants
    }

    async fn is_renamed(&self, last: &Tenure, span: Span) -> bool {
        for other in &self.latest {
            if other.meter != last.meter || other.last_seen.time <= last.last_seen.time {
                continue;
            }
            for part in self.parts(&other.name, span, &last.zone).await {
                if part.tenure.meter == last.meter && part.span.start <= span.start {
                    return true;
                }
            }
        }
        false
    }

    async fn parts(&self, name: &str, span: Span, zone: &TimeZone) -> Vec<Part> {
        let asked = span.start..span.end + SECOND;
        let parts = self.kept.parts(name, Series::Monthly, asked, zone).await;
        parts.unwrap_or_else(|error| {
            tracing::warn!("meter {name:?}: its kept history cannot be read: {error}");
            Vec::new()
        })
    }
}

/// Whether they are one tenure, which may have been prolonged between two looks.
pub(super) fn is_same(one: &Tenure, other: &Tenure) -> bool {
    one.meter == other.meter && one.first_seen.time == other.first_seen.time
}

/// Nobody saw the very moment of a replacement. So the old meter counts until it last answered,
/// and the new one from when it first did.
fn occupants_of(parts: Vec<Part>, span: Span, zone: &TimeZone) -> Vec<Occupant> {
    let count = parts.len();
    let mut occupants = Vec::new();
    for (index, part) in parts.into_iter().enumerate() {
        let tenure = part.tenure;
        let mut device = Device::new(tenure.model, product(tenure.ratios));
        device.serial_number = Some(tenure.meter.serial_number().into());
        if index > 0 || part.span.start > span.start {
            device.since = whole_second(tenure.first_seen.time);
            device.readouts.extend(readout(&tenure.first_seen, zone));
        }
        if index + 1 < count || part.span.end <= span.end {
            device.until = whole_second(tenure.last_seen.time);
            device.readouts.extend(readout(&tenure.last_seen, zone));
        }
        occupants.push(Occupant {
            device,
            tenure: Some(tenure),
            is_present: false,
        });
    }
    let was_seen = |one: &Occupant| one.device.since <= span.end && one.device.until >= span.start;
    if occupants.iter().any(was_seen) {
        occupants.retain(was_seen);
    }
    occupants
}

fn readout(sighting: &Sighting, zone: &TimeZone) -> Option<Readout> {
    if sighting.counters.is_empty() {
        return None;
    }
    Some(Readout {
        time: LocalTime::at(sighting.time, zone),
        counters: sighting.counters.clone(),
    })
}

fn whole_second(moment: Timestamp) -> Timestamp {
    Timestamp::from_second(moment.as_second()).unwrap_or(moment)
}

fn product(ratios: Ratios) -> Decimal {
    ratios.current * ratios.voltage
}
