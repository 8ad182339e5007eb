//! Which meter answers under each name, and its last counters, as the snapshots show them.

use crate::config::{MeterSettings, Ratios};
use crate::kept::{Condition, MeterId, Sighting, Tenure};
use crate::meter::history::Counter;
use crate::point::{Group, KnownPoint, Quality, Snapshot, Value};
use crate::registry::Roster;
use rust_decimal::Decimal;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;
use tokio::time::Instant;

/// No counter of a meter has more decimal places.
const COUNTER_DECIMALS: u32 = 3;
/// The first look waits so long at most for every meter's first poll, since any of them may turn
/// out to have another's serial number.
const FIRST_POLLS_TAKE: Duration = Duration::from_secs(30);

/// What has been seen in this run, and how much of it the disk has.
pub(super) struct Sightings {
    present: HashMap<Arc<str>, Tenure>,
    /// By name. Oldest first, with the latest only of each tenure.
    unsaved: HashMap<Arc<str>, Vec<Tenure>>,
    /// Whether those tell more than newer counters.
    has_news: bool,
    /// The meter that the disk has under each name. Only its records are worth reading.
    saved: HashMap<Arc<str>, MeterId>,
    /// Serial numbers that have answered under two names at once.
    shared: HashSet<MeterId>,
    began: Instant,
}

impl Sightings {
    pub(super) fn new() -> Sightings {
        Sightings {
            present: HashMap::new(),
            unsaved: HashMap::new(),
            has_news: false,
            saved: HashMap::new(),
            shared: HashSet::new(),
            began: Instant::now(),
        }
    }

    /// After a reload, which may have put any of it right.
    pub(super) fn begin_anew(&mut self) {
        self.present.clear();
        self.saved.clear();
        self.shared.clear();
        self.began = Instant::now();
    }

    pub(super) fn look(&mut self, roster: &Roster, condition: &Condition) {
        let mut meters = roster.values();
        let is_any_unknown = meters.any(|meter| meter.snapshot.borrow().online.is_none());
        if is_any_unknown && self.began.elapsed() < FIRST_POLLS_TAKE {
            return;
        }
        self.find_shared(roster, condition);
        for meter in roster.values() {
            self.look_at(&meter.settings, &meter.snapshot.borrow());
        }
    }

    fn find_shared(&mut self, roster: &Roster, condition: &Condition) {
        let mut names = HashMap::new();
        for (name, meter) in roster {
            let snapshot = meter.snapshot.borrow();
            if snapshot.online != Some(true) {
                continue;
            }
            let Some(id) = id_of(&meter.settings, &snapshot) else {
                continue;
            };
            let Some(other) = names.insert(id.clone(), name) else {
                continue;
            };
            let serial_number = id.serial_number();
            let message = format!(
                "meters {other:?} and {name:?} both have serial number {serial_number}, \
                 so the records of neither are kept"
            );
            condition.note_obstacle(serial_number, "same_serial_number", message);
            self.shared.insert(id);
        }
    }

    fn look_at(&mut self, settings: &MeterSettings, snapshot: &Snapshot) {
        let Some(id) = id_of(settings, snapshot) else {
            return;
        };
        let total = KnownPoint::ActiveEnergyImport.point();
        let Some(read) = snapshot.sample_time(total).or(snapshot.last_read) else {
            return;
        };
        // In mid-poll, the counters of a new meter can stand beside the old one's serial number.
        let is_mid_poll = snapshot.sample_time(total).is_some() && !snapshot.read_since(total, 0);
        let lacks_total = snapshot.sample_time(total).is_none() && polls_total(settings);
        let present = self.present.get(&settings.name);
        let present = present.filter(|tenure| tenure.meter == id);
        let is_unchanged = present.is_some_and(|tenure| tenure.last_seen.time == read.wall);
        let is_worse = present.is_some() && lacks_total;
        if is_mid_poll || is_unchanged || is_worse || self.shared.contains(&id) {
            return;
        }
        let last_seen = Sighting {
            time: read.wall,
            counters: counters_in(settings, snapshot),
        };
        let first_seen = match present {
            Some(tenure) => tenure.first_seen.clone(),
            None => last_seen.clone(),
        };
        self.has_news |= present.is_none();
        self.note(Tenure {
            name: settings.name.clone(),
            meter: id,
            model: settings.access.model,
            ratios: settings.access.ratios,
            zone: settings.access.zone.clone(),
            first_seen,
            last_seen,
        });
    }

    fn note(&mut self, tenure: Tenure) {
        self.present.insert(tenure.name.clone(), tenure.clone());
        let unsaved = self.unsaved.entry(tenure.name.clone()).or_default();
        unsaved.pop_if(|last| last.meter == tenure.meter);
        unsaved.push(tenure);
    }

    pub(super) fn has_news(&self) -> bool {
        self.has_news
    }

    pub(super) fn unsaved(&self) -> Vec<Tenure> {
        self.unsaved.values().flatten().cloned().collect()
    }

    /// What has been seen since [`Sightings::unsaved`] gave these stays unsaved.
    pub(super) fn note_saved(&mut self, tenures: Vec<Tenure>) {
        for tenure in tenures {
            if let Some(unsaved) = self.unsaved.get_mut(&tenure.name) {
                unsaved.retain(|other| *other != tenure);
            }
            self.saved.insert(tenure.name, tenure.meter);
        }
        self.has_news = false;
        for (name, tenure) in &self.present {
            self.has_news |= self.saved.get(name) != Some(&tenure.meter);
        }
    }

    /// The meter whose records are kept under the name, if any.
    pub(super) fn kept_meter(&self, name: &str) -> Option<&MeterId> {
        self.saved.get(name).filter(|id| !self.shared.contains(id))
    }
}

fn id_of(settings: &MeterSettings, snapshot: &Snapshot) -> Option<MeterId> {
    MeterId::new(settings.access.model, snapshot.serial_number.as_ref()?)
}

fn polls_total(settings: &MeterSettings) -> bool {
    let total = KnownPoint::ActiveEnergyImport.point();
    settings.mapping.polled.contains(total)
}

/// Stale ones too: the last look at a meter that is taken out comes after it has gone.
fn counters_in(settings: &MeterSettings, snapshot: &Snapshot) -> Vec<Counter> {
    let now = Instant::now();
    let mut counters = Vec::new();
    for point in settings.mapping.polled.iter() {
        if point.group() != Group::Energy || !snapshot.read_since(point, 0) {
            continue;
        }
        let (Quality::Fresh(value) | Quality::Stale(value)) = snapshot.quality(point, now) else {
            continue;
        };
        if let Some(secondary) = before_ratios(&value, settings.access.ratios) {
            counters.push(Counter {
                name: point.name(),
                value: Value::Number(secondary),
            });
        }
    }
    counters
}

/// A primary value has three more decimal places than the meter gave, so this is exact.
fn before_ratios(primary: &Value, ratios: Ratios) -> Option<Decimal> {
    let ratio = ratios.current * ratios.voltage;
    let secondary = primary.as_number()?.checked_div(ratio)?;
    Some(secondary.round_dp(COUNTER_DECIMALS))
}
