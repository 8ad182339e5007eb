//! Reports on simulated meters. With a load of 4000 W, a half-hour that is stamped in hour `h` has
//! 1600 + 200 `h` W, so a day has 24 × 1.6 + 276 × 0.2 = 93.6 kWh. The counter stands at 12345.67,
//! and is one such day lower at each earlier midnight.

use super::*;
use crate::config::Settings;
use crate::meter::tests::Rig;
use crate::report::collect::collect;
use crate::report::progress::Progress;
use crate::report::selection::natural_order;
use crate::report::source::Source;
use crate::report::{Bus, Request, gather};
use std::path::Path;

fn rig(description: &str, zone: &TimeZone) -> Rig {
    crate::clock::set(NOW);
    let description = format!("{description},load=4000");
    Rig::with(&description, |access| {
        access.zone = zone.clone();
        access.ratios.current = 40.into();
    })
}

async fn read_from(rig: &mut Rig, kind: Kind, month: &str, zone: TimeZone) -> Report {
    use crate::meter::MeterClient;
    let client = rig.client();
    let mut device = Device::new(client.access().model, 40.into());
    let mut source = Source::new(None, Some(client), Progress::start(1, |_, _| {}).share());
    let span = month.parse::<Month>().unwrap().span(&zone, at(NOW));
    collect(&mut source, &mut device, kind, span).await;
    report(kind, month, zone, vec![device])
}

async fn read(description: &str, kind: Kind, month: &str) -> Vec<Json> {
    let mut rig = rig(description, &moscow());
    rows(&read_from(&mut rig, kind, month, moscow()).await)
}

#[tokio::test(start_paused = true)]
async fn every_model_gives_the_months_readings() {
    for (model, counters) in [("236", 20), ("230", 15), ("206", 10), ("200", 5)] {
        let rows = read(model, Kind::Readings, "2026-11").await;
        assert_eq!(rows.len(), counters, "{model}");
        assert_eq!(
            columns(&rows[..1], "start end consumption status"),
            // 50 and 20 days back; 30 days times 40.
            ["7665.67 10473.67 112320.0 ok"],
            "{model}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_present_month_runs_to_the_last_midnight_if_the_meter_keeps_that() {
    for model in ["236", "230", "206"] {
        let rows = read(model, Kind::Readings, "2026-12").await;
        assert_eq!(
            columns(&rows[..1], "end end_time consumption status"),
            // 19 days times 40.
            ["12252.07 2026-12-20T00:00:00+03:00 71136.0 ok"],
            "{model}"
        );
    }
    let rows = read("200", Kind::Readings, "2026-12").await;
    assert_eq!(columns(&rows[..1], "end status"), ["12345.67 partial"]);
}

#[tokio::test(start_paused = true)]
async fn a_slot_of_another_year_is_no_reading() {
    for model in ["200", "230"] {
        let off_as_december_began = format!("{model},energy=4000,days=399,outage=22d..18d");
        let rows = read(&off_as_december_began, Kind::Readings, "2026-11").await;
        assert_eq!(
            columns(&rows[..1], "end consumption status"),
            ["null null no_record"]
        );
        let rows = read(model, Kind::Readings, "2025-11").await;
        assert_eq!(columns(&rows, "start end status"), ["null null no_record"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_meter_that_is_new_within_the_month_starts_at_its_first_midnight() {
    for meter in ["236,days=30", "206,days=30"] {
        let rows = read(meter, Kind::Readings, "2026-11").await;
        assert_eq!(
            columns(&rows[..1], "start_time consumption status"),
            // 10 days times 40.
            ["2026-11-21T00:00:00+03:00 37440.0 partial"],
            "{meter}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_hours_of_both_families_add_up_to_their_counters() {
    // An M23x stamps a half-hour with its end, so its first hour has one of 1600 W and one of 1800.
    for (model, first_hour) in [("236", "68 ok"), ("206", "64 ok"), ("203", "64 ok")] {
        let rows = read(model, Kind::Hourly, "2026-11").await;
        assert_eq!(rows.len(), 720, "{model}");
        assert_eq!(
            columns(&rows[..1], "active_energy_import status"),
            [first_hour]
        );
        assert_eq!(month_check(&rows), "112320 112320.0 0", "{model}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_outage_is_a_gap_that_shows_in_the_difference() {
    // From 09:10 to 11:10 on 30 November.
    let off = "outage=483h..481h";
    let keys = "active_energy_import status";
    let rows = read(&format!("206,{off}"), Kind::Hourly, "2026-11").await;
    assert_eq!(
        columns(&rows[29 * 24 + 9..][..4], keys),
        ["68 incomplete", "null gap", "76 incomplete", "160 ok"]
    );
    // Half-hours of 3400, 3600, 3600 and 3800 W are 7.2 kWh, times 40.
    assert_eq!(month_check(&rows), "112032 112320.0 -288");

    let rows = read(&format!("236,{off}"), Kind::Hourly, "2026-11").await;
    assert_eq!(
        columns(&rows[29 * 24 + 9..][..4], keys),
        ["null gap", "null gap", "156 incomplete", "164 ok"]
    );
    assert_eq!(month_check(&rows), "112032 112320.0 -288");
}

#[tokio::test(start_paused = true)]
async fn an_m20x_has_one_place_for_the_repeated_hour() {
    let mut rig = rig("206,zone=+01:00", &berlin());
    let rows = rows(&read_from(&mut rig, Kind::Hourly, "2026-10", berlin()).await);
    assert_eq!(
        columns(&rows[24 * 24 + 1..][..4], "active_energy_import status"),
        ["72 ok", "80 clock_change", "null gap", "88 ok"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_clock_that_was_set_and_the_meters_own_ratio_are_found_in_the_meter() {
    // Set back from 03:10 to 02:10 on 1 November; it holds the ratios 1 and 60.
    let journal = "record=02:001003011126001002011126";
    let rows = read(
        &format!("236,{journal},setting=0802:0001003C"),
        Kind::Hourly,
        "2026-11",
    )
    .await;
    assert_eq!(
        columns(&rows[1..5], "status"),
        ["ok", "clock_change", "clock_change", "ok"]
    );
    assert!(
        rows[719]["reason"]
            .to_string()
            .contains("holds the ratio 60")
    );
}

#[tokio::test(start_paused = true)]
async fn a_profile_that_is_short_doubtful_or_missing_says_so() {
    for model in ["236", "206"] {
        let rows = read(&format!("{model},days=30"), Kind::Hourly, "2026-11").await;
        assert_eq!(rows[0]["status"], "gap");
        assert_eq!(rows[719]["status"], "ok");
        let rows = read(&format!("{model},days=10"), Kind::Hourly, "2026-11").await;
        assert_eq!(columns(&rows, "status"), ["no_record"], "{model}");
    }
    let rows = read("206,entry_check=unknown", Kind::Hourly, "2026-11").await;
    assert_eq!(rows[0]["status"], "unverified");
    let rows = read("200", Kind::Hourly, "2026-11").await;
    assert_eq!(
        columns(&rows, "active_energy_import status"),
        ["null no_profile"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_request_names_meters_and_a_month_that_exist() {
    crate::clock::set(NOW);
    let mut text = "[[bus]]\nport = '/no/such/port'\n".to_string();
    for (name, address) in ["flat 10", "Flat 2", "shop, *"].into_iter().zip(1..) {
        text += &format!("[[bus.meter]]\nname = '{name}'\nmodel = '236'\naddress = {address}\n");
    }
    let ask = async |month: Option<&str>, meters: &[&str]| {
        let settings = Settings::from_text(&text, Path::new("bridge.toml")).unwrap();
        let request = Request {
            kind: Kind::Readings,
            month: month.map(|month| month.parse().unwrap()),
            meters: meters.iter().map(|name| name.to_string()).collect(),
        };
        let buses = settings.buses.into_iter().map(Bus::Own).collect();
        match gather(&request, buses, Default::default(), |_, _| {}).await {
            Ok(report) => format!(
                "{}: {}",
                report.month,
                columns(&rows(&report), "meter").join("|")
            ),
            Err(error) => error.to_string(),
        }
    };
    assert_eq!(ask(None, &["flat*"]).await, "2026-11: Flat 2|flat 10");
    assert_eq!(ask(Some("12.2026"), &["shop, *"]).await, "2026-12: shop, *");
    assert_eq!(
        ask(Some("2027-01"), &[]).await,
        "the month 2027-01 has not begun"
    );
    assert!(
        ask(None, &["office"])
            .await
            .starts_with("no meter matches \"office\"")
    );
    assert!(natural_order("9b") < natural_order("10a"));
    assert!("26-11".parse::<Month>().is_err());
}
