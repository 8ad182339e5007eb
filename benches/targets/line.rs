//! How near the bridge comes to what a line can carry.

use crate::harness::*;
use crate::tap::{Exchange, Tap, line_time};
use crate::{MILLISECONDS_PER_SECOND, measure_for, median};
use std::collections::HashSet;
use std::time::Instant;

const THIRTY_TWO_VALUES: &str = "
[[poll]]
every = '0s'
stale_after = '1m'
points = [
    'voltage_l?', 'current_l?', 'active_power*', 'reactive_power*', 'power_factor*', 'frequency',
    'voltage_thd_*', 'temperature', 'active_energy_import*', 'reactive_energy_import',
]";

const ROUND_SECONDS: u64 = 20;
const BUSY_SECONDS: u64 = 30;
const BUSY_METERS: usize = 32;
/// More than a round has.
const QUIET_EXCHANGES_PER_METER: usize = 16;

const RECORD_BYTES: usize = 15;
const MOST_RECORDS_IN_REPLY: usize = 17;
const PROFILE_REQUEST_BYTES: usize = 8;
/// The address and the CRC.
const REPLY_FRAMING_BYTES: usize = 3;

/// The exchanges of so many seconds, once every meter has been probed.
fn back_to_back(count: usize, options: &str, seconds: u64) -> Vec<Exchange> {
    let simulated: Vec<String> = (1..=count)
        .map(|address| format!("236:{address}{options}"))
        .collect();
    let tap = Tap::new(&simulated);
    let folder = Folder::new();
    folder.write("all.toml", THIRTY_TWO_VALUES);
    let mut settings = format!("[[bus]]\nport = '{}'\n", tap.port);
    for address in 1..=count {
        let name = format!("m{address}");
        settings += &meter(&name, &format!("236:{address}"), "mappings = 'all.toml'");
    }
    let bridge = folder.run(&settings);
    for address in 1..=count {
        bridge.find(&format!("\"m{address}\" is online"));
    }
    await_end_of_probes(&tap, count);
    measure_for(seconds);
    tap.take()
}

/// Until the line has carried nothing new for a while.
fn await_end_of_probes(tap: &Tap, meters: usize) {
    let mut seen = HashSet::new();
    let mut repeats = 0;
    while repeats < meters * QUIET_EXCHANGES_PER_METER {
        measure_for(1);
        for exchange in tap.take() {
            let is_new = seen.insert(exchange.request);
            repeats = if is_new { 0 } else { repeats + 1 };
        }
    }
}

/// The time that it takes to read all the values of one meter once.
pub(crate) fn round() {
    for (firmware, options) in [
        ("accelerated reads", ""),
        ("older firmware", ",firmware=old"),
    ] {
        let log = back_to_back(1, options, ROUND_SECONDS);
        let starts = starts_of_rounds(&log);
        let mut durations = Vec::new();
        for pair in starts.windows(2) {
            let duration = log[pair[1]].sent - log[pair[0]].sent;
            durations.push(duration.as_secs_f64());
        }
        let time = median(durations);
        let first_round = &log[starts[0]..starts[1]];
        let exchanges = first_round.len();
        let bytes: usize = first_round.iter().map(Exchange::bytes).sum();
        let limit = line_time(bytes, exchanges);
        println!(
            "{firmware}: {exchanges} exchanges, {bytes} bytes, \
             median {time:.4} s, limit {limit:.4} s: {:.1}%",
            100.0 * limit / time
        );
    }
}

/// The places in the log at which its first request is sent.
fn starts_of_rounds(log: &[Exchange]) -> Vec<usize> {
    let mut starts = Vec::new();
    for (index, exchange) in log.iter().enumerate() {
        if exchange.request == log[0].request {
            starts.push(index);
        }
    }
    starts
}

/// How much of a full line's time is used.
pub(crate) fn busy() {
    let log = back_to_back(BUSY_METERS, "", BUSY_SECONDS);
    let (last, finished) = log.split_last().unwrap();
    let busy: f64 = finished.iter().map(Exchange::limit).sum();
    let elapsed = last.sent - log[0].sent;
    let silences = log.windows(2).map(|pair| pair[1].sent - pair[0].last_byte);
    let shortest_silence = silences.min().unwrap();
    println!(
        "{BUSY_METERS} meters: the line is {:.1}% busy; the shortest silence is {:.2} ms",
        100.0 * busy / elapsed.as_secs_f64(),
        shortest_silence.as_secs_f64() * MILLISECONDS_PER_SECOND
    );
}

/// The time that `history` takes for a month of the load profile.
pub(crate) fn profile() {
    let tap = Tap::new(&["236:47"]);
    let start = Instant::now();
    let command = format!(
        "history {} -m 236 -a 47 profile --since 30d --format json",
        tap.port
    );
    let records = mercury(&command).json().as_array().unwrap().len();
    let time = start.elapsed().as_secs_f64();

    let batches = records.div_ceil(MOST_RECORDS_IN_REPLY);
    let bytes = records * RECORD_BYTES + batches * (PROFILE_REQUEST_BYTES + REPLY_FRAMING_BYTES);
    let limit = line_time(bytes, batches);
    println!(
        "{records} records in {} exchanges: \
         {time:.2} s from start to exit, limit {limit:.2} s: {:.1}%",
        tap.take().len(),
        100.0 * limit / time
    );
}
