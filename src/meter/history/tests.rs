//! The simulator's profile climbs through each day: 1600 W at midnight and 200 W more each hour,
//! with a load of 4000 W.

use crate::meter::MeterError;
use crate::meter::tests::Rig;
use serde_json::Value as Json;

fn rig(description: &str) -> Rig {
    crate::clock::set("2026-12-20T12:10:00+03:00");
    Rig::new(&format!("{description},load=4000"))
}

/// For each row, its cells under these keys. Times lose their seconds and their offset.
fn column(rows: &[Json], keys: &[&str]) -> Vec<String> {
    let mut lines = Vec::new();
    for row in rows {
        let mut cells = Vec::new();
        for key in keys {
            let cell = row[key].to_string().replace('"', "");
            cells.push(cell.replace(":00+03:00", ""));
        }
        lines.push(cells.join(" "));
    }
    lines
}

#[tokio::test(start_paused = true)]
async fn a_profile_that_wraps_holds_stale_records_and_loses_replies_is_read_whole() {
    for variant in [
        "firmware=86",
        "profile_batch=3",
        "firmware=basic",
        "firmware=basic,profile_pointer=bytes",
        "firmware=basic,profile_pointer=bytes,profile_slot=4100",
    ] {
        let mut rig = rig(&format!("236,profile_slot=5,outage=3h..90m,{variant}"));
        rig.read("frequency").await;
        rig.control("fault=none,lose,none,none,corrupt,none,none,none,lose,none,lose");
        let rows = rig.history("profile", "2026-12-19").await.unwrap();
        assert_eq!(
            column(&rows[..2], &["time", "active_power_import"]),
            ["2026-12-19T00:00 1600", "2026-12-19T00:30 1600"],
            "{variant}"
        );
        assert_eq!(
            column(
                &rows[66..],
                &["time", "minutes", "status", "active_power_import"]
            ),
            [
                "2026-12-20T09:00 30 ok 3400",
                "2026-12-20T09:30 90 gap null",
                "2026-12-20T11:00 30 incomplete 3800",
                "2026-12-20T11:30 30 ok 3800",
                "2026-12-20T12:00 30 ok 4000"
            ],
            "{variant}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_profile_is_read_in_long_replies_and_never_from_memory_where_those_work() {
    let mut rig = rig("236");
    assert_eq!(
        rig.history("profile", "2026-12-19T12:00")
            .await
            .unwrap()
            .len(),
        49
    );
    let requests: Vec<_> = rig.requests().into_iter().skip(3).collect();
    assert_eq!(
        requests,
        [
            "08 13",
            "16 03 00 00 11",
            "16 03 00 11 11",
            "16 03 00 22 10"
        ]
    );
}

#[tokio::test(start_paused = true)]
async fn a_profile_is_in_primary_values() {
    crate::clock::set("2026-12-20T12:10:00+03:00");
    let mut rig = Rig::with("236,load=4000", |access| access.ratios.current = 40.into());
    let rows = rig.history("profile", "20m").await.unwrap();
    assert_eq!(
        column(&rows, &["active_power_import", "reactive_power_import"]),
        ["160000 40000"]
    );
}

#[tokio::test(start_paused = true)]
async fn both_m20x_profiles_give_watts_and_mark_what_is_invalid() {
    for model in ["203", "206"] {
        let rows = rig(&format!("{model},outage=2h..1h"))
            .history("profile", "2026-12-20T09:30")
            .await
            .unwrap();
        assert_eq!(
            column(&rows, &["time", "minutes", "status", "active_power_import"]),
            [
                "2026-12-20T09:30 30 ok 3400.0",
                "2026-12-20T10:00 30 ok 3600.0",
                "2026-12-20T10:30 60 gap null",
                "2026-12-20T11:30 30 ok 3800.0"
            ],
            "{model}"
        );
    }
    assert!(matches!(
        rig("200").history("profile", "1d").await,
        Err(MeterError::Unsupported(_))
    ));
}

#[tokio::test(start_paused = true)]
async fn an_empty_journal_slot_does_not_hide_the_filled_one_after_it() {
    for model in ["236", "230"] {
        let empty = "record=14:000000000000000000000000";
        let mut rig = rig(&format!(
            "{model},event=power,{empty},record=14:585923310818004000000000"
        ));
        let rows = rig.history("journal", "2018-01-01").await.unwrap();
        assert_eq!(
            column(&rows, &["time", "journal", "errors"]),
            [
                "2018-08-31T23:59:58+03:00 self_test [error_e47]",
                "2026-12-20T12:10 power null"
            ]
        );
    }
}

#[tokio::test(start_paused = true)]
async fn m20x_buffers_come_in_time_order() {
    let rows = rig("206,drift=-60,event=cover,drift=0,event=power")
        .history("journal", "1d")
        .await
        .unwrap();
    assert_eq!(
        column(&rows, &["journal", "action"]),
        ["cover opened", "power off", "power on"]
    );
}

/// Each day back, the simulator's counters are a four-hundredth lower.
#[tokio::test(start_paused = true)]
async fn daily_counters_come_by_date_with_their_gaps() {
    for model in ["236", "206"] {
        let rows = rig(&format!("{model},energy=4000,outage=40h..30h"))
            .history("daily", "2026-12-18")
            .await
            .unwrap();
        assert_eq!(
            column(&rows, &["time", "status", "active_energy_import_t1"]),
            [
                "2026-12-18T00:00 ok 3970.0",
                "2026-12-19T00:00 gap null",
                "2026-12-20T00:00 ok 3990.0"
            ],
            "{model}"
        );
    }
    assert_eq!(
        column(
            &rig("230,energy=4000")
                .history("daily", "30d")
                .await
                .unwrap(),
            &["active_energy_import_t1"]
        ),
        ["3980.0", "3990.0"]
    );
}

#[tokio::test(start_paused = true)]
async fn monthly_counters_start_at_the_oldest_record_on_every_model() {
    for model in ["236", "230", "206", "203", "200"] {
        let rows = rig(&format!("{model},energy=4000,days=60"))
            .history("monthly", "2026-01-01")
            .await
            .unwrap();
        assert_eq!(
            column(&rows, &["time", "active_energy_import_t1"]),
            ["2026-11-01T00:00 3500.0", "2026-12-01T00:00 3800.0"],
            "{model}"
        );
    }
}

/// Table 5.5 has one array for each month's name, with no year.
#[tokio::test(start_paused = true)]
async fn a_month_that_an_old_m23x_has_from_the_year_before_is_a_gap() {
    let mut rig = rig("230,energy=4000,days=399,outage=22d..18d");
    let rows = rig.history("monthly", "2026-11-01").await.unwrap();
    assert_eq!(
        column(&rows, &["time", "status"]),
        ["2026-11-01T00:00 ok", "2026-12-01T00:00 gap"]
    );
}
