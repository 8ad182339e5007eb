//! One fault at a time, in every fifth exchange: no wrong value, and plenty of right ones.

use super::*;
use crate::point::to_f64;

const FEWEST_EXCHANGES: usize = 100_000;
const FEWEST_VALUES: usize = 40_000;
/// Another master is among the faults, so a value that varies takes at least three replies.
const MOST_EXCHANGES: usize = 3 * FEWEST_EXCHANGES;
const POINTS: &str = "voltage_l1 voltage_l2 voltage_l3 current_l1 current_l2 current_l3 \
                      active_power_l1 active_power_l3 reactive_power_l2 frequency \
                      active_energy_import active_energy_import_t1 active_energy_import_t2";

const METERS: [&str; 4] = [
    "236:1",
    "230:2,firmware=basic",
    "234:3,firmware=old,unknown=silent",
    "206:38395790",
];
const NAMES: [&str; 4] = ["m1", "m2", "m3", "m38395790"];
const SERIAL_NUMBERS: [u32; 4] = [38_395_001, 38_395_002, 38_395_003, 38_395_790];

#[tokio::test(start_paused = true)]
async fn with_a_fault_in_every_fifth_exchange_values_get_through_and_none_is_wrong() {
    crate::clock::set("2026-12-20T12:00:00+03:00");
    let points: Vec<&str> = POINTS.split_whitespace().collect();
    let mapping = format!(
        "[[poll]]\nevery = '0s'\nstale_after = '1h'\npoints = {points:?}
         [[poll]]\nevery = '5s'\npoints = ['magnetic_field', 'error_*']"
    );
    let mut bus = Bus::start(&METERS, &mapping);
    bus.control("noise=0.2 seed=20261220 echo=yes");
    let mut exchanges = 0;
    let mut checked = 0;
    let mut rounds = [0; METERS.len()];
    while exchanges < FEWEST_EXCHANGES || checked <= FEWEST_VALUES {
        assert!(
            exchanges < MOST_EXCHANGES,
            "only {checked} values got through"
        );
        let report = bus.reports.recv().await.unwrap();
        assert!(report.events.is_empty(), "{:?}", report.events);
        exchanges += bus.sim.take_requests().len();
        let index = NAMES.iter().position(|name| **name == *report.meter);
        let index = index.unwrap();
        // Values that are withdrawn are reported too.
        if rounds[index] != bus.rounds(index) {
            rounds[index] = bus.rounds(index);
            checked += check_last_poll(&bus, index);
        }
    }
}

/// Every value must be one that its meter really had during the poll that read it. Returns how
/// many there were.
fn check_last_poll(bus: &Bus, index: usize) -> usize {
    let truth = bus.sim.take_truth(SERIAL_NUMBERS[index]);
    let snapshot = bus.snapshots[index].borrow();
    let mut checked = 0;
    for name in POINTS.split_whitespace() {
        let point = Point::known(name);
        if !snapshot.read_since(point, snapshot.round - 1) {
            continue;
        }
        let Some(value) = snapshot.quality(point, Instant::now()).fresh() else {
            continue;
        };
        let number = value.as_number().unwrap();
        let step = 10f64.powi(-i32::try_from(number.scale()).unwrap());
        // An M20x total is a sum of truncated tariffs.
        let steps = if name.ends_with("import") { 2.0 } else { 1.0 };
        let mut errors = truth.iter().map(|moment| moment[name] - to_f64(number));
        let was_true = errors.any(|error| error.abs() <= step * steps);
        assert!(was_true, "{}: {name} = {number}", NAMES[index]);
        checked += 1;
    }
    checked
}
