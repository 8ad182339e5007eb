use super::*;
use crate::meter::history::OwnRatio;

const FIGURES: &str = "start end consumption status";

fn november(devices: Vec<Device>) -> Report {
    report(Kind::Readings, "2026-11", moscow(), devices)
}

fn between(model: &str, start: &str, end: &str) -> Device {
    let mut meter = device(model, "1", 1);
    meter.readouts = vec![readout("2026-11-01", start), readout("2026-12-01", end)];
    meter
}

fn figures(meter: Device) -> Vec<String> {
    columns(&rows(&november(vec![meter])), FIGURES)
}

#[test]
fn readings_are_before_the_ratio_and_consumption_is_after_it() {
    let mut meter = between("236", "100.101 70.1 30.001", "112.404 80.3 32.104");
    meter.ratio = 40.into();
    assert_eq!(
        columns(
            &rows(&november(vec![meter])),
            "point start end ratio consumption unit status"
        ),
        [
            // 12.303, 10.2 and 2.103, each times 40.
            "active_energy_import 100.101 112.404 40 492.12 kWh ok",
            "active_energy_import_t1 70.1 80.3 40 408.0 kWh ok",
            "active_energy_import_t2 30.001 32.104 40 84.12 kWh ok",
        ]
    );
}

#[test]
fn a_counter_near_its_end_rolls_over() {
    // 99.50 up to a million and 200.25 beyond it; the other tariff has 10 more.
    assert_eq!(
        figures(between(
            "206",
            "1004900.50 999900.50 5000.00",
            "5210.25 200.25 5010.00"
        )),
        [
            "1004900.5 5210.25 309.75 rollover",
            "999900.5 200.25 299.75 rollover",
            "5000.0 5010.0 10.0 ok"
        ]
    );
    // 32 bits of Wh end at 4,294,967.296 kWh.
    assert_eq!(
        figures(between("236", "4294900.000", "32.704")),
        ["4294900.0 32.704 100.0 rollover"]
    );
}

#[test]
fn a_reset_gives_no_consumption_even_for_a_counter_that_has_risen_since() {
    assert_eq!(
        figures(between("236", "5010 5000 10", "130 100 30")),
        [
            "5010 130 null reset",
            "5000 100 null reset",
            "10 30 null reset"
        ]
    );
    // The first tariff alone could have rolled over.
    let both_fell = figures(between("206", "1004900 999900 5000", "210 200 10"));
    assert_eq!(both_fell[1], "999900 200 null reset");

    let mut young = between("236", "50", "300");
    young.resets = vec![at("2026-11-05T10:00")];
    assert!(
        november(vec![between("236", "50", "300")])
            .failure()
            .is_none()
    );
    let report = november(vec![young]);
    assert_eq!(columns(&rows(&report), FIGURES), ["50 300 null reset"]);
    assert!(report.failure().is_some());
}

#[test]
fn a_replaced_meter_has_rows_of_its_own_and_nothing_is_counted_across() {
    let mut old = device("230", "00000001", 40);
    old.until = at("2026-11-12T10:15");
    old.readouts = vec![
        readout("2026-11-01", "9000.5"),
        readout("2026-11-12", "9100"),
        readout("2026-11-12T10:15", "9104.5"),
    ];
    let mut new = device("236", "00000002", 60);
    new.since = at("2026-11-12T11:40");
    new.readouts = vec![
        // It counted something else then.
        readout("2026-11-01", "3"),
        readout("2026-11-12T11:40", "20.25"),
        readout("2026-12-01", "120.75"),
    ];
    assert_eq!(
        columns(
            &rows(&november(vec![old, new])),
            "serial_number start end consumption status"
        ),
        [
            // 104 times 40, and 100.5 times 60.
            "00000001 9000.5 9104.5 4160.0 replaced",
            "00000002 20.25 120.75 6030.0 replaced"
        ]
    );
}

#[test]
fn a_missing_end_of_the_month_is_marked_and_never_taken_for_zero() {
    let mut late = device("236", "1", 1);
    late.readouts = vec![readout("2026-11-14", "7"), readout("2026-12-01", "90")];
    assert_eq!(
        columns(
            &rows(&november(vec![late])),
            "consumption status start_time"
        ),
        ["83 partial 2026-11-14T00:00:00+03:00"]
    );
    for (time, expected) in [
        ("2026-11-01", "90 null null no_record"),
        ("2026-12-01", "null 90 null no_record"),
        ("2026-10-01", "null null null no_record"),
    ] {
        let mut meter = device("200", "1", 1);
        meter.readouts = vec![readout(time, "90")];
        assert_eq!(figures(meter), [expected]);
    }
}

#[test]
fn the_oldest_slot_and_an_impossible_rise_are_unverified() {
    let mut meter = device("200", "1", 1);
    meter.readouts = vec![readout("2026-01-01", "10"), readout("2026-02-01", "90")];
    let january = report(Kind::Readings, "2026-01", moscow(), vec![meter]);
    assert_eq!(columns(&rows(&january), FIGURES), ["10 90 80 unverified"]);
    // 30 kW for 30 days is 21,600 kWh.
    assert_eq!(
        figures(between("206", "0", "22000")),
        ["0 22000 22000 unverified"]
    );
}

#[test]
fn a_ratio_in_the_meter_is_compared_and_never_applied() {
    for (own, expected) in [(1, "400 ok"), (40, "400 ok"), (60, "400 ratio_differs")] {
        let mut meter = between("236", "10", "20");
        meter.ratio = 40.into();
        meter.own_ratio = Some(OwnRatio {
            ratio: own.into(),
            is_on_display: false,
        });
        let rows = rows(&november(vec![meter]));
        assert_eq!(columns(&rows, "consumption status"), [expected]);
    }
}
