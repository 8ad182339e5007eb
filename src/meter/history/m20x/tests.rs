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

async fn months(rig: &mut Rig, since: &str) -> Vec<String> {
    rows(rig, "monthly", since, "active_energy_import_t1").await
}

#[tokio::test(start_paused = true)]
async fn days_are_read_from_the_new_edition_and_never_from_the_old() {
    let mut new = rig("203,edition=new,energy=4000");
    assert_eq!(
        rows(&mut new, "daily", "2026-12-19", "active_energy_import_t1").await,
        ["2026-12-19T00:00 ok 3980.0", "2026-12-20T00:00 ok 3990.0"]
    );
    let mut old = rig("206,edition=old");
    assert_eq!(
        old.history("daily", "3d").await,
        Err(MeterError::Unsupported(None))
    );
    assert!(!old.requests().iter().any(|body| body.starts_with("37")));
}

/// The reply to `32 01` is a captured one.
#[tokio::test(start_paused = true)]
async fn a_month_that_is_not_there_by_date_comes_from_its_slot() {
    let february = format!("setting=3201:0006589400021566{}", "00".repeat(8));
    for firmware in [
        "months_by_date=no".to_string(),
        format!("setting=3701010226:{}", "00".repeat(24)),
        "edition=old".to_string(),
        // Its edition is unknown.
        format!("setting=3101:{}", "FFFF".repeat(12)),
    ] {
        crate::clock::set("2026-02-10T12:00:00+03:00");
        let mut rig = Rig::new(&format!("206,days=20,{february},{firmware}"));
        let rows = rig.history("monthly", "2025-01-01").await.unwrap();
        assert_eq!(rows.len(), 1, "{firmware}");
        assert_eq!(rows[0]["status"], "ok");
        assert_eq!(rows[0]["active_energy_import_t1"], 658.94);
        assert_eq!(rows[0]["active_energy_import_t2"], 215.66);
        assert!(rows[0]["reactive_energy_import"].is_number());
    }
}

#[tokio::test(start_paused = true)]
async fn a_slot_left_from_the_year_before_is_a_gap() {
    for meter in [
        "200",
        "203",
        "206",
        "206,edition=old",
        "206,months_by_date=no",
    ] {
        // It was off as December began.
        let mut rig = rig(&format!("{meter},energy=4000,days=399,outage=20d..19d"));
        assert_eq!(
            months(&mut rig, "2026-11-01").await,
            ["2026-11-01T00:00 ok 3500.0", "2026-12-01T00:00 gap null"],
            "{meter}"
        );
        assert!(months(&mut rig, "2026-12-01").await.is_empty(), "{meter}");
    }
}

#[tokio::test(start_paused = true)]
async fn reactive_energy_alone_makes_no_month() {
    let blank = "FF".repeat(16);
    let mut rig = rig(&format!(
        "206,months_by_date=no,energy=4000,setting=320B:{blank}"
    ));
    assert_eq!(
        months(&mut rig, "2026-11-01").await[1],
        "2026-12-01T00:00 gap null"
    );
}

#[tokio::test(start_paused = true)]
async fn an_archive_with_no_readable_record_fails() {
    let garbage = "E20400".repeat(8);
    let mut daily = rig(&format!("206,setting=3700201226:{garbage}"));
    let reason = why_not_understood(&mut daily, "daily", "2026-12-20").await;
    assert!(reason.contains("no record of its archive"), "{reason}");

    let mut short = rig(&format!("206,setting=3700201226:{}", "01".repeat(19)));
    let reason = why_not_understood(&mut short, "daily", "2026-12-20").await;
    assert!(reason.contains("19 bytes"), "{reason}");

    let mut monthly = rig(&format!("203,setting=320B:{}", "0000ABCD".repeat(4)));
    let reason = why_not_understood(&mut monthly, "monthly", "2026-12-01").await;
    assert!(reason.contains("no record of its archive"), "{reason}");
}

#[tokio::test(start_paused = true)]
async fn a_journal_with_no_readable_record_fails_and_a_blank_one_does_not() {
    let mut binary = rig("203,setting=3400:01121E050E021A");
    let reason = why_not_understood(&mut binary, "journal", "1d").await;
    assert!(reason.contains("power journal"), "{reason}");

    let mut blank = rig("203,setting=3400:00000000000000");
    assert_eq!(blank.history("journal", "1d").await, Ok(Vec::new()));
}
