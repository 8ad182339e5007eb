//! The files, with reads of a meter that are made up here: clocks that change, names that move,
//! and files that are old, damaged or too new.

mod formats;

use super::*;
use crate::config::{Ratios, parse_zone};
use crate::meter::history::{Counter, Record};
use crate::point::{LocalTime, Value};
use crate::protocol::{Interval, Model, Stamp};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use std::fs;
use tempfile::TempDir;

fn at(time: &str) -> Timestamp {
    time.parse().unwrap()
}

fn span(text: &str) -> Span {
    let (start, end) = text.split_once("..").unwrap();
    at(start)..at(end)
}

fn berlin() -> TimeZone {
    TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap()
}

fn id(serial_number: &str) -> MeterId {
    MeterId::new(Model::M236, &Value::text(serial_number)).unwrap()
}

fn total(kilowatt_hours: i64) -> Counter {
    Counter {
        name: "active_energy_import",
        value: Value::fixed(kilowatt_hours * 1000, 3),
    }
}

fn tenure(name: &str, serial_number: &str, seen: &str) -> Tenure {
    let sighting = |time| Sighting {
        time,
        counters: vec![total(7)],
    };
    Tenure {
        name: name.into(),
        meter: id(serial_number),
        model: Model::M236,
        ratios: Ratios {
            current: 40.into(),
            voltage: 1.into(),
        },
        zone: parse_zone("+03:00").unwrap(),
        first_seen: sighting(span(seen).start),
        last_seen: sighting(span(seen).end),
    }
}

/// An M23x's, which ends at this time.
fn half_hour(end: &str, watts: i64, zone: &TimeZone) -> Record {
    Record::Interval(Interval {
        time: LocalTime::at(at(end), zone),
        stamp: Stamp::End,
        tariff: None,
        minutes: 30,
        incomplete: false,
        unverified: false,
        powers: [Some(watts.into()), None, None, None],
    })
}

/// With no trouble, at the end of the span, and by clocks that agree.
fn fetched(series: Series, wanted: &str, records: Vec<Record>) -> Fetched {
    Fetched {
        series,
        wanted: Spans::of(span(wanted)),
        records,
        caveats: None,
        trouble: Trouble::None,
        zone: TimeZone::UTC,
        meter_now: span(wanted).end,
        host_now: span(wanted).end,
    }
}

impl Fetched {
    fn made_at(mut self, time: &str) -> Fetched {
        self.meter_now = at(time);
        self.host_now = at(time);
        self
    }
}

/// A state directory in which the name `house` stands for meter 1.
struct State {
    folder: TempDir,
    disk: Disk,
}

impl State {
    async fn new() -> State {
        let folder = tempfile::tempdir().unwrap();
        let disk = Disk::for_writing(folder.path());
        let state = State { folder, disk };
        let seen = "2026-01-01T00:00Z..2026-12-01T00:00Z";
        state.see(tenure("house", "1", seen)).await;
        state
    }

    async fn see(&self, tenure: Tenure) {
        let saving = self
            .disk
            .run(|contents| contents.save_tenures(vec![tenure]));
        saving.await.unwrap();
    }

    async fn add(&self, fetched: Fetched) {
        let adding = self.disk.run(move |contents| {
            contents.add(&id("1"), &fetched)?;
            contents.flush()
        });
        adding.await.unwrap();
    }

    async fn parts(&self, name: &str, series: Series, wanted: &str, zone: &TimeZone) -> Vec<Part> {
        let kept = Kept::read_only(self.folder.path());
        kept.parts(name, series, span(wanted), zone).await.unwrap()
    }

    async fn part(&self, series: Series, wanted: &str) -> Part {
        let mut parts = self.parts("house", series, wanted, &TimeZone::UTC).await;
        parts.remove(0)
    }
}

#[tokio::test]
async fn nothing_is_kept_that_either_clock_calls_unfinished() {
    let wanted = "2026-12-01T11:00Z..2026-12-01T13:00Z";
    let ends = ["11:30", "12:00", "12:30"];
    let records = ends.map(|end| half_hour(&format!("2026-12-01T{end}Z"), 1, &TimeZone::UTC));
    let mut meter_is_ahead = fetched(Series::Profile, wanted, records.to_vec());
    meter_is_ahead.host_now = at("2026-12-01T12:10Z");
    let mut only_just_ended = fetched(Series::Profile, wanted, records.to_vec());
    only_just_ended.meter_now = at("2026-12-01T12:30:01Z");
    for read in [meter_is_ahead, only_just_ended] {
        let state = State::new().await;
        state.add(read).await;
        let part = state.part(Series::Profile, wanted).await;
        assert_eq!(part.records, records[..2]);
        let rest = span("2026-12-01T12:00Z..2026-12-01T13:00Z");
        assert_eq!(part.missing, Spans::of(rest));
    }
}

#[tokio::test]
async fn a_gap_after_trouble_is_final_only_on_the_third_day() {
    let state = State::new().await;
    let wanted = "2026-12-01T00:00Z..2026-12-01T06:00Z";
    for time in ["02T01", "02T09", "02T17", "03T01", "04T01"] {
        assert!(!state.part(Series::Profile, wanted).await.missing.is_empty());
        let mut read = fetched(Series::Profile, wanted, Vec::new());
        read.trouble = Trouble::Unanswered;
        state
            .add(read.made_at(&format!("2026-12-{time}:00Z")))
            .await;
    }
    assert!(state.part(Series::Profile, wanted).await.missing.is_empty());
}

#[tokio::test]
async fn a_counter_whose_reply_was_lost_is_added_later() {
    let state = State::new().await;
    let wanted = "2026-12-01T00:00Z..2026-12-02T00:00Z";
    let time = Some(LocalTime::at(span(wanted).start, &TimeZone::UTC));
    let tariff = Counter {
        name: "active_energy_import_t1",
        ..total(5)
    };
    let counters = vec![total(9)];
    let mut partial = fetched(
        Series::Daily,
        wanted,
        vec![Record::Counters { time, counters }],
    );
    partial.trouble = Trouble::Unanswered;
    state.add(partial).await;
    assert!(!state.part(Series::Daily, wanted).await.missing.is_empty());

    let counters = vec![total(9), tariff];
    let whole = vec![Record::Counters { time, counters }];
    state
        .add(fetched(Series::Daily, wanted, whole.clone()))
        .await;
    let part = state.part(Series::Daily, wanted).await;
    assert_eq!(part.records, whole);
    assert!(part.missing.is_empty());
}

#[tokio::test]
async fn the_repeated_hour_keeps_both_of_its_passes() {
    let state = State::new().await;
    let wanted = "2026-10-24T23:30Z..2026-10-25T02:00Z";
    let mut records = Vec::new();
    for (end, watts) in ["00:00", "00:30", "01:00", "01:30", "02:00"]
        .iter()
        .zip(1..)
    {
        records.push(half_hour(&format!("2026-10-25T{end}Z"), watts, &berlin()));
    }
    // In two reads that meet inside that hour.
    for half in [
        "2026-10-24T23:30Z..2026-10-25T01:00Z",
        "2026-10-25T01:00Z..2026-10-25T02:00Z",
    ] {
        let mut read = fetched(Series::Profile, half, records.clone());
        read.zone = berlin();
        state.add(read.made_at("2026-10-26T00:00Z")).await;
    }
    let parts = state
        .parts("house", Series::Profile, wanted, &berlin())
        .await;
    assert_eq!(parts[0].records, records);
    assert!(parts[0].missing.is_empty());
}

#[tokio::test]
async fn a_record_whose_season_was_not_kept_is_unverified() {
    let state = State::new().await;
    let day = "2026-10-25T00:00Z..2026-10-26T00:00Z";
    let record = half_hour("2026-10-25T02:30Z", 1, &TimeZone::UTC);
    state.add(fetched(Series::Profile, day, vec![record])).await;
    let parts = state.parts("house", Series::Profile, day, &berlin()).await;
    assert_eq!(parts[0].records[0].to_row()["status"], "unverified");
}

#[tokio::test]
async fn a_profile_that_was_started_afresh_leaves_what_is_kept() {
    let state = State::new().await;
    let before = half_hour("2026-12-01T10:00Z", 1, &TimeZone::UTC);
    let after = half_hour("2026-12-01T12:00Z", 2, &TimeZone::UTC);
    for (wanted, record) in [
        ("2026-12-01T09:30Z..2026-12-01T10:10Z", &before),
        ("2026-12-01T10:00Z..2026-12-01T12:10Z", &after),
    ] {
        let read = fetched(Series::Profile, wanted, vec![record.clone()]);
        state.add(read).await;
    }
    let wanted = "2026-12-01T09:30Z..2026-12-01T12:00Z";
    let part = state.part(Series::Profile, wanted).await;
    let [first, Record::Gap { minutes: 90, .. }, last] = &part.records[..] else {
        panic!("{:?}", part.records);
    };
    assert_eq!([first, last], [&before, &after]);
    assert!(part.missing.is_empty());
}

#[tokio::test]
async fn the_time_before_a_meters_first_record_takes_no_files() {
    let state = State::new().await;
    let record = half_hour("2026-11-20T10:00Z", 1, &TimeZone::UTC);
    let all = "2023-12-01T00:00Z..2026-12-01T00:00Z";
    let read = fetched(Series::Profile, all, vec![record]);
    state.add(read.made_at("2026-12-10T00:00Z")).await;
    let folder = state.folder.path().join("history/m23x-1");
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
    let long_ago = "2020-01-01T00:00Z..2020-02-01T00:00Z";
    assert!(
        state
            .part(Series::Profile, long_ago)
            .await
            .missing
            .is_empty()
    );
}

#[tokio::test]
async fn months_go_after_36_when_a_meter_confirms_the_date() {
    let state = State::new().await;
    let two_months = "2026-10-31T00:00Z..2026-11-02T00:00Z";
    state
        .add(fetched(Series::Profile, two_months, Vec::new()))
        .await;
    let file = |month: &str| {
        let name = format!("history/m23x-1/{month}.profile");
        state.folder.path().join(name)
    };
    let later = "2029-11-30T00:00Z..2029-11-30T06:00Z";
    let mut unconfirmed = fetched(Series::Profile, later, Vec::new());
    unconfirmed.meter_now = at("2026-11-02T00:00Z");
    state.add(unconfirmed).await;
    assert!(file("2026-10").exists());
    state.add(fetched(Series::Profile, later, Vec::new())).await;
    assert!(!file("2026-10").exists());
    assert!(file("2026-11").exists());
}

#[tokio::test]
async fn a_renamed_meter_brings_its_past_and_a_moved_one_does_not() {
    let state = State::new().await;
    let year = "2026-01-01T00:00Z..2027-01-01T00:00Z";
    let seen = "2026-12-02T00:00Z..2026-12-09T00:00Z";
    let span_of = async |name: &str| {
        let parts = state.parts(name, Series::Daily, year, &TimeZone::UTC).await;
        parts[0].span.clone()
    };
    state.see(tenure("barn", "1", seen)).await;
    assert_eq!(span_of("barn").await, span(year));

    state.see(tenure("house", "2", seen)).await;
    let until_moved = span("2026-01-01T00:00Z..2026-12-01T00:00Z");
    assert_eq!(span_of("house").await, until_moved);
    assert_eq!(span_of("barn").await, until_moved.end..span(year).end);
}

#[tokio::test(start_paused = true)]
async fn a_disk_that_hangs_holds_nobody_and_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let disk = Disk::for_writing(folder.path());
    let (release, released) = std::sync::mpsc::channel::<()>();
    let hanging = disk.run(move |_| Ok(released.recv()));
    let waiting = disk.run(|_| Ok(()));
    let passing = tokio::time::advance(std::time::Duration::from_secs(11));
    let (hanging, waiting, ()) = tokio::join!(hanging, waiting, passing);
    assert!(matches!(hanging, Err(KeptError::Stalled)));
    assert!(matches!(waiting, Err(KeptError::Stalled)));
    let health = crate::registry::HealthSource::health(&disk.condition);
    assert_eq!(health.details["problem_kind"], "disk_stalled");
    drop(release);
}
