//! Reports from what has been kept. With a load of 4000 W, a simulated meter uses 93.6 kWh a day.
//! It stands at 12345.67 kWh on 10 December, and stood ten such days lower as the month began.

use super::site::{Site, wait_minutes};
use crate::point::Language;
use crate::report::{Bus, Format, Kind, Request, gather};
use serde_json::Value as Json;

const HOUSE: &str = "236:47,steady=yes,load=4000,days=45\nct_ratio = 40";

/// Of each row of the total imported energy, the cells under these keys.
async fn report(site: &Site, kind: Kind, month: &str, keys: &str) -> Vec<String> {
    let request = Request {
        kind,
        month: Some(month.parse().unwrap()),
        meters: Vec::new(),
    };
    let buses = Bus::all_polled(&site.resources.registry.roster());
    let kept = site.resources.kept.clone();
    let report = gather(&request, buses, kept, |_, _| {}).await.unwrap();
    let json = report.render(Format::Json, Language::English).unwrap();
    let mut lines = Vec::new();
    for row in serde_json::from_slice::<Vec<Json>>(&json).unwrap() {
        if kind == Kind::Hourly || row["point"] == "active_energy_import" {
            let cells: Vec<_> = keys.split(' ').map(|key| row[key].to_string()).collect();
            lines.push(cells.join(" ").replace('"', ""));
        }
    }
    lines
}

#[tokio::test(start_paused = true)]
async fn a_kept_month_is_reported_for_a_meter_that_is_offline_or_gone() {
    let flat = "206:48,steady=yes,load=4000,days=45";
    let site = Site::start(&[HOUSE, flat]).await;
    wait_minutes(20).await;
    site.control("47 online=no");
    site.control("48 online=no");
    let site = site.restart(&[flat]).await;
    let asked = tokio::time::Instant::now();
    assert_eq!(
        report(&site, Kind::Readings, "2026-11", "meter consumption status").await,
        // 30 days, and for the first times 40.
        ["m47 112320.0 ok", "m48 2808.0 ok"]
    );
    let hours = report(&site, Kind::Hourly, "2026-11", "status month").await;
    assert_eq!(hours.len(), 2 * 720);
    assert!(hours.iter().all(|hour| hour.starts_with("ok")));
    assert!(hours[719].contains("{hours:112320,counters:112320.0,difference:0}"));
    assert!(hours[1439].contains("{hours:2808,counters:2808.0,difference:0}"));
    assert!(asked.elapsed().is_zero(), "the line was used");
}

#[tokio::test(start_paused = true)]
async fn a_kept_month_has_the_marks_that_only_the_meter_could_give() {
    let meters = [
        // It holds the ratios 1 and 60.
        "236:47,steady=yes,days=45,setting=0802:0001003C\nct_ratio = 40",
        // Its counters were cleared at 18:01:07 on 3 November.
        "236:48,steady=yes,days=45,record=09:070118031126",
        // Its clock was set back from 03:10 to 02:10 on 1 November.
        "236:49,steady=yes,days=45,record=02:001003011126001002011126",
    ];
    let site = Site::start(&meters).await;
    wait_minutes(20).await;
    let site = site.restart(&meters).await;
    let asked = tokio::time::Instant::now();
    assert_eq!(
        report(&site, Kind::Readings, "2026-11", "status").await,
        ["ratio_differs", "reset", "ok"]
    );
    let hours = report(&site, Kind::Hourly, "2026-11", "status").await;
    assert_eq!(
        hours[2 * 720 + 1..][..4],
        ["ok", "clock_change", "clock_change", "ok"]
    );
    assert!(asked.elapsed().is_zero(), "the line was used");
}

#[tokio::test(start_paused = true)]
async fn a_ratio_that_is_put_right_in_the_meter_is_seen_after_midnight_and_written_once() {
    let site =
        Site::start(&["236:47,steady=yes,days=45,setting=0802:0001003C\nct_ratio = 40"]).await;
    wait_minutes(20).await;
    site.control("47 setting=0802:00010028");
    wait_minutes(14 * 60).await;
    assert_eq!(
        report(&site, Kind::Readings, "2026-11", "status").await,
        ["ok"]
    );
    let file = site.path("m23x-38395047/2026-12.caveats");
    let written = std::fs::read(&file).unwrap();
    wait_minutes(24 * 60).await;
    assert_eq!(std::fs::read(&file).unwrap(), written);
}

#[tokio::test(start_paused = true)]
async fn what_is_kept_and_what_is_read_are_not_counted_twice() {
    let site = Site::start(&[HOUSE]).await;
    // By now the newest days are kept, and the rest is not.
    tokio::time::sleep(std::time::Duration::from_secs(15)).await;
    let hours = report(&site, Kind::Hourly, "2026-12", "status month").await;
    assert_eq!(hours.len(), 9 * 24);
    assert!(hours.iter().all(|hour| hour.starts_with("ok")));
    assert!(hours[215].contains("{hours:33696,counters:33696.0,difference:0}"));
}

#[tokio::test(start_paused = true)]
async fn a_replaced_meter_of_either_family_has_its_own_rows() {
    // The new one comes with 7 + 4131.11 kWh, and at midnight has 399/400 of 407 + 4131.11.
    for (model, new_row) in [
        ("236", "11110047 4138.11 4526.765 388.655 replaced"),
        ("206", "11110047 4138.11 4526.76 388.65 replaced"),
    ] {
        let meter = format!("{model}:47,steady=yes,load=4000,days=45,serial=22220047");
        let site = Site::start(&[&meter]).await;
        wait_minutes(10).await;
        site.control("47 online=no");
        wait_minutes(60).await;
        site.control("47 serial=11110047 energy=7 online=yes");
        wait_minutes(10).await;
        site.control("47 energy=407");
        wait_minutes(12 * 60).await;

        let keys = "serial_number start end consumption status";
        assert_eq!(
            report(&site, Kind::Readings, "2026-12", keys).await,
            ["22220047 11409.67 12345.67 936.0 replaced", new_row]
        );
        assert_eq!(
            report(&site, Kind::Readings, "2026-11", keys).await,
            ["22220047 8601.67 11409.67 2808.0 ok"]
        );
        // It went at 12:20, and the new one came at 13:20.
        let hours = report(&site, Kind::Hourly, "2026-12", "status").await;
        assert_eq!(
            hours[9 * 24 + 11..][..4],
            ["ok", "replaced", "replaced", "ok"]
        );
    }
}
