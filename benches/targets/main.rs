//! The figures of `docs/performance.md`: the real binary against simulated meters, on loopback.
//!
//! `cargo bench` runs them all, and `cargo bench -- NAME...` some. They need mosquitto and
//! libmodbus-dev, which `.ci/run` installs.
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

mod fleet;
mod latency;
mod line;
mod modbus;
mod outbox;
mod tap;

use rustix::process::{Resource, getrlimit, setrlimit};

const BENCHMARKS: [(&str, fn()); 8] = [
    ("round", line::round),
    ("busy", line::busy),
    ("profile", line::profile),
    ("latency", latency::latency),
    ("modbus", modbus::rates),
    ("panel", fleet::panel),
    ("fleet", fleet::fleet),
    ("outbox", outbox::drain),
];

fn main() {
    let mut descriptors = getrlimit(Resource::Nofile);
    descriptors.current = descriptors.maximum;
    setrlimit(Resource::Nofile, descriptors).unwrap();
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    assert!(
        wanted
            .iter()
            .all(|word| BENCHMARKS.iter().any(|(name, _)| name == word)),
        "no such benchmark"
    );
    for (name, run) in BENCHMARKS
        .into_iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.contains(&name.to_string()))
    {
        println!("== {name}");
        run();
    }
}

fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

fn measure_for(seconds: u64) {
    std::thread::sleep(std::time::Duration::from_secs(seconds));
}

/// In seconds, of all its threads.
fn processor_time(process: &harness::Process) -> f64 {
    let threads = std::fs::read_dir(format!("/proc/{}/task", process.id())).unwrap();
    let stats = threads
        .filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("schedstat")).ok());
    stats
        .map(|stat| stat.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e9)
        .sum()
}
