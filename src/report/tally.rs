//! Adds the intervals of a load profile up into hours.

use super::month::Span;
use super::records::{Device, MOST_DECIMALS};
use super::remark::Status;
use crate::meter::history::Interval;
use jiff::{SignedDuration, Timestamp};
use rust_decimal::Decimal;

pub(super) const MINUTES_PER_HOUR: i64 = 60;
const WATT_MINUTES_PER_KWH: i64 = 60_000;
const HOUR: SignedDuration = SignedDuration::from_hours(1);

/// The hours of a span, in order.
pub(super) struct Tallies {
    span: Span,
    pub(super) hours: Vec<Tally>,
    /// Whether an interval has been left out, since it lies in two hours.
    pub(super) has_odd_period: bool,
}

/// What the intervals have given to one hour.
pub(super) struct Tally {
    pub(super) start: Timestamp,
    pub(super) end: Timestamp,
    /// A bit for each minute that an interval covers.
    minutes: u64,
    /// The gravest of its intervals.
    status: Status,
    /// In kWh and kvarh, after the ratio.
    energies: [Option<Decimal>; 4],
    /// How many intervals there are, and how many of them have each energy.
    intervals: u32,
    counts: [u32; 4],
}

impl Tallies {
    pub(super) fn new(span: Span) -> Tallies {
        let mut hours = Vec::new();
        let mut start = span.start;
        while start < span.end {
            let end = start.checked_add(HOUR).unwrap_or(span.end).min(span.end);
            hours.push(Tally::new(start, end));
            start = end;
        }
        Tallies {
            span,
            hours,
            has_odd_period: false,
        }
    }

    /// Takes the intervals from the time in which the device stood there.
    pub(super) fn add(&mut self, device: &Device) {
        for interval in &device.intervals {
            let start = interval.start().timestamp();
            let end = interval.end().timestamp();
            if !device.stood(start, end) || start < self.span.start {
                continue;
            }
            let hour = usize::try_from(start.duration_since(self.span.start).as_hours());
            let Some(tally) = self.hours.get_mut(hour.unwrap_or(usize::MAX)) else {
                continue;
            };
            if end > tally.end {
                // Nothing tells how its energy was spread over the two hours.
                self.has_odd_period = true;
            } else {
                tally.add(interval, device);
            }
        }
    }
}

impl Tally {
    fn new(start: Timestamp, end: Timestamp) -> Tally {
        Tally {
            start,
            end,
            minutes: 0,
            status: Status::Ok,
            energies: [None; 4],
            intervals: 0,
            counts: [0; 4],
        }
    }

    /// The interval lies within this hour.
    fn add(&mut self, interval: &Interval, device: &Device) {
        let offset = interval.start().timestamp().duration_since(self.start);
        let minutes = first_minutes(interval.minutes.into()) << offset.as_mins();
        let overlaps = self.minutes & minutes != 0;
        self.minutes |= minutes;
        if interval.incomplete || overlaps {
            self.status = self.status.max(Status::Incomplete);
        }
        if interval.unverified {
            self.status = self.status.max(Status::Unverified);
        }
        self.intervals += 1;
        let sums = self.energies.iter_mut().zip(&mut self.counts);
        for ((sum, count), power) in sums.zip(interval.powers) {
            if let Some(power) = power {
                let watt_minutes = power * Decimal::from(interval.minutes);
                let energy = watt_minutes / Decimal::from(WATT_MINUTES_PER_KWH);
                *sum = Some(sum.unwrap_or_default() + energy * device.ratio);
                *count += 1;
            }
        }
    }

    pub(super) fn energies(&self) -> [Option<Decimal>; 4] {
        let rounded = |energy: Decimal| energy.round_dp(MOST_DECIMALS).normalize();
        self.energies.map(|energy| energy.map(rounded))
    }

    pub(super) fn status(&self) -> Status {
        if self.intervals == 0 {
            return Status::Gap;
        }
        let length = self.end.duration_since(self.start).as_mins();
        let lacks_minutes = self.minutes != first_minutes(length);
        let lacks_a_power = |count: &u32| (1..self.intervals).contains(count);
        if lacks_minutes || self.counts.iter().any(lacks_a_power) {
            return self.status.max(Status::Incomplete);
        }
        self.status
    }
}

/// The bits of an hour's first minutes.
fn first_minutes(count: i64) -> u64 {
    (1 << count.min(MINUTES_PER_HOUR)) - 1
}
