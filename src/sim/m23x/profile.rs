//! The load profile: a ring of records of mean power. Each is worked out when it is asked for.

use super::codes::{read, request};
use super::damage::Harm;
use super::state::State;
use crate::sim::deviation::Deviation;
use crate::sim::encoding::{bcd_date, bcd_each, units};
use crate::sim::meter::Meter;
use crate::sim::quirks::LONGEST_PROFILE_BATCH;
use jiff::SignedDuration;
use jiff::civil::DateTime;

const SLOTS: u32 = 8192;
/// The slot that the second profile's newest record had when the meter was made.
const FIRST_SLOT_OF_SECOND: u32 = 50;
const SLOT_BYTES: u32 = 16;
const RECORD_LENGTH: u8 = 15;
/// A record's status, time and period, which follow the pointer in its reply.
const HEADER_LENGTH: usize = 7;

const MAIN_MEMORY: u8 = 3;
const SECOND_MEMORY: u8 = 5;
/// A memory read has the 17th bit of its address in the top bit of the memory's number.
const HIGH_ADDRESS_BIT: u8 = 0x80;

// A record's status.
const INCOMPLETE: u8 = 1 << 1;
const WINTER: u8 = 1 << 3;
const SECOND_PROFILE: u8 = 1 << 4;
const TARIFF_SHIFT: u8 = 5;

/// A record counts half-pulses, of which this meter has 500 a kWh.
const WATT_MINUTES_PER_COUNT: f64 = 120.0;
const HIGHEST_COUNT: u32 = 0xFFFE;
const NOT_MEASURED: [u8; 2] = [0xFF; 2];
/// No two decimal digits, and no period.
const GARBLED: u8 = 0xA5;
const VARS_PER_WATT: f64 = 0.25;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Main,
    Second,
}

pub(super) fn answer(meter: &Meter, state: &State, body: &[u8]) -> Option<Vec<u8>> {
    let main = Profile::new(meter, state, Kind::Main);
    let second = Profile::new(meter, state, Kind::Second);
    match *body {
        [request::READ, read::MAIN_PROFILE_POINTER] => main.pointer(),
        [request::READ, read::SECOND_PROFILE_POINTER] => second.pointer(),
        [
            request::READ_PROFILE,
            memory,
            high,
            low,
            count @ 1..=LONGEST_PROFILE_BATCH,
        ] if state.firmware.has_relative_profile_reads() => {
            let age = u16::from_be_bytes([high, low]).into();
            match memory {
                MAIN_MEMORY => main.batch(age, count),
                SECOND_MEMORY => second.batch(age, count),
                _ => None,
            }
        }
        [request::READ_MEMORY, memory, high, low, RECORD_LENGTH]
            if memory & !HIGH_ADDRESS_BIT == MAIN_MEMORY =>
        {
            main.record(main.age_at(memory, [high, low]))
        }
        _ => None,
    }
}

/// When the records were due that a request asks for.
pub(super) fn times_asked(meter: &Meter, state: &State, body: &[u8]) -> Vec<DateTime> {
    let kind = match *body {
        [_, SECOND_MEMORY, ..] => Kind::Second,
        _ => Kind::Main,
    };
    let profile = Profile::new(meter, state, kind);
    let ages = match *body {
        [request::READ_PROFILE, _, high, low, count] => {
            let age = u32::from(u16::from_be_bytes([high, low]));
            age..age + u32::from(count)
        }
        [request::READ_MEMORY, memory, high, low, _] => {
            let age = profile.age_at(memory, [high, low]);
            age..age + 1
        }
        _ => return Vec::new(),
    };
    ages.filter_map(|age| profile.time_of(age)).collect()
}

/// One of a meter's two profiles. A record's age is how many slots it lies before the newest.
struct Profile<'a> {
    meter: &'a Meter,
    state: &'a State,
    kind: Kind,
    minutes: u8,
}

impl<'a> Profile<'a> {
    fn new(meter: &'a Meter, state: &'a State, kind: Kind) -> Profile<'a> {
        let minutes = match kind {
            Kind::Main => state.main_profile_minutes,
            Kind::Second => state.second_profile_minutes,
        };
        Profile {
            meter,
            state,
            kind,
            minutes,
        }
    }

    fn pointer(&self) -> Option<Vec<u8>> {
        let slot = self.newest_slot();
        let pointer = if self.meter.quirks.profile_pointer_counts_bytes {
            slot * SLOT_BYTES
        } else {
            slot
        };
        let [_, _, high, low] = pointer.to_be_bytes();
        let newest = self.record(0)?;
        let mut data = vec![high, low];
        data.extend(newest.get(..HEADER_LENGTH)?);
        Some(data)
    }

    /// The age of the record that a memory read names.
    fn age_at(&self, memory: u8, [high, low]: [u8; 2]) -> u32 {
        let address = u32::from_be_bytes([0, memory >> 7, high, low]);
        (self.newest_slot() + SLOTS - address / SLOT_BYTES) % SLOTS
    }

    /// So many records, oldest first, of which the last has this age.
    fn batch(&self, last_age: u32, count: u8) -> Option<Vec<u8>> {
        let ages = last_age..last_age + u32::from(count);
        let mut data = Vec::new();
        for age in ages.rev() {
            data.extend(self.record(age % SLOTS)?);
        }
        Some(data)
    }

    /// The ring moves on by a slot for each record since the meter was made.
    fn newest_slot(&self) -> u32 {
        let seconds = match self.time_of(0) {
            Some(newest) => newest.duration_since(self.meter.made).as_secs(),
            None => 0,
        };
        let seconds = u64::try_from(seconds).unwrap_or(0);
        let records = seconds.div_ceil(u64::from(self.minutes) * 60);
        let records = u32::try_from(records).unwrap_or(0);
        let first_slot = match self.kind {
            Kind::Main => self.state.first_profile_slot,
            Kind::Second => FIRST_SLOT_OF_SECOND,
        };
        (first_slot + records) % SLOTS
    }

    /// When the record of this age was due. Periods count from midnight.
    fn time_of(&self, age: u32) -> Option<DateTime> {
        let now = self.meter.clock.now();
        let period = i64::from(self.minutes);
        let minute_of_day = i64::from(now.hour()) * 60 + i64::from(now.minute());
        let newest = minute_of_day - minute_of_day % period;
        let from_midnight = SignedDuration::from_mins(newest - i64::from(age) * period);
        now.start_of_day().checked_add(from_midnight).ok()
    }

    fn record(&self, age: u32) -> Option<Vec<u8>> {
        let meter = self.meter;
        let mut time = self.time_of(age)?;
        if !meter.remembers(time) {
            return Some(vec![0; RECORD_LENGTH.into()]);
        }
        if self.state.damage.harm_at(time) == Some(Harm::Garbled) {
            return Some(vec![GARBLED; RECORD_LENGTH.into()]);
        }
        let mut status = WINTER;
        if self.kind == Kind::Second {
            status |= SECOND_PROFILE;
        }
        let omits_tariff = meter.quirks.deviation == Some(Deviation::NoRecordTariff);
        if self.state.firmware.is_modern() && !omits_tariff {
            let start = self.time_of(age + 1)?;
            status |= meter.tariff_at(start) << TARIFF_SHIFT;
        }
        if meter.was_off(time) {
            // The ring moves on during an outage, so the slot keeps what the lap before left there.
            time = self.time_of(age + SLOTS)?;
        } else if meter.was_off(self.time_of(age + 1)?) {
            status |= INCOMPLETE;
        }

        let mut record = vec![status];
        record.extend(bcd_each(&[time.hour(), time.minute()]));
        record.extend(bcd_date(time));
        record.push(self.minutes);
        record.extend(self.powers(meter.mean_power(time)));
        Some(record)
    }

    /// P+, P-, Q+ and Q-.
    fn powers(&self, watts: f64) -> Vec<u8> {
        let none = self.count(0.0);
        let export = if self.state.firmware.is_modern() {
            none
        } else {
            NOT_MEASURED
        };
        let reactive = self.count(watts * VARS_PER_WATT);
        [self.count(watts), export, reactive, none].concat()
    }

    fn count(&self, watts: f64) -> [u8; 2] {
        let count = watts * f64::from(self.minutes) / WATT_MINUTES_PER_COUNT;
        let count = units(count, 1.0).min(HIGHEST_COUNT);
        let [low, high, ..] = self.meter.quirks.profile_count(count).to_le_bytes();
        [low, high]
    }
}
