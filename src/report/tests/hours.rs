use super::*;
use crate::meter::history::ClockChange;

const FIGURES: &str = "active_energy_import status";

fn november(devices: Vec<Device>) -> Vec<Json> {
    rows(&report(Kind::Hourly, "2026-11", moscow(), devices))
}

fn with_intervals(intervals: Vec<Interval>) -> Device {
    let mut meter = device("236", "1", 1);
    meter.intervals = intervals;
    meter
}

#[test]
fn every_period_that_divides_an_hour_gives_the_same_exact_sums() {
    for minutes in [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60] {
        let mut meter = with_intervals(intervals("2026-10-31", "2026-12-02", minutes, "1200.6"));
        meter.ratio = 40.into();
        meter.readouts = vec![readout("2026-11-01", "100"), readout("2026-12-01", "964.5")];
        let rows = november(vec![meter]);
        // 1.2006 kWh times 40.
        assert_eq!(columns(&rows, FIGURES), ["48.024 ok"; 720], "{minutes}");
        // 720 of those, against 864.5 times 40.
        assert_eq!(month_check(&rows), "34577.28 34580.0 -2.72");
    }
}

#[test]
fn an_hour_has_what_was_recorded_and_is_marked_if_that_is_not_all() {
    let mut all = intervals("2026-11-01", "2026-11-01T05:00", 30, "1000");
    all[6].incomplete = true;
    all[9].unverified = true;
    all.drain(3..6);
    let rows = november(vec![with_intervals(all)]);
    assert_eq!(
        columns(&rows[..6], FIGURES),
        [
            "1 ok",
            "0.5 incomplete",
            "null gap",
            "1 incomplete",
            "1 unverified",
            "null gap"
        ]
    );
    assert_eq!(month_check(&rows), "3.5 null null");
}

#[test]
fn an_interval_that_lies_in_two_hours_is_not_shared_out() {
    let all = intervals("2026-11-01", "2026-11-01T03:00", 45, "1000");
    assert_eq!(
        columns(&november(vec![with_intervals(all)])[..3], FIGURES),
        ["0.75 incomplete", "null gap", "0.75 incomplete"]
    );
}

#[test]
fn summer_time_takes_an_hour_from_march_and_adds_one_to_october() {
    let month = |month| {
        let meter = with_intervals(intervals("2026-02-27", "2026-11-02", 60, "1000"));
        rows(&report(Kind::Hourly, month, berlin(), vec![meter]))
    };
    let march = month("2026-03");
    assert_eq!(month_check(&march), "743 null null");
    assert_eq!(
        columns(&march[28 * 24 + 1..][..1], "start end status"),
        ["2026-03-29T01:00:00+01:00 2026-03-29T03:00:00+02:00 ok"]
    );
    let october = month("2026-10");
    assert_eq!(month_check(&october), "745 null null");
    assert_eq!(
        columns(&october[24 * 24 + 2..][..2], "start status"),
        [
            "2026-10-25T02:00:00+02:00 ok",
            "2026-10-25T02:00:00+01:00 ok"
        ]
    );
}

#[test]
fn hours_that_a_clock_has_passed_twice_or_cut_short_are_marked() {
    let statuses = |from, to| {
        let mut meter = with_intervals(intervals("2026-11-01", "2026-12-01", 30, "1000"));
        let from = at(from);
        meter.clock_changes = vec![ClockChange { from, to: at(to) }];
        columns(&november(vec![meter])[..5], "status").join(" ")
    };
    assert_eq!(
        statuses("2026-11-01T03:10", "2026-11-01T01:10"),
        "ok clock_change clock_change clock_change ok"
    );
    assert_eq!(
        statuses("2026-11-01T01:55", "2026-11-01T02:05"),
        "ok clock_change clock_change ok ok"
    );
    assert_eq!(
        statuses("2026-11-01T01:10:20", "2026-11-01T01:10:05"),
        "ok ok ok ok ok"
    );
}

#[test]
fn each_hour_comes_from_the_meter_that_stood_there() {
    let mut old = device("230", "1", 40);
    old.intervals = intervals("2026-11-01", "2026-11-01T01:30", 30, "100");
    old.until = at("2026-11-01T01:40");
    let mut new = device("236", "2", 60);
    // It has records from its former place.
    new.intervals = intervals("2026-11-01", "2026-12-01", 30, "200");
    new.since = at("2026-11-01T03:20");
    let rows = november(vec![old, new]);
    assert_eq!(
        columns(&rows[..5], FIGURES),
        // 0.1 kWh times 40, and 0.2 kWh times 60.
        ["4 ok", "2 replaced", "null replaced", "6 replaced", "12 ok"]
    );
    // 12, and 716 more hours of 12.
    assert_eq!(month_check(&rows), "8604 null null");
}
