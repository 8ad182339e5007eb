use super::*;
use crate::point::to_f64;

const POINTS: &str = "voltage_l1 voltage_l2 voltage_l3 current_l1 current_l2 current_l3 active_power_l1 active_power_l3 \
                      reactive_power_l2 frequency active_energy_import active_energy_import_t1 active_energy_import_t2";

/// Every value must be one that its meter really had during the poll that read it.
#[tokio::test(start_paused = true)]
async fn a_hundred_thousand_exchanges_with_a_fault_in_every_fifth_give_no_wrong_value() {
    crate::clock::set("2026-12-20T12:00:00+03:00");
    let meters = [
        "236:1",
        "230:2,firmware=basic",
        "234:3,firmware=old,unknown=silent",
        "206:38395790",
    ];
    let names: Vec<&str> = POINTS.split_whitespace().collect();
    let mut bus = Bus::start(
        &meters,
        &format!(
            "[[poll]]\nevery = '0s'\nstale_after = '1h'\npoints = {names:?}\n[[poll]]\nevery = '5s'\npoints = ['magnetic_field', 'error_*']"
        ),
    );
    bus.control("noise=0.2 seed=20261220 echo=yes");
    let mut exchanges = 0;
    let mut checked = 0;
    let mut rounds = [0; 4];
    while exchanges < 100_000 {
        let report = bus.reports.recv().await.unwrap();
        assert!(report.events.is_empty(), "{:?}", report.events);
        exchanges += bus.sim.take_requests().len();
        let index = meters
            .iter()
            .position(|meter| {
                meter[4..].starts_with(&report.meter[1..])
                    && (report.meter.len() > 2) == meter.starts_with("206")
            })
            .unwrap();
        // Values that are withdrawn are reported too.
        if rounds[index] == bus.rounds(index) {
            continue;
        }
        rounds[index] = bus.rounds(index);
        let serial_number = [38_395_001, 38_395_002, 38_395_003, 38_395_790][index];
        let truth = bus.sim.take_truth(serial_number);
        let snapshot = bus.snapshots[index].borrow();
        for name in names
            .iter()
            .filter(|name| snapshot.read_since(Point::known(name), snapshot.round - 1))
        {
            let Some(value) = snapshot.quality(Point::known(name), Instant::now()).fresh() else {
                continue;
            };
            let number = value.as_number().unwrap();
            // One step of its last digit; two for an M20x total, which is a sum of truncated tariffs.
            let step = 10f64.powi(-i32::try_from(number.scale()).unwrap())
                * if name.ends_with("import") { 2.0 } else { 1.0 };
            assert!(
                truth
                    .iter()
                    .any(|moment| (moment[*name] - to_f64(number)).abs() <= step),
                "{}: {name} = {number} after {exchanges} exchanges",
                report.meter
            );
            checked += 1;
        }
    }
    assert!(checked > 20_000, "only {checked} values got through");
}
