//! The energy of each hour of a month, from the load profile, and its sum against the counters.

use super::readings::{ENERGIES, device_rows};
use super::records::{Device, MeterRecords};
use super::remark::{Remark, Status};
use super::tally::{MINUTES_PER_HOUR, Tallies};
use crate::meter::history::ClockChange;
use crate::point::{LocalTime, Point};
use jiff::Timestamp;
use rust_decimal::Decimal;
use std::sync::Arc;

/// A smaller change of a clock, in seconds, is a correction of its drift.
const SMALLEST_CLOCK_CHANGE: i64 = 60;

/// One name's part of the report.
pub(super) struct MeterHours {
    pub(super) name: Arc<str>,
    pub(super) devices: Vec<Nameplate>,
    pub(super) start: LocalTime,
    pub(super) end: LocalTime,
    /// Every hour of the span, or none if the profile has nothing of it.
    pub(super) hours: Vec<Hour>,
    /// For each energy that the profile has.
    pub(super) totals: Vec<Total>,
    /// What concerns the whole month.
    pub(super) remarks: Vec<Remark>,
}

/// One of the physical meters that the hours come from.
pub(super) struct Nameplate {
    pub(super) serial_number: Option<String>,
    pub(super) ratio: Decimal,
}

/// Sixty minutes that have passed, whatever the clocks have shown.
#[derive(Debug)]
pub(super) struct Hour {
    pub(super) start: LocalTime,
    pub(super) end: LocalTime,
    /// As the clocks showed it at its start, from 0.
    pub(super) hour_of_day: i8,
    /// Whether the clocks showed the same time an hour before, as when summer time ends.
    pub(super) is_repeat: bool,
    /// After the ratio, in the order of [`ENERGIES`]. It is what was recorded, and never more.
    pub(super) energies: [Option<Decimal>; 4],
    pub(super) status: Status,
}

/// One energy over the whole span, after the ratio.
pub(super) struct Total {
    pub(super) point: Point,
    /// Its place in [`ENERGIES`].
    pub(super) place: usize,
    pub(super) of_hours: Decimal,
    /// `None` unless one meter's counters cover just that span.
    pub(super) of_counters: Option<Decimal>,
}

impl Total {
    pub(super) fn difference(&self) -> Option<Decimal> {
        Some((self.of_hours - self.of_counters?).normalize())
    }
}

impl Hour {
    pub(super) fn energy(&self, place: usize) -> Option<Decimal> {
        self.energies.get(place).copied().flatten()
    }
}

impl MeterHours {
    pub(super) fn of(records: &MeterRecords) -> MeterHours {
        let mut tallies = Tallies::new(records.span);
        let mut devices = Vec::new();
        let mut remarks = Vec::new();
        for device in &records.devices {
            tallies.add(device);
            devices.push(Nameplate {
                serial_number: device.serial_number.clone(),
                ratio: device.shown_ratio(),
            });
            remarks.extend(device.failure.clone());
            if !device.stood(records.span.start, records.span.end) {
                remarks.push(Remark::Replaced);
            }
            remarks.extend(device.ratio_remarks());
        }
        if tallies.has_odd_period {
            remarks.push(Remark::OddPeriod);
        }
        let mut hours = hours(&tallies, records);
        let totals = totals(&hours, records);
        if totals.is_empty() {
            let is_explained = records.devices.iter().any(|one| one.failure.is_some());
            if !hours.is_empty() && !is_explained {
                remarks.push(Remark::NoIntervals);
            }
            hours = Vec::new();
        } else if totals.iter().all(|total| total.of_counters.is_none()) {
            remarks.push(Remark::NotChecked);
        }
        MeterHours {
            name: records.name.clone(),
            devices,
            start: LocalTime::at(records.span.start, &records.zone),
            end: LocalTime::at(records.span.end, &records.zone),
            hours,
            totals,
            remarks,
        }
    }

    /// `place` is one in [`ENERGIES`].
    pub(super) fn total(&self, place: usize) -> Option<&Total> {
        self.totals.iter().find(|total| total.place == place)
    }

    /// Whether it could not be read, or lacks all the hours that have passed.
    pub(super) fn has_failed(&self) -> bool {
        let lacks_hours = self.hours.is_empty() && self.start != self.end;
        lacks_hours || Status::of(&self.remarks) == Status::Unread
    }
}

fn hours(tallies: &Tallies, records: &MeterRecords) -> Vec<Hour> {
    let mut hours = Vec::with_capacity(tallies.hours.len());
    for tally in &tallies.hours {
        let mut status = tally.status();
        let mut devices = records.devices.iter();
        if !devices.any(|device| device.stood(tally.start, tally.end)) {
            status = status.max(Status::Replaced);
        }
        let mut changes = records.devices.iter().flat_map(|one| &one.clock_changes);
        if changes.any(|change| disturbs(*change, tally.start, tally.end)) {
            status = status.max(Status::ClockChange);
        }
        let start = LocalTime::at(tally.start, &records.zone);
        let hour_before = start.plus_minutes(-MINUTES_PER_HOUR).timestamp();
        hours.push(Hour {
            start,
            hour_of_day: start.civil().hour(),
            is_repeat: records.zone.to_datetime(hour_before) == start.civil(),
            end: LocalTime::at(tally.end, &records.zone),
            energies: tally.energies(),
            status,
        });
    }
    mark_repeated_hour(&mut hours);
    hours
}

/// A clock that is set back passes the same hours again, and one pass takes the other's place. One
/// that is set forward cuts short the hour that it leaves and the hour that it enters.
fn disturbs(change: ClockChange, start: Timestamp, end: Timestamp) -> bool {
    let ClockChange { from, to } = change;
    let seconds = to.as_second() - from.as_second();
    if seconds.abs() < SMALLEST_CLOCK_CHANGE {
        return false;
    }
    if to < from {
        return start <= from && to < end;
    }
    (start..end).contains(&from) || (start..end).contains(&to)
}

/// When summer time ends, a meter that has one place for the repeated hour has put either pass
/// there, or both.
fn mark_repeated_hour(hours: &mut [Hour]) {
    let Some(repeat) = hours.iter().position(|hour| hour.is_repeat) else {
        return;
    };
    let Some([first, second]) = hours.get_mut(repeat.saturating_sub(1)..=repeat) else {
        return;
    };
    if first.status == Status::Gap || second.status == Status::Gap {
        first.status = first.status.max(Status::ClockChange);
        second.status = second.status.max(Status::ClockChange);
    }
}

fn totals(hours: &[Hour], records: &MeterRecords) -> Vec<Total> {
    let mut totals = Vec::new();
    for (place, name) in ENERGIES.into_iter().enumerate() {
        let Some(of_hours) = sum(hours, place) else {
            continue;
        };
        let point = Point::known(name);
        let of_counters = match records.devices.as_slice() {
            [device] => counted(device, point, records),
            _ => None,
        };
        totals.push(Total {
            point,
            place,
            of_hours,
            of_counters,
        });
    }
    totals
}

/// `None` if no hour has that energy.
pub(super) fn sum<'a>(hours: impl IntoIterator<Item = &'a Hour>, place: usize) -> Option<Decimal> {
    let mut sum = None;
    for hour in hours {
        if let Some(energy) = hour.energy(place) {
            sum = Some(sum.unwrap_or(Decimal::ZERO) + energy);
        }
    }
    Some(sum?.normalize())
}

fn counted(device: &Device, point: Point, records: &MeterRecords) -> Option<Decimal> {
    let rows = device_rows(device, records.span);
    let row = rows.iter().find(|row| row.point == point)?;
    let starts_alike = row.start?.time.timestamp() == records.span.start;
    let ends_alike = row.end?.time.timestamp() == records.span.end;
    if !starts_alike || !ends_alike {
        return None;
    }
    row.consumption
}
