//! Every expected figure is worked out by hand, in the comment beside it.

mod hours;
mod readings;
mod simulated;
mod writing;

use super::records::{Device, MeterRecords, Readout};
use super::{Format, Kind, Month, Report};
use crate::meter::history::{Counter, Interval};
use crate::point::{Language, LocalTime, Point, Value};
use crate::protocol::Stamp;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::Value as Json;

const NOW: &str = "2026-12-20T12:10:00+03:00";

fn moscow() -> TimeZone {
    TimeZone::posix("MSK-3").unwrap()
}

fn berlin() -> TimeZone {
    TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap()
}

/// A time with no offset is Moscow's.
fn at(time: &str) -> Timestamp {
    match time.parse() {
        Ok(moment) => moment,
        Err(_) => moscow().to_timestamp(time.parse().unwrap()).unwrap(),
    }
}

fn device(model: &str, serial_number: &str, ratio: i32) -> Device {
    let mut device = Device::new(model.parse().unwrap(), ratio.into());
    device.serial_number = Some(serial_number.into());
    device
}

/// The imported energy: its total, and then as many tariffs as are given.
fn readout(time: &str, values: &str) -> Readout {
    let mut counters = Vec::new();
    for (value, tariff) in values.split(' ').zip(["", "_t1", "_t2"]) {
        counters.push(Counter {
            name: Point::known(&format!("active_energy_import{tariff}")).name(),
            value: Value::Number(value.parse().unwrap()),
        });
    }
    Readout {
        time: LocalTime::at(at(time), &moscow()),
        counters,
    }
}

/// Intervals of one mean power that follow each other, stamped as an M23x does.
fn intervals(from: &str, to: &str, minutes: u8, watts: &str) -> Vec<Interval> {
    let mut intervals = Vec::new();
    let mut time = LocalTime::at(at(from), &moscow());
    while time.timestamp() < at(to) {
        time = time.plus_minutes(minutes.into());
        intervals.push(Interval {
            time,
            stamp: Stamp::End,
            tariff: None,
            minutes,
            incomplete: false,
            unverified: false,
            powers: [Some(watts.parse().unwrap()), None, None, None],
        });
    }
    intervals
}

fn report(kind: Kind, month: &str, zone: TimeZone, devices: Vec<Device>) -> Report {
    let month: Month = month.parse().unwrap();
    let mut report = Report::new(kind, month);
    report.add(&MeterRecords {
        name: "house".into(),
        span: month.span(&zone, at(NOW)),
        zone,
        devices,
    });
    report
}

fn rows(report: &Report) -> Vec<Json> {
    let json = report.render(Format::Json, Language::English).unwrap();
    serde_json::from_slice(&json).unwrap()
}

/// For each row, its cells under these keys.
fn columns(rows: &[Json], keys: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for row in rows {
        let cells = keys.split(' ').map(|key| row[key].to_string());
        lines.push(cells.collect::<Vec<_>>().join(" ").replace('"', ""));
    }
    lines
}

/// The sum of the hours, the counters' consumption, and the difference.
fn month_check(rows: &[Json]) -> String {
    let check = rows.last().unwrap()["month"]["active_energy_import"].clone();
    columns(&[check], "hours counters difference").remove(0)
}
