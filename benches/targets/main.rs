//! The figures of `docs/performance.md`: the real binary against simulated meters, on loopback.
//!
//! `cargo bench` runs them all, and `cargo bench -- NAME...` some. They need mosquitto,
//! libmodbus-dev and GNU time, which `.ci/run` installs.
#![allow(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    clippy::cast_possible_truncation,
    reason = "a panic is how a run fails"
)]

#[path = "../../tests/harness/mod.rs"]
mod harness;
#[path = "../../tests/interop/peers.rs"]
#[allow(dead_code, reason = "only the broker is used")]
mod peers;

mod broker;
mod fleet;
mod iec104;
mod kept;
mod latency;
mod line;
mod modbus;
mod outbox;
mod scale;
mod start;
mod tap;

use rustix::process::{Resource, getrlimit, setrlimit};

const BENCHMARKS: [(&str, fn()); 14] = [
    ("round", line::round),
    ("busy", line::busy),
    ("profile", line::profile),
    ("start", start::start),
    ("latency", latency::latency),
    ("modbus", modbus::rates),
    ("iec104", iec104::outstation),
    ("panel", fleet::panel),
    ("fleet", fleet::fleet),
    ("scale", scale::scale),
    ("outbox", outbox::drain),
    ("reports", kept::reports),
    ("writes", kept::writes),
    ("broker", broker::under_load),
];

const MILLISECONDS_PER_SECOND: f64 = 1e3;
const MICROSECONDS_PER_SECOND: f64 = 1e6;
const NANOSECONDS_PER_SECOND: f64 = 1e9;

fn main() {
    allow_most_open_files();
    let wanted = names_in_arguments();
    for (name, run) in BENCHMARKS {
        if wanted.is_empty() || wanted.contains(&name.to_string()) {
            println!("== {name}");
            run();
        }
    }
}

/// Hundreds of buses need more sockets than the usual soft limit allows.
fn allow_most_open_files() {
    let mut descriptors = getrlimit(Resource::Nofile);
    descriptors.current = descriptors.maximum;
    setrlimit(Resource::Nofile, descriptors).unwrap();
}

fn names_in_arguments() -> Vec<String> {
    let mut names = Vec::new();
    for argument in std::env::args().skip(1) {
        // Cargo passes `--bench`.
        if argument.starts_with('-') {
            continue;
        }
        let is_known = BENCHMARKS.iter().any(|(name, _)| *name == argument);
        assert!(is_known, "no such benchmark");
        names.push(argument);
    }
    names
}

/// The value that `share` of the others lie below.
fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let last = values.len() - 1;
    values[(last as f64 * share).round() as usize]
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

fn p99(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.99)
}

fn measure_for(seconds: u64) {
    std::thread::sleep(std::time::Duration::from_secs(seconds));
}

/// In seconds, of all its threads.
fn processor_time(process: &harness::Process) -> f64 {
    let threads = std::fs::read_dir(format!("/proc/{}/task", process.id())).unwrap();
    let mut seconds = 0.0;
    for thread in threads.flatten() {
        // A thread may have ended since it was listed.
        let Ok(statistics) = std::fs::read_to_string(thread.path().join("schedstat")) else {
            continue;
        };
        let nanoseconds: f64 = statistics.split(' ').next().unwrap().parse().unwrap();
        seconds += nanoseconds / NANOSECONDS_PER_SECOND;
    }
    seconds
}
