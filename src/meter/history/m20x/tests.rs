//! The records of an M20x. `setting=REQUEST:DATA` makes the simulator reply with given bytes.

use crate::meter::MeterError;
use crate::meter::history::{History, Record};
use crate::meter::tests::Rig;

/// It is 12:10 on 20 December 2026. The simulator's profile starts each day at 1600 W, and climbs
/// by 200 W each hour.
fn rig(description: &str) -> Rig {
    crate::clock::set("2026-12-20T12:10:00+03:00");
    Rig::new(&format!("{description},load=4000"))
}

/// The time, the status and one value of each row.
async fn rows(rig: &mut Rig, kind: &str, since: &str, key: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for row in rig.history(kind, since).await.unwrap() {
        let line = format!("{} {} {}", row["time"], row["status"], row[key]);
        lines.push(line.replace('"', "").replace(":00+03:00", ""));
    }
    lines
}

async fn profile(rig: &mut Rig, since: &str) -> Vec<String> {
    rows(rig, "profile", since, "active_power_import").await
}

#[tokio::test(start_paused = true)]
async fn a_half_hour_has_its_low_byte_first() {
    let mut rig = rig(&format!("203,setting=3702201226:{}", "E20400".repeat(8)));
    assert_eq!(
        profile(&mut rig, "2026-12-20T11:30").await,
        ["2026-12-20T11:30 ok 500.0"]
    );
}

async fn why_not_understood(rig: &mut Rig, kind: &str, since: &str) -> String {
    match rig.history(kind, since).await {
        Err(MeterError::NotUnderstood(reason)) => reason,
        other => panic!("{other:?}"),
    }
}

/// Each entry's CRC-16/MODBUS is over `12 20 12 26 E2 04`.
#[tokio::test(start_paused = true)]
async fn a_half_hour_with_a_crc_has_its_low_byte_first() {
    let mut rig = rig(&format!("206,setting=3712201226:{}", "E2042F7E".repeat(8)));
    assert_eq!(
        profile(&mut rig, "2026-12-20T11:30").await,
        ["2026-12-20T11:30 ok 500.0"]
    );
}

#[tokio::test(start_paused = true)]
async fn the_profile_follows_the_edition_and_not_the_model() {
    for meter in [
        "200,edition=new",
        "201,edition=old",
        "201,edition=new",
        "203,edition=old",
        "203,edition=new",
        "206,edition=old",
        "206,edition=new",
        "206,entry_check=short",
    ] {
        let rows = profile(&mut rig(meter), "2026-12-20").await;
        assert_eq!(rows.len(), 24, "{meter}");
        assert_eq!(rows[0], "2026-12-20T00:00 ok 1600.0", "{meter}");
        assert_eq!(rows[8], "2026-12-20T04:00 ok 2400.0", "{meter}");
        assert_eq!(rows[23], "2026-12-20T11:30 ok 3800.0", "{meter}");
    }
}

#[tokio::test(start_paused = true)]
async fn lost_replies_change_neither_the_edition_nor_the_profile() {
    for meter in ["203,edition=new", "206,edition=old"] {
        let whole = profile(&mut rig(meter), "2026-12-20").await;
        for before in 0..8 {
            let mut rig = rig(meter);
            rig.read("frequency").await;
            rig.control(&format!(
                "fault={}lose,lose,none,lose",
                "none,".repeat(before)
            ));
            assert_eq!(
                profile(&mut rig, "2026-12-20").await,
                whole,
                "{meter} {before}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn archives_are_never_taken_for_half_hours() {
    let old_day = "FFFF".repeat(8);
    let mut rig = rig(&format!(
        "203,edition=new,setting=3101:{old_day},setting=3160:{old_day}"
    ));
    let reason = why_not_understood(&mut rig, "profile", "1d").await;
    assert!(
        reason.contains("may be the new edition's archives"),
        "{reason}"
    );
}

#[tokio::test(start_paused = true)]
async fn a_meter_of_no_known_edition_has_no_profile() {
    let mut rig = rig(&format!("206,setting=3101:{}", "FFFF".repeat(12)));
    let reason = why_not_understood(&mut rig, "profile", "1d").await;
    assert!(reason.contains("8 or 16 switch points"), "{reason}");
    assert!(!rig.requests().iter().any(|body| body.starts_with("37")));
}

#[tokio::test(start_paused = true)]
async fn half_hours_of_an_unknown_length_fail() {
    let mut rig = rig(&format!("206,setting=3713201226:{}", "E204".repeat(8)));
    let reason = why_not_understood(&mut rig, "profile", "2026-12-20T12:00").await;
    assert!(reason.contains("16 bytes"), "{reason}");
}

#[tokio::test(start_paused = true)]
async fn an_unknown_check_gives_unverified_values_and_empty_entries_stay_gaps() {
    let mut rig = rig("206,entry_check=unknown,outage=2h..1h");
    assert_eq!(
        profile(&mut rig, "2026-12-20T10:00").await,
        [
            "2026-12-20T10:00 unverified 3600.0",
            "2026-12-20T10:30 gap null",
            "2026-12-20T11:30 unverified 3800.0"
        ]
    );
}

/// `2F` happens to be the first byte of the CRC of these entries.
#[tokio::test(start_paused = true)]
async fn one_lucky_entry_that_repeats_proves_no_check() {
    let mut rig = rig(&format!(
        "206,entry_check=unknown,setting=3712201226:{}",
        "E2042F".repeat(8)
    ));
    crate::clock::set("2026-12-20T12:00:00+03:00");
    assert_eq!(
        profile(&mut rig, "2026-12-20T11:30").await,
        ["2026-12-20T11:30 unverified 500.0"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_poll_of_one_half_hour_has_the_status_that_a_long_read_gives() {
    for (meter, status) in [
        ("206", "ok"),
        ("206,entry_check=short", "ok"),
        ("206,edition=old", "ok"),
        ("206,entry_check=unknown", "unverified"),
    ] {
        crate::clock::set("2026-12-20T00:30:00+03:00");
        let mut rig = Rig::new(meter);
        let cursor: jiff::Timestamp = "2026-12-19T23:30:00+03:00".parse().unwrap();
        let mut history = History::open(rig.client()).await.unwrap();
        let new = history.intervals_after(Some(cursor.as_second())).await;
        let mut intervals = new.unwrap().intervals;
        assert_eq!(intervals.len(), 1, "{meter}");
        let row = Record::Interval(intervals.remove(0)).to_row();
        assert_eq!(row["status"], status, "{meter}");
    }
}
