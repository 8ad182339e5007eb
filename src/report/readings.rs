//! Each counter's reading at the start and the end of a month, and the consumption between them.

use super::advance::Advance;
use super::month::Span;
use super::records::{Device, MeterRecords, Readout};
use super::remark::{Remark, Status};
use crate::point::{KnownPoint, LocalTime, Point};
use rust_decimal::Decimal;
use std::sync::{Arc, LazyLock};

/// The slots that are named for a month reach so many months back.
pub(super) const AGE_OF_OLDEST_SLOT: i16 = 11;

/// The four kinds of energy, in the order of a profile's powers.
pub(super) const ENERGIES: [&str; 4] = [
    "active_energy_import",
    "active_energy_export",
    "reactive_energy_import",
    "reactive_energy_export",
];

/// Each energy in total, and then by tariff.
static COUNTERS: LazyLock<Vec<Point>> = LazyLock::new(|| {
    let mut counters = Vec::new();
    for energy in ENERGIES {
        for tariff in ["", "_t1", "_t2", "_t3", "_t4"] {
            counters.push(Point::known(&format!("{energy}{tariff}")));
        }
    }
    counters
});

/// One name's part of the report. It has at least one row.
pub(super) struct MeterReadings {
    pub(super) name: Arc<str>,
    pub(super) rows: Vec<ReadingRow>,
}

/// One counter of one physical meter. It has a consumption only if it has both readings.
#[derive(Debug)]
pub(super) struct ReadingRow {
    pub(super) serial_number: Option<String>,
    pub(super) point: Point,
    pub(super) start: Option<CounterReading>,
    pub(super) end: Option<CounterReading>,
    pub(super) ratio: Decimal,
    /// After the ratio.
    pub(super) consumption: Option<Decimal>,
    pub(super) remarks: Vec<Remark>,
}

/// Before the ratio.
#[derive(Clone, Copy, Debug)]
pub(super) struct CounterReading {
    pub(super) time: LocalTime,
    pub(super) value: Decimal,
}

impl MeterReadings {
    pub(super) fn of(records: &MeterRecords) -> MeterReadings {
        let mut rows = Vec::new();
        for device in &records.devices {
            rows.extend(device_rows(device, records.span));
        }
        MeterReadings {
            name: records.name.clone(),
            rows,
        }
    }

    /// Whether it could not be read, or has no consumption at all.
    pub(super) fn has_failed(&self) -> bool {
        self.rows.iter().any(|row| row.status() == Status::Unread)
            || self.rows.iter().all(|row| row.consumption.is_none())
    }
}

impl ReadingRow {
    pub(super) fn status(&self) -> Status {
        Status::of(&self.remarks)
    }

    fn advance(&self, device: &Device) -> Option<Advance> {
        let start = self.start?;
        let end = self.end?;
        let time = end.time.timestamp().duration_since(start.time.timestamp());
        Some(Advance::between(start.value, end.value, device.model, time))
    }
}

/// The readouts that come nearest to the two ends of a span, from within.
struct Ends<'a> {
    first: Option<&'a Readout>,
    last: Option<&'a Readout>,
}

impl<'a> Ends<'a> {
    fn find(device: &'a Device, span: Span) -> Ends<'a> {
        let mut usable = Vec::new();
        for readout in &device.readouts {
            let time = readout.time.timestamp();
            if (span.start..=span.end).contains(&time) && device.stood(time, time) {
                usable.push(readout);
            }
        }
        usable.sort_by_key(|readout| readout.time);
        usable.dedup_by_key(|readout| readout.time);
        if device.stood(span.end, span.end) {
            usable.extend(&device.present);
        }
        let mut ends = Ends {
            first: usable.first().copied(),
            last: usable.last().copied(),
        };
        // One readout is not both ends of a span, whose consumption would then be zero.
        if let [only] = usable.as_slice()
            && span.start != span.end
        {
            if only.time.timestamp() < span.end {
                ends.last = None;
            } else {
                ends.first = None;
            }
        }
        ends
    }

    /// Whether the device's journal has a reset between them.
    fn enclose_reset(&self, device: &Device) -> bool {
        let (Some(first), Some(last)) = (self.first, self.last) else {
            return false;
        };
        let between = first.time.timestamp()..last.time.timestamp();
        device.resets.iter().any(|reset| between.contains(reset))
    }
}

/// A row for each counter that either end has, or else one row that says why there is none.
pub(super) fn device_rows(device: &Device, span: Span) -> Vec<ReadingRow> {
    let ends = Ends::find(device, span);
    let mut rows = Vec::new();
    for &point in COUNTERS.iter() {
        let row = ReadingRow {
            serial_number: device.serial_number.clone(),
            point,
            start: counter_reading(ends.first, point),
            end: counter_reading(ends.last, point),
            ratio: device.shown_ratio(),
            consumption: None,
            remarks: Vec::new(),
        };
        if row.start.is_some() || row.end.is_some() || point == KnownPoint::ActiveEnergyImport {
            rows.push(row);
        }
    }
    // A reset clears every counter, so one that has risen since is no better than one that fell.
    let has_fallen = rows
        .iter()
        .any(|row| row.advance(device) == Some(Advance::Fell));
    let was_reset = has_fallen || ends.enclose_reset(device);
    for row in &mut rows {
        row.remarks = remarks_on_ends(row, device, span);
        if was_reset {
            row.remarks.push(Remark::Reset);
        } else {
            fill_in_consumption(row, device);
        }
        row.remarks.extend(device.ratio_remarks());
    }
    rows
}

fn counter_reading(readout: Option<&Readout>, point: Point) -> Option<CounterReading> {
    let readout = readout?;
    Some(CounterReading {
        time: readout.time,
        value: readout.value_of(point)?,
    })
}

fn fill_in_consumption(row: &mut ReadingRow, device: &Device) {
    let energy = match row.advance(device) {
        Some(Advance::Rose(energy)) => energy,
        Some(Advance::Leapt(energy)) => {
            row.remarks.push(Remark::TooMuch);
            energy
        }
        Some(Advance::RolledOver(energy)) => {
            row.remarks.push(Remark::Rollover);
            energy
        }
        Some(Advance::Fell) | None => return,
    };
    row.consumption = Some(device.after_ratio(energy));
}

/// Why the row's readings are not those of the span's ends.
fn remarks_on_ends(row: &ReadingRow, device: &Device, span: Span) -> Vec<Remark> {
    let mut remarks = Vec::new();
    remarks.extend(device.failure.clone());
    if !device.stood(span.start, span.end) {
        remarks.push(Remark::Replaced);
    }
    match (row.start, row.end) {
        (Some(start), Some(end)) => {
            if start.time.timestamp() > span.start && device.since <= span.start {
                remarks.push(Remark::LateStart);
            }
            if end.time.timestamp() < span.end && device.until >= span.end {
                remarks.push(Remark::EarlyEnd);
            }
            if end.time.timestamp() > span.end {
                remarks.push(Remark::PresentEnd);
            }
            if starts_at_oldest_slot(device, span) {
                remarks.push(Remark::OldestSlot);
            }
        }
        (Some(_), None) => remarks.push(Remark::NoEnd),
        (None, Some(_)) => remarks.push(Remark::NoStart),
        (None, None) if device.failure.is_none() => remarks.push(Remark::NoCounters),
        (None, None) => {}
    }
    remarks
}

/// A slot has no year, and only an earlier month's counter shows that it is left over.
fn starts_at_oldest_slot(device: &Device, span: Span) -> bool {
    let mut readouts = device.readouts.iter();
    let has_earlier = readouts.any(|readout| readout.time.timestamp() < span.start);
    span.age == AGE_OF_OLDEST_SLOT && device.has_readout_at(span.start) && !has_earlier
}
