//! An M23x's records, sound and damaged. The meter's clock shows 12:10.

use crate::meter::MeterError;
use crate::meter::history::{History, Record};
use crate::meter::tests::Rig;
use serde_json::{Value as Json, json};

fn rig(description: &str) -> Rig {
    crate::clock::set("2026-12-20T12:10:00+03:00");
    Rig::new(&format!("{description},load=4000"))
}

/// For each row, its cells under these keys. Today's times are hours and minutes alone.
fn cells(rows: &[Json], keys: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for row in rows {
        let mut line = Vec::new();
        for key in keys.split(' ') {
            let cell = row[key].to_string().replace('"', "");
            line.push(cell.replace(":00+03:00", "").replace("2026-12-20T", ""));
        }
        lines.push(line.join(" "));
    }
    lines
}

#[tokio::test(start_paused = true)]
async fn start_and_end_mean_the_same_in_both_families_and_leave_no_time_out() {
    let keys = "time status start end";
    let mut m23x = rig("236,outage=2h..1h");
    let rows = m23x.history("profile", "2026-12-20T10:00").await.unwrap();
    assert_eq!(
        cells(&rows, keys),
        [
            "10:00 ok 09:30 10:00",
            "10:30 gap 10:00 11:00",
            "11:30 incomplete 11:00 11:30",
            "12:00 ok 11:30 12:00"
        ]
    );
    let mut m20x = rig("206,outage=2h..1h");
    let rows = m20x.history("profile", "2026-12-20T10:00").await.unwrap();
    assert_eq!(
        cells(&rows, keys),
        [
            "10:00 ok 10:00 10:30",
            "10:30 gap 10:30 11:30",
            "11:30 ok 11:30 12:00"
        ]
    );
}

#[test]
fn a_power_that_only_a_later_row_has_keeps_its_column() {
    let rows = [
        json!({"time": 0, "active_power_import": 0, "start": 0, "end": 0}),
        json!({"time": 0, "active_power_export": 0, "start": 0, "end": 0}),
    ];
    let rows = rows.map(|row| row.as_object().unwrap().clone());
    assert_eq!(
        Record::columns(&rows).join(" "),
        "time active_power_import active_power_export start end"
    );
}

#[tokio::test(start_paused = true)]
async fn a_variant_of_three_bytes_gives_the_profile_its_unit() {
    let mut rig = rig("230,short_variant=yes");
    assert_eq!(rig.read("meter_constant").await, "250");
    assert_eq!(rig.read("features").await, "-");
    let rows = rig.history("profile", "20m").await.unwrap();
    assert_eq!(cells(&rows, "end active_power_import"), ["12:00 4000"]);
}

/// The simulator's phases take 30, 33 and 37 % of the load.
#[tokio::test(start_paused = true)]
async fn each_tariff_is_read_by_phase_in_one_request() {
    let mut rig = rig("236");
    assert_eq!(
        rig.read("l?_active_energy_import_t2").await,
        "1239.333 1363.266 1528.511"
    );
    assert_eq!(rig.requests().last().unwrap(), "05 60 02");
}

#[tokio::test(start_paused = true)]
async fn a_record_has_a_tariff_only_where_the_firmware_fills_it_in() {
    for (model, expected) in [
        ("236", ["07:00 2", "07:30 1"]),
        ("230", ["07:00 null", "07:30 null"]),
    ] {
        let mut rig = rig(&format!("{model},steady=no"));
        let rows = rig.history("profile", "2026-12-20T07:00").await.unwrap();
        assert_eq!(cells(&rows[..2], "end tariff"), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_bad_slot_is_one_gap_however_it_shows_and_is_asked_for() {
    for options in [
        "damage=error:80m..60m",
        "damage=refuse:80m..60m",
        "damage=garble:80m..60m",
        "damage=error:80m..60m,profile_batch=3",
        "damage=error:80m..60m,firmware=basic",
    ] {
        let mut rig = rig(&format!("236,{options}"));
        let rows = rig.history("profile", "2026-12-19").await.unwrap();
        assert_eq!(rows.len(), 73, "{options}");
        assert_eq!(
            cells(&rows[69..], "status start end"),
            [
                "ok 10:00 10:30",
                "gap 10:30 11:00",
                "ok 11:00 11:30",
                "ok 11:30 12:00"
            ],
            "{options}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_bad_slot_leads_to_no_memory_read_and_long_replies_resume_after_it() {
    let mut rig = rig("236,damage=error:20m..1m");
    rig.history("profile", "1d").await.unwrap();
    let requests = rig.requests();
    assert!(!requests.iter().any(|request| request.starts_with("06")));
    assert!(requests.contains(&"16 03 00 11 11".to_string()));
}

#[tokio::test(start_paused = true)]
async fn a_bad_slot_at_either_end_is_a_gap_too() {
    for firmware in ["86", "basic"] {
        for harm in ["error", "garble"] {
            let damage = format!("damage={harm}:20m..1m,damage={harm}:80m..60m");
            let mut rig = rig(&format!("236,firmware={firmware},{damage}"));
            let rows = rig.history("profile", "2026-12-20T11:00").await.unwrap();
            assert_eq!(
                cells(&rows, "time status start end"),
                [
                    "11:00 gap 10:30 11:00",
                    "11:30 ok 11:00 11:30",
                    "12:00 gap 11:30 12:00"
                ],
                "{firmware} {harm}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_backfill_passes_a_bad_slot() {
    let mut rig = rig("236,damage=error:80m..60m");
    let ten: jiff::Timestamp = "2026-12-20T10:00+03:00".parse().unwrap();
    let mut history = History::open(rig.client()).await.unwrap();
    let new = history
        .intervals_after(Some(ten.as_second()))
        .await
        .unwrap();
    let mut rows = Vec::new();
    for interval in new.intervals {
        rows.push(Record::Interval(interval).to_row().into());
    }
    assert_eq!(cells(&rows, "time"), ["10:30", "11:30", "12:00"]);
    assert_eq!(new.cursor, ten.as_second() + 2 * 3600);
}

/// The meter came back a minute ago, so `08 13` names a record of the lap before.
#[tokio::test(start_paused = true)]
async fn a_stale_stamp_in_the_pointer_hides_no_record() {
    for firmware in ["86", "basic"] {
        let mut rig = rig(&format!("236,firmware={firmware},outage=90m..1m"));
        let rows = rig.history("profile", "2026-12-20T09:30").await.unwrap();
        assert_eq!(cells(&rows, "time"), ["09:30", "10:00", "10:30"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_profile_with_nothing_readable_fails_and_a_blank_one_is_empty() {
    for harm in ["error", "garble"] {
        let mut rig = rig(&format!("236,damage={harm}:30d..1m"));
        let outcome = rig.history("profile", "2h").await;
        assert!(
            matches!(outcome, Err(MeterError::NotUnderstood(_))),
            "{harm}"
        );
    }
    for options in ["days=0", "days=0,profile_slot=0"] {
        let mut rig = rig(&format!("236,{options}"));
        assert!(rig.history("profile", "2h").await.unwrap().is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn a_bad_day_is_one_gap_in_ten() {
    for (damage, statuses) in [
        ("refuse:13h..12h", "ok ok ok ok ok ok ok ok ok gap"),
        ("error:13h..12h", "ok ok ok ok ok ok ok ok ok gap"),
        ("refuse:3d..2d", "ok ok ok ok ok ok ok gap ok ok"),
        ("error:3d..2d", "ok ok ok ok ok ok ok gap ok ok"),
        ("error:10d..9d", "gap ok ok ok ok ok ok ok ok ok"),
        ("refuse:5d..1h", "ok ok ok ok ok gap gap gap gap gap"),
    ] {
        let mut rig = rig(&format!("236,damage={damage}"));
        let rows = rig.history("daily", "2026-12-11").await.unwrap();
        assert_eq!(cells(&rows, "status").join(" "), statuses, "{damage}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_bad_month_is_one_gap_and_an_archive_of_nothing_else_fails() {
    let mut one = rig("236,damage=error:20d..19d");
    let rows = one.history("monthly", "2026-10-01").await.unwrap();
    assert_eq!(cells(&rows, "status"), ["ok", "ok", "gap"]);
    let outcome = rig("236,damage=error:20d..1h").history("daily", "5d").await;
    assert!(matches!(outcome, Err(MeterError::NotUnderstood(_))));
}

#[tokio::test(start_paused = true)]
async fn a_bad_journal_slot_costs_only_its_own_record() {
    for model in ["236", "230"] {
        let mut rig = rig(&format!("{model},event=power:3,damaged_slot=01:01"));
        let rows = rig.history("journal", "1d").await.unwrap();
        assert_eq!(cells(&rows, "time"), ["12:09:56+03:00", "12:10"], "{model}");
    }
}

#[tokio::test(start_paused = true)]
async fn journals_with_nothing_readable_fail() {
    for options in [
        "event=power,damaged_slot=01:00",
        "record=01:A5A5A5A5A5A5A5A5A5A5A5A5",
    ] {
        let outcome = rig(&format!("236,{options}"))
            .history("journal", "1d")
            .await;
        assert!(
            matches!(outcome, Err(MeterError::NotUnderstood(_))),
            "{options}"
        );
    }
}

/// A status, its CRC and two zeros pass for three data bytes.
#[tokio::test(start_paused = true)]
async fn a_refusal_and_zeros_is_no_variant() {
    for line in ["zeros=2", "zeros=2 zeros_after=status"] {
        for fault in ["refuse", "none,none,expire"] {
            let mut rig = rig("236");
            rig.control(&format!("{line} fault={fault}"));
            let rows = rig.history("profile", "20m").await.unwrap();
            assert_eq!(
                cells(&rows, "active_power_import tariff"),
                ["4000 1"],
                "{line} {fault}"
            );
        }
    }
}
