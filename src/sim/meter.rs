//! What every simulated meter has, whichever protocol it speaks.

use super::deviation::Deviation;
use super::energy::Counters;
use super::load::{Load, Moment};
use super::meter_clock::MeterClock;
use super::quirks::Quirks;
use crate::protocol::{Family, Model};
use jiff::SignedDuration;
use jiff::civil::DateTime;
use std::ops::Range;
use std::time::Duration;
use tokio::time::Instant;

/// An M23x's serial number is this plus its address.
const M23X_SERIALS: u32 = 38_395_000;
const SINGLE_PHASE_WATTS: f64 = 1200.0;
const THREE_PHASE_WATTS: f64 = 4500.0;
/// So many addresses in a row have loads that differ.
const LOAD_SEEDS: u32 = 97;
const DAYS_KEPT: i64 = 100;

const DAY_HOURS: Range<i8> = 7..23;
const DAY_TARIFF: u8 = 0;
const NIGHT_TARIFF: u8 = 1;

// The past is made up by rule. Each day's power starts at a share of the load and climbs by the
// hour.
const SHARE_AT_MIDNIGHT: f64 = 0.4;
const SHARE_PER_HOUR: f64 = 0.05;
const HALF_HOUR: SignedDuration = SignedDuration::from_mins(30);
const DAYS_IN_USE: f64 = 400.0;
/// The reactive power of the past.
const VARS_PER_WATT: f64 = 0.25;

/// What each past day has added to the counters.
#[derive(Clone, Copy)]
pub(super) enum DailyEnergy {
    /// What its profile holds, as in a real meter.
    OfProfile,
    /// An equal part of them, so that a round counter has round archives.
    EqualPart,
}

/// The bits of L1, L2 and L3 in the byte of M23x `08 2E 06`.
pub(super) const ALL_CONTACTS: u8 = 0b111;

/// The switch between the supply and the load.
pub(super) struct Relay {
    /// The state as the firmware keeps it. The contacts may differ.
    pub(super) is_on: bool,
    /// The lock keeps the contacts closed.
    pub(super) is_locked: bool,
    /// Contacts that do not move, as the byte of M23x `08 2E 06`.
    pub(super) stuck_contacts: Option<u8>,
}

impl Relay {
    pub(super) fn feeds_load(&self) -> bool {
        match self.stuck_contacts {
            Some(contacts) => contacts & ALL_CONTACTS != 0,
            None => self.is_on || self.is_locked,
        }
    }
}

/// What a meter measures, counts and switches. It knows no request: the families put it into bytes.
///
/// Nothing runs between requests, so the counters are right only after [`Meter::count_energy`].
pub(super) struct Meter {
    pub(super) model: Model,
    pub(super) address: u32,
    pub(super) serial: u32,
    pub(super) quirks: Quirks,
    pub(super) load: Load,
    pub(super) counters: Counters,
    pub(super) daily_energy: DailyEnergy,
    /// In the past, a boiler has added the mean load from 23:00 to 01:00 of every other night.
    pub(super) has_boiler: bool,
    /// The tariff, from 0, that a request has chosen in place of the schedule's.
    pub(super) fixed_tariff: Option<u8>,
    pub(super) relay: Relay,
    /// That of the main interface.
    pub(super) timeout_multiplier: u32,
    pub(super) clock: MeterClock,
    /// E-01 in bit 0.
    pub(super) errors: u64,
    /// The M23x event word, with the two flags of the 206 from bit 16.
    pub(super) event_flags: u32,
    /// What its clock showed when it was made.
    pub(super) made: DateTime,
    /// For how many days before that it has records.
    pub(super) days_kept: i64,
    /// When it had no power.
    pub(super) outage: Option<Range<DateTime>>,
    started: Instant,
    last_counted: Option<Instant>,
}

impl Meter {
    pub(super) fn new(model: Model, address: u32) -> Meter {
        let serial = match model.family() {
            Family::M20x => address,
            Family::M23x => M23X_SERIALS + address,
        };
        let single_phase = model.single_phase();
        let watts = if single_phase {
            SINGLE_PHASE_WATTS
        } else {
            THREE_PHASE_WATTS
        };
        let clock = MeterClock::new();
        Meter {
            model,
            address,
            serial,
            quirks: Quirks::default(),
            load: Load {
                watts,
                steady: false,
                swapped: false,
                reversed: 0,
                single_phase,
                seed: f64::from(address % LOAD_SEEDS),
            },
            counters: Counters::initial(),
            daily_energy: DailyEnergy::OfProfile,
            has_boiler: false,
            fixed_tariff: None,
            relay: Relay {
                is_on: true,
                is_locked: false,
                stuck_contacts: None,
            },
            timeout_multiplier: 1,
            made: clock.now(),
            clock,
            errors: 0,
            event_flags: 0,
            days_kept: DAYS_KEPT,
            outage: None,
            started: Instant::now(),
            last_counted: None,
        }
    }

    /// The values of this moment.
    pub(super) fn measure(&self) -> Moment {
        let mut load = self.load.clone();
        if !self.relay.feeds_load() {
            load.watts = 0.0;
        }
        load.at(self.started.elapsed().as_secs_f64())
    }

    /// The tariff in force, from 0.
    pub(super) fn tariff(&self) -> u8 {
        self.tariff_at(self.clock.now())
    }

    pub(super) fn tariff_at(&self, time: DateTime) -> u8 {
        if let Some(tariff) = self.fixed_tariff {
            return tariff;
        }
        if self.load.steady || DAY_HOURS.contains(&time.hour()) {
            DAY_TARIFF
        } else {
            NIGHT_TARIFF
        }
    }

    /// Counts the energy since the last call, and returns how long ago that was.
    pub(super) fn count_energy(&mut self) -> Option<Duration> {
        let last_counted = self.last_counted.replace(Instant::now());
        let elapsed = last_counted?.elapsed();
        if self.load.steady {
            return Some(elapsed);
        }
        let power = self.measure().total();
        let mut hours = elapsed.as_secs_f64() / 3600.0;
        if self.quirks.deviation == Some(Deviation::TenfoldEnergy) {
            hours *= 10.0;
        }
        let tariff = usize::from(self.tariff());
        if let Some(energy) = self.counters.tariffs.get_mut(tariff) {
            energy.active_import += power.watts.max(0.0) * hours;
            energy.active_export -= power.watts.min(0.0) * hours;
            energy.reactive_import += power.vars * hours;
        }
        Some(elapsed)
    }

    /// Whether its records go back as far as this time.
    pub(super) fn remembers(&self, time: DateTime) -> bool {
        self.made.duration_since(time).as_hours() < self.days_kept * 24
    }

    pub(super) fn was_off(&self, time: DateTime) -> bool {
        match &self.outage {
            Some(outage) => outage.contains(&time),
            None => false,
        }
    }

    /// What the profile holds under a past time, in watts.
    pub(super) fn mean_power(&self, time: DateTime) -> f64 {
        let mut share = SHARE_AT_MIDNIGHT + SHARE_PER_HOUR * f64::from(time.hour());
        if self.has_boiler && is_boiler_time(self.moment_within_interval(time)) {
            share += 1.0;
        }
        self.load.watts.abs() * share
    }

    /// A moment of the interval that the profile holds under this time.
    fn moment_within_interval(&self, time: DateTime) -> DateTime {
        let is_usual = self.quirks.deviation != Some(Deviation::OtherStamp);
        let marks_end = match self.model.family() {
            Family::M23x => is_usual,
            Family::M20x => !is_usual,
        };
        if marks_end {
            time.saturating_sub(SignedDuration::from_secs(1))
        } else {
            time
        }
    }

    /// The counters at a past midnight, if the meter has a record of them.
    pub(super) fn counters_at(&self, midnight: DateTime) -> Option<Counters> {
        let now = self.clock.now();
        if midnight > now || !self.remembers(midnight) || self.was_off(midnight) {
            return None;
        }
        let days_ago = i32::try_from(now.duration_since(midnight).as_hours() / 24).ok()?;
        let days = f64::from(days_ago + 1);
        match self.daily_energy {
            DailyEnergy::OfProfile => {
                let by_tariff = self.watt_hours_a_day().map(|energy| energy * days);
                let watt_hours: f64 = by_tariff.iter().sum();
                self.counters.before(by_tariff, watt_hours * VARS_PER_WATT)
            }
            DailyEnergy::EqualPart if days < DAYS_IN_USE => {
                Some(self.counters.times(1.0 - days / DAYS_IN_USE))
            }
            DailyEnergy::EqualPart => None,
        }
    }

    /// In each tariff.
    fn watt_hours_a_day(&self) -> [f64; 4] {
        let watts = self.load.watts.abs();
        let mut by_tariff = [0.0; 4];
        for half_hour in 0..48 {
            let start = DateTime::ZERO.saturating_add(HALF_HOUR * half_hour);
            let stamp = match self.model.family() {
                Family::M20x => start,
                Family::M23x => start.saturating_add(HALF_HOUR),
            };
            let mut share = SHARE_AT_MIDNIGHT + SHARE_PER_HOUR * f64::from(stamp.hour());
            // Each day has one half of a night with the boiler on.
            if self.has_boiler && start.hour() == 0 {
                share += 1.0;
            }
            if let Some(energy) = by_tariff.get_mut(usize::from(self.tariff_at(start))) {
                *energy += watts * share / 2.0;
            }
        }
        by_tariff
    }
}

fn is_boiler_time(time: DateTime) -> bool {
    let hour_of_two_days = time.duration_since(DateTime::ZERO).as_hours() % 48;
    matches!(hour_of_two_days, 23 | 24)
}
