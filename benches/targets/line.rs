//! How near the bridge comes to what a line can carry.

use crate::harness::*;
use crate::tap::{Exchange, Tap, line_time};
use crate::{measure_for, quantile};
use std::time::Instant;

const THIRTY_TWO_VALUES: &str = "[[poll]]\nevery = '0s'\nstale_after = '1m'\npoints = [
    'voltage_l?', 'current_l?', 'active_power*', 'reactive_power*', 'power_factor*', 'frequency', 'voltage_thd_*', 'temperature',
    'active_energy_import*', 'reactive_energy_import',
]";

/// The exchanges of so many seconds, once every meter has been probed.
fn back_to_back(count: usize, options: &str, seconds: u64) -> Vec<Exchange> {
    let (tap, folder) = (
        Tap::new(
            &(1..=count)
                .map(|address| format!("236:{address}{options}"))
                .collect::<Vec<_>>(),
        ),
        Folder::new(),
    );
    folder.write("all.toml", THIRTY_TWO_VALUES);
    let meters = (1..=count).map(|address| {
        meter(
            &format!("m{address}"),
            &format!("236:{address}"),
            "mappings = 'all.toml'",
        )
    });
    let bridge = folder.run(&format!(
        "[[bus]]\nport = '{}'\n{}",
        tap.port,
        meters.collect::<String>()
    ));
    (1..=count).for_each(|address| drop(bridge.find(&format!("\"m{address}\" is online"))));
    tap.take();
    measure_for(seconds);
    tap.take()
}

pub(crate) fn round() {
    for (firmware, options) in [
        ("accelerated reads", ""),
        ("older firmware", ",firmware=old"),
    ] {
        let log = back_to_back(1, options, 20);
        let starts: Vec<usize> = (0..log.len())
            .filter(|index| log[*index].request == log[0].request)
            .collect();
        let time = quantile(
            starts
                .windows(2)
                .map(|pair| (log[pair[1]].sent - log[pair[0]].sent).as_secs_f64()),
            0.5,
        );
        let one = &log[starts[0]..starts[1]];
        let bytes: usize = one
            .iter()
            .map(|exchange| exchange.request.len() + exchange.reply_length)
            .sum();
        let limit = line_time(bytes, one.len());
        println!(
            "{firmware}: {} exchanges, {bytes} bytes, median {time:.4} s, limit {limit:.4} s: {:.1}%",
            one.len(),
            100.0 * limit / time
        );
    }
}

pub(crate) fn busy() {
    let log = back_to_back(32, "", 30);
    let (last, whole) = log.split_last().unwrap();
    let busy: f64 = whole.iter().map(Exchange::limit).sum();
    let silence = quantile(
        log.windows(2)
            .map(|pair| (pair[1].sent - pair[0].last_byte).as_secs_f64()),
        0.0,
    );
    println!(
        "32 meters: the line is {:.1}% busy; the shortest silence is {:.2} ms",
        100.0 * busy / (last.sent - log[0].sent).as_secs_f64(),
        silence * 1e3
    );
}

pub(crate) fn profile() {
    let (tap, start) = (Tap::new(&["236:47"]), Instant::now());
    let records = mercury(&format!(
        "history {} -m 236 -a 47 profile --since 30d --format json",
        tap.port
    ))
    .json()
    .as_array()
    .unwrap()
    .len();
    let time = start.elapsed().as_secs_f64();
    // The longest reply holds 17 records of 15 bytes. A request has 8 bytes, and a reply 3 more than its data.
    let batches = records.div_ceil(17);
    let limit = line_time(records * 15 + batches * 11, batches);
    println!(
        "{records} records in {} exchanges: {time:.2} s from start to exit, limit {limit:.2} s: {:.1}%",
        tap.take().len(),
        100.0 * limit / time
    );
}
