//! Reports from kept history, with no meter within reach, and what keeping it writes.

use crate::harness::*;
use crate::scale::cost_of;
use crc::{CRC_32_ISCSI, Crc};
use jiff::civil::{Date, DateTime};
use jiff::{Timestamp, ToSpan};
use serde_json::{Value, json};
use std::process::Command;

const FLEETS: [usize; 2] = [100, 1000];
const METERS_PER_BUS: usize = 20;
const FIRST_SERIAL_NUMBER: usize = 40_000_000;
const REPORTS: [&str; 4] = [
    "readings --format csv",
    "hourly --format csv",
    "hourly --format json",
    "hourly --format xlsx",
];

const ENERGIES: [&str; 4] = [
    "active_energy_import",
    "active_energy_export",
    "reactive_energy_import",
    "reactive_energy_export",
];
const TARIFFS: [&str; 5] = ["", "_t1", "_t2", "_t3", "_t4"];

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);

pub(crate) fn reports() {
    let today = Timestamp::now().in_tz("UTC").unwrap().date();
    // Two months back, so that it has ended in every zone.
    let month = today.first_of_month() - 2.months();
    for meters in FLEETS {
        let folder = Folder::new();
        keep_month(&folder, month, meters);
        let settings = folder.write("bridge.toml", settings_for(meters));
        let month_flag = month.strftime("--month=%Y-%m").to_string();
        for report in REPORTS {
            let mut arguments: Vec<&str> = report.split(' ').collect();
            arguments.push(&month_flag);
            // No port is there, so the command fails if it asks any meter.
            let cost = cost_of("report", &settings, &arguments);
            println!(
                "{meters} meters, {report}: {:.2} s, {:.1} MB",
                cost.seconds, cost.peak_megabytes
            );
        }
    }
}

/// No process can be made to live a day quickly, so this runs the test that does it on paused time.
pub(crate) fn writes() {
    let mut command = Command::new(env!("CARGO"));
    command.args(["test", "--quiet", "--lib", "a_day_of_thirty_meters"]);
    command.args(["--", "--ignored", "--nocapture"]);
    let printed = finish(&mut command).success();
    let figure = printed.lines().find(|line| line.contains("bytes"));
    println!("30 meters: {}", figure.unwrap());
}

fn settings_for(meters: usize) -> String {
    let mut settings = String::from("keep_history = true\ntime_zone = '+03:00'\n");
    for index in 0..meters {
        if index % METERS_PER_BUS == 0 {
            settings += &format!("[[bus]]\nport = 'no-port-{index}'\n");
        }
        let address = 1 + index % METERS_PER_BUS;
        let name = format!("flat {index}");
        settings += &meter(&name, &format!("236:{address}"), "ct_ratio = 40");
    }
    settings
}

/// Writes the files that `docs/store.md` describes, as a bridge that ran all month leaves them.
fn keep_month(folder: &Folder, month: Date, meters: usize) {
    let next_month = month + 1.month();
    let files = [
        (month.strftime("%Y-%m.profile"), encode(&profile(month))),
        (
            month.strftime("%Y-%m.monthly"),
            encode(&[start_of(month, 0)]),
        ),
        (
            next_month.strftime("%Y-%m.monthly"),
            encode(&[start_of(next_month, month.days_in_month())]),
        ),
    ];
    let mut tenures = Vec::new();
    for index in 0..meters {
        let serial_number = FIRST_SERIAL_NUMBER + index;
        let own_folder = format!("bridge.state/history/m23x-{serial_number}");
        std::fs::create_dir_all(folder.path().join(&own_folder)).unwrap();
        for (name, bytes) in &files {
            folder.write(&format!("{own_folder}/{name}"), bytes);
        }
        let seen = |day: Date| json!({"time": format!("{day}T12:00:00Z"), "counters": counters(0)});
        tenures.push(json!({
            "name": format!("flat {index}"), "serial_number": serial_number.to_string(),
            "model": "236", "ct_ratio": "40", "vt_ratio": "1", "time_zone": "+03",
            "first_seen": seen(month - 1.month()), "last_seen": seen(next_month),
        }));
    }
    folder.write("bridge.state/history/meters", encode(&tenures));
}

/// A line for each half-hour. The power varies, and its mean over a day is 1 kW.
fn profile(month: Date) -> Vec<Value> {
    let half_hours = usize::from(month.days_in_month().unsigned_abs()) * 48;
    let starts = DateTime::from(month).series(30.minutes());
    let mut lines = Vec::new();
    for (index, start) in starts.take(half_hours).enumerate() {
        let end = (start + 30.minutes()).to_string();
        let watts = (60 + 40 * (index % 48)).to_string();
        let interval =
            json!({"end": end, "minutes": 30, "powers": [watts, "0", "248", "0"], "tariff": 1});
        lines.push(json!({"from": start.to_string(), "until": end, "intervals": [interval]}));
    }
    lines
}

/// After so many days at 1 kW.
fn start_of(month: Date, days: i8) -> Value {
    let start = DateTime::from(month).to_string();
    let end = DateTime::from(month + 1.month()).to_string();
    let midnight = json!({"time": start, "counters": counters(24 * i32::from(days))});
    json!({"from": start, "until": end, "midnights": [midnight]})
}

fn counters(kilowatt_hours_used: i32) -> Vec<Value> {
    let mut counters = Vec::new();
    for tariff in TARIFFS {
        for energy in ENERGIES {
            let value = format!("{}.000", 1000 + kilowatt_hours_used);
            counters.push(json!([format!("{energy}{tariff}"), value]));
        }
    }
    counters
}

fn encode(lines: &[Value]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for line in [&json!({"format": 1})].into_iter().chain(lines) {
        let text = line.to_string();
        let checksum = CRC.checksum(text.as_bytes());
        bytes.push(0xFF);
        bytes.extend(format!("{checksum:08x}{text}").bytes());
        bytes.push(0xFF);
    }
    bytes
}
