//! Filling the kept history from simulated meters. What is kept is compared with what the meter
//! gives when it is asked directly.

mod reports;
mod site;

use crate::clock;
use crate::kept::{Kept, Series};
use crate::meter::history::{Kind, Record};
use crate::point::Point;
use crate::store::tests::faults::{self, Fault};
use site::{Site, at, wait_minutes};
use std::fs;
use std::time::Duration;

const KINDS: [Kind; 3] = [Kind::Profile, Kind::Daily, Kind::Monthly];
const NINTH: &str = "2026-12-09T00:00..2026-12-10T00:00";
const PROFILE_FILE: &str = "m23x-38395047/2026-12.profile";

fn intervals_in(records: &[Record]) -> usize {
    let is_interval = |record: &&Record| matches!(record, Record::Interval(_));
    records.iter().filter(is_interval).count()
}

#[tokio::test(start_paused = true)]
async fn what_is_kept_is_what_the_meter_gave_also_after_a_restart_without_it() {
    for (meter, address) in [
        ("236:47,steady=yes,days=45,outage=55h..26h", "47"),
        (
            "230:47,steady=yes,days=12,firmware=old\nct_ratio = '100/3'",
            "47",
        ),
        (
            "206:12345678,steady=yes,days=45,outage=55h..26h",
            "12345678",
        ),
    ] {
        let name = format!("m{address}");
        let site = Site::start(&[meter]).await;
        wait_minutes(12).await;
        let mut given = Vec::new();
        for kind in KINDS {
            given.push(site.read(&name, kind).await);
        }
        site.control(&format!("{address} online=no"));
        let site = site.restart(&[meter]).await;
        wait_minutes(2).await;
        for (kind, given) in KINDS.into_iter().zip(given) {
            assert!(!given.is_empty());
            let answer = site.answer(&name, kind).await;
            assert_eq!(answer.records, given, "{meter}: {kind}");
        }
        assert!(site.answer(&name, Kind::Profile).await.note.is_some());
    }
}

#[tokio::test(start_paused = true)]
async fn a_record_is_read_once_and_only_the_newest_are_asked_for() {
    let meters = ["236:47,days=10"];
    let site = Site::start(&meters).await;
    wait_minutes(5).await;
    site.sim.take_requests();
    let site = site.restart(&meters).await;
    wait_minutes(20).await;
    let answer = site.answer("m47", Kind::Profile).await;
    let requests = site.sim.take_requests();
    let profile_reads = requests.iter().filter(|frame| frame[1] == 0x16);
    assert!(profile_reads.count() <= 4);
    assert_eq!(answer.note, None);
    assert_eq!(answer.records, site.read("m47", Kind::Profile).await);
}

#[tokio::test(start_paused = true)]
async fn a_corrected_ratio_or_zone_applies_to_what_is_kept() {
    let site = Site::start(&["236:47,steady=yes,days=12"]).await;
    wait_minutes(5).await;
    let site = site
        .restart(&["236:47\nct_ratio = 40\ntime_zone = '+05:00'"])
        .await;
    let mut given = Vec::new();
    for kind in KINDS {
        given.push(site.read("m47", kind).await);
    }
    site.control("47 online=no");
    wait_minutes(3).await;
    for (kind, given) in KINDS.into_iter().zip(given) {
        assert_eq!(site.answer("m47", kind).await.records, given, "{kind}");
    }
}

#[tokio::test(start_paused = true)]
async fn records_that_could_not_be_read_are_missing_until_they_are() {
    let site = Site::start(&["236:47,days=3,zone=+03:00,damage=error:30h..26h"]).await;
    wait_minutes(10).await;
    let parts = site.parts("m47", Series::Profile, NINTH).await;
    assert_eq!(intervals_in(&parts[0].records), 40);
    let missing = at("2026-12-09T06:00")..at("2026-12-09T10:00");
    assert_eq!(parts[0].missing.hull(), Some(missing));

    site.control("47 repaired=yes");
    wait_minutes(22 * 60).await;
    let parts = site.parts("m47", Series::Profile, NINTH).await;
    assert_eq!(intervals_in(&parts[0].records), 48);
    assert!(parts[0].missing.is_empty());
}

#[tokio::test(start_paused = true)]
async fn intervals_that_a_clock_set_back_has_passed_twice_are_incomplete() {
    let site = Site::start(&["236:47,steady=yes,days=2"]).await;
    wait_minutes(10).await;
    // The simulator then gives the new load for all of its past.
    site.control("47 drift=-10800 load=900");
    wait_minutes(4 * 60).await;
    let hour = "2026-12-10T11:00..2026-12-10T12:00";
    let parts = site.parts("m47", Series::Profile, hour).await;
    assert_eq!(parts[0].records.len(), 2);
    for record in &parts[0].records {
        assert_eq!(record.to_row()["status"], "incomplete");
    }
}

#[tokio::test(start_paused = true)]
async fn a_noisy_line_leaves_no_gap() {
    let site = Site::start(&["236:47,days=5", "206:12345678,days=5"]).await;
    // A fault in every tenth exchange. Another master is left out, since it stops the filling.
    let clean = "none,".repeat(9);
    for _ in 0..100 {
        for fault in [
            "corrupt",
            "truncate",
            "lose",
            "late",
            "foreign",
            "split",
            "refuse",
            "expire",
            "disconnect",
        ] {
            site.control(&format!("fault={clean}{fault}"));
        }
    }
    wait_minutes(90).await;
    for name in ["m47", "m12345678"] {
        let parts = site.parts(name, Series::Profile, NINTH).await;
        assert_eq!(parts[0].records.len(), 48);
        assert_eq!(intervals_in(&parts[0].records), 48);
    }
}

#[tokio::test(start_paused = true)]
async fn a_replaced_meter_leaves_its_records_and_its_last_counters() {
    let site = Site::start(&["236:47,days=3,steady=yes\nct_ratio = '100/3'"]).await;
    wait_minutes(5).await;
    site.control("47 online=no");
    wait_minutes(30).await;
    site.control("47 serial=11110047 energy=7 online=yes");
    wait_minutes(10).await;
    let span = "2026-12-09T00:00..2026-12-11T00:00";
    let parts = site.parts("m47", Series::Profile, span).await;
    let [old, new] = &parts[..] else {
        panic!("{} parts", parts.len());
    };
    assert_eq!(old.tenure.meter.serial_number(), "38395047");
    assert_eq!(intervals_in(&old.records), 72);
    let last = &old.tenure.last_seen;
    assert_eq!(last.counters[0].name, "active_energy_import");
    assert_eq!(last.counters[0].value.to_string(), "12345.670");
    assert!((at("2026-12-10T12:14")..at("2026-12-10T12:16")).contains(&last.time));
    assert_eq!(new.tenure.meter.serial_number(), "11110047");
    assert_eq!(new.span.start, last.time);
    assert_eq!(old.span.end, new.tenure.first_seen.time);
}

#[tokio::test(start_paused = true)]
async fn two_meters_with_one_serial_number_are_not_mixed() {
    let site = Site::start(&["236:47,serial=5", "236:48,serial=5"]).await;
    wait_minutes(2).await;
    assert_eq!(site.health().details["problem_kind"], "same_serial_number");
    assert!(site.resources.kept.meters().await.unwrap().is_empty());
}

#[tokio::test(start_paused = true)]
async fn filling_makes_no_poll_late() {
    let mapping = "[[poll]]\nevery = '2s'\npoints = ['voltage_l1']\n";
    let site = Site::start_with(&["236:47,days=20", "206:12345678,days=20"], mapping).await;
    let mut snapshot = site.meter("m47").snapshot;
    let mut times = Vec::new();
    for round in 3..150 {
        let polled = snapshot.wait_for(|snapshot| snapshot.round == round);
        let time = polled
            .await
            .unwrap()
            .sample_time(Point::known("voltage_l1"));
        times.push(time.unwrap().monotonic);
    }
    for pair in times.windows(2) {
        let period = pair[1] - pair[0];
        assert!(period < Duration::from_millis(2005), "{period:?}");
    }
    for name in ["m47", "m12345678"] {
        let parts = site.parts(name, Series::Profile, NINTH).await;
        assert!(parts[0].missing.is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn a_line_with_no_idle_time_says_so() {
    let mapping = "[[poll]]\nevery = '200ms'\npoints = ['voltage_l1']\n";
    let site = Site::start_with(&["236:47"], mapping).await;
    wait_minutes(3).await;
    assert_eq!(site.health().details["problem_kind"], "no_idle_time");
}

#[tokio::test(start_paused = true)]
async fn a_damaged_file_is_set_aside_reported_and_filled_again() {
    let site = Site::start(&["236:47,days=5"]).await;
    wait_minutes(5).await;
    let sound = site.answer("m47", Kind::Profile).await.records;
    let mut bytes = fs::read(site.path(PROFILE_FILE)).unwrap();
    bytes[500] ^= 1;
    fs::write(site.path(PROFILE_FILE), &bytes).unwrap();

    let parts = site.parts("m47", Series::Profile, NINTH).await;
    assert!(parts[0].records.is_empty() && !parts[0].missing.is_empty());
    let eighth = "2026-12-08T00:00..2026-12-09T00:00";
    let tenth = "2026-12-10T00:00..2026-12-10T12:00";
    for sound_day in [eighth, tenth] {
        let parts = site.parts("m47", Series::Profile, sound_day).await;
        assert!(parts[0].missing.is_empty());
    }
    let aside = site.path(&format!("{PROFILE_FILE}.damaged"));
    assert_eq!(fs::read(aside).unwrap(), bytes);
    let health = site.health();
    assert!(
        health.details["damage"]
            .as_str()
            .unwrap()
            .contains(PROFILE_FILE)
    );

    wait_minutes(2).await;
    site.control("47 online=no");
    assert_eq!(site.answer("m47", Kind::Profile).await.records, sound);
}

#[tokio::test(start_paused = true)]
async fn a_read_only_disk_is_named_and_loses_no_event() {
    let site = Site::start(&["236:47,days=3"]).await;
    faults::set(&site.path(""), Fault::ReadOnly);
    site.control("47 magnetic_field=yes");
    wait_minutes(5).await;
    assert!(!site.health().connected);
    assert_eq!(site.health().details["problem_kind"], "disk_read_only");
    assert_eq!(site.meter("m47").snapshot.borrow().online, Some(true));

    faults::set(&site.path(""), Fault::None);
    wait_minutes(5).await;
    assert!(site.health().connected);
    let parts = site.parts("m47", Series::Profile, NINTH).await;
    assert_eq!(intervals_in(&parts[0].records), 48);
    let on_disk = Kept::read_only(site.folder.path());
    let events = on_disk.events(&Default::default(), Some("m47"), 10).await;
    assert_eq!(events[0].event_type, "magnetic_field");
}

#[tokio::test(start_paused = true)]
async fn a_host_clock_that_is_years_ahead_removes_nothing() {
    let meters = ["236:47,days=3"];
    let mut site = Site::start(&meters).await;
    wait_minutes(5).await;
    site.stop().await;
    let before = fs::read(site.path(PROFILE_FILE)).unwrap();
    let right = clock::now();
    clock::set("2036-12-10T12:10:00+03:00");
    let ahead = clock::now().duration_since(right).as_secs();
    site.control(&format!("47 drift=-{ahead}"));
    let site = site.restart(&meters).await;
    wait_minutes(30).await;
    assert_eq!(fs::read(site.path(PROFILE_FILE)).unwrap(), before);
}

/// `write_bytes` counts for the whole process, so this must run alone.
#[tokio::test(start_paused = true)]
#[ignore = "a measurement; see docs/performance.md"]
async fn a_day_of_thirty_meters_writes_at_most_five_megabytes() {
    let meters: Vec<String> = (1..=30).map(|n| format!("236:{n},days=2")).collect();
    let meters: Vec<&str> = meters.iter().map(String::as_str).collect();
    let mapping = "[[poll]]\nevery = '5m'\npoints = ['*_energy_*port*', 'magnetic_field']\n";
    let site = Site::start_with(&meters, mapping).await;
    wait_minutes(60).await;
    let before = bytes_written();
    // An event at every poll, so that they are written as often as they may be.
    for _ in 0..24 * 6 {
        for state in ["yes", "no"] {
            site.control(&format!("1 magnetic_field={state}"));
            wait_minutes(5).await;
        }
    }
    let written = bytes_written() - before;
    println!("{written} bytes were written in a day");
    assert!((1..=5_000_000).contains(&written));
}

fn bytes_written() -> u64 {
    let counts = fs::read_to_string("/proc/self/io").unwrap();
    let (_, rest) = counts.split_once("\nwrite_bytes: ").unwrap();
    rest.lines().next().unwrap().parse().unwrap()
}
