//! A line of a meter's file: a span of the meter's time, and all that the meter had for it.
//!
//! The span and its records share one checksum. So damage can take both, but never leaves a span
//! that seems to have no records. These types are stored: a field may be added, but none changed.

use super::meter_time::MeterTime;
use super::spans::Span;
use super::text::AsText;
use crate::meter::history::{Counter, Record};
use crate::point::{Point, Value};
use crate::protocol::{Interval, Stamp};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use std::ops::Not;
use std::sync::LazyLock;

/// It lies within one month, unless it has no `from`.
#[derive(Serialize, Deserialize)]
pub(super) struct Batch {
    /// With none, the meter had nothing earlier.
    from: Option<AsText<MeterTime>>,
    until: AsText<MeterTime>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) doubt: Option<Doubt>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    intervals: Vec<StoredInterval>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    midnights: Vec<StoredMidnight>,
}

/// Says that another read might give more.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Doubt {
    /// The day of this read, in UTC.
    pub(super) day: AsText<Date>,
    pub(super) about: Doubted,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Doubted {
    /// The records are whole, but there may be more between them.
    Gaps,
    /// The records too.
    All,
}

/// It has the one time that the meter gave: its `start` or its `end`.
#[derive(Serialize, Deserialize)]
struct StoredInterval {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    start: Option<AsText<MeterTime>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    end: Option<AsText<MeterTime>>,
    minutes: u8,
    powers: [Option<AsText<Decimal>>; 4],
    #[serde(default, skip_serializing_if = "Option::is_none")]
    tariff: Option<u8>,
    #[serde(default, skip_serializing_if = "Not::not")]
    incomplete: bool,
    #[serde(default, skip_serializing_if = "Not::not")]
    unverified: bool,
}

#[derive(Serialize, Deserialize)]
struct StoredMidnight {
    time: AsText<MeterTime>,
    counters: StoredCounters,
}

/// Names and values, in the meter's order.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct StoredCounters(Vec<(String, AsText<Decimal>)>);

impl Batch {
    /// A span that starts at [`Timestamp::MIN`] has nothing before it.
    pub(super) fn new(span: &Span, doubt: Option<Doubt>, zone: &TimeZone) -> Batch {
        let mut from = None;
        if span.start != Timestamp::MIN {
            from = Some(AsText(MeterTime::at(span.start, zone)));
        }
        Batch {
            from,
            until: AsText(MeterTime::at(span.end, zone)),
            doubt,
            intervals: Vec::new(),
            midnights: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, record: &Record, zone: &TimeZone) {
        match record {
            Record::Interval(interval) => self.intervals.push(StoredInterval::of(interval, zone)),
            Record::Counters {
                time: Some(time),
                counters,
            } => self.midnights.push(StoredMidnight {
                time: AsText(MeterTime::of(*time, zone)),
                counters: StoredCounters::of(counters),
            }),
            _ => {}
        }
    }

    pub(super) fn span(&self, zone: &TimeZone) -> Option<Span> {
        let start = match self.from {
            Some(from) => from.0.place(zone)?.timestamp(),
            None => Timestamp::MIN,
        };
        Some(start..self.until.0.place(zone)?.timestamp())
    }

    pub(super) fn records(&self, zone: &TimeZone) -> Vec<Record> {
        let mut records = Vec::new();
        for stored in &self.intervals {
            records.extend(stored.place(zone).map(Record::Interval));
        }
        for stored in &self.midnights {
            records.push(Record::Counters {
                time: stored.time.0.place(zone),
                counters: stored.counters.to_counters(),
            });
        }
        records
    }
}

impl StoredInterval {
    fn of(interval: &Interval, zone: &TimeZone) -> StoredInterval {
        let mut stored = StoredInterval {
            start: None,
            end: None,
            minutes: interval.minutes,
            powers: interval.powers.map(|power| power.map(AsText)),
            tariff: interval.tariff,
            incomplete: interval.incomplete,
            unverified: interval.unverified,
        };
        let time = Some(AsText(MeterTime::of(interval.time, zone)));
        match interval.stamp {
            Stamp::Start => stored.start = time,
            Stamp::End => stored.end = time,
        }
        stored
    }

    fn place(&self, zone: &TimeZone) -> Option<Interval> {
        let AsText(time) = self.start.or(self.end)?;
        let stamp = match self.start {
            Some(_) => Stamp::Start,
            None => Stamp::End,
        };
        // An M23x had two records with these digits, and the zone of that time let one be kept.
        let may_be_the_other = stamp == Stamp::End && time.lacks_its_season(zone);
        Some(Interval {
            time: time.place(zone)?,
            stamp,
            tariff: self.tariff,
            minutes: self.minutes,
            incomplete: self.incomplete,
            unverified: self.unverified || may_be_the_other,
            powers: self.powers.map(|power| power.map(|text| text.0)),
        })
    }
}

static POINT_NAMES: LazyLock<HashSet<&'static str>> =
    LazyLock::new(|| Point::all().map(Point::name).collect());

impl StoredCounters {
    pub(super) fn of(counters: &[Counter]) -> StoredCounters {
        let mut stored = Vec::new();
        for counter in counters {
            if let Value::Number(number) = counter.value {
                stored.push((counter.name.into(), AsText(number)));
            }
        }
        StoredCounters(stored)
    }

    /// A counter that only a later release knows is left out.
    pub(super) fn to_counters(&self) -> Vec<Counter> {
        let mut counters = Vec::new();
        for (name, AsText(number)) in &self.0 {
            if let Some(name) = POINT_NAMES.get(name.as_str()) {
                let value = Value::Number(*number);
                counters.push(Counter { name, value });
            }
        }
        counters
    }
}
