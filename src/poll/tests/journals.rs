//! New records of a meter's journals, as events.

use super::*;
use crate::meter::history::Record;

const JOURNALS: &str = "[[poll]]\nevery = '10s'\npoints = ['terminal_cover_opened']\njournals = ['power', 'cover', 'magnetic_field', 'programming']";

#[tokio::test(start_paused = true)]
async fn each_new_journal_record_is_one_event_with_the_meters_time() {
    for meter in ["236:47", "230:47", "206:47"] {
        crate::clock::set("2026-12-20T12:00:00+03:00");
        let mut bus = Bus::start(
            &[&format!(
                "{meter},zone=+03:00,drift=-3603,event=cover,event=power:2,drift=-3600"
            )],
            JOURNALS,
        );
        wait(25).await;
        assert!(
            bus.events()
                .iter()
                .all(|event| !event.starts_with("journal")),
            "{meter}: earlier records are no news"
        );
        bus.control("47 event=cover");
        wait(20).await;
        let (events, _) = bus.take_events();
        let found: Vec<_> = events
            .iter()
            .map(|event| format!("{} {}", event.event_type, event.details["meter_time"]))
            .collect();
        assert_eq!(
            found,
            ["journal_cover \"2026-12-20T11:00:25+03:00\""],
            "{meter}: the flag was still set"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn an_end_that_is_filled_in_later_is_an_event_only_if_it_is_a_switch_off() {
    let mut bus = Bus::start(&["236:47,event=cover,event=power"], JOURNALS);
    wait(15).await;
    bus.events();
    bus.control("47 event=close event=power");
    wait(30).await;
    assert_eq!(bus.events(), ["journal_power_off", "journal_power"]);
}

#[tokio::test(start_paused = true)]
async fn a_journal_that_wraps_between_two_polls_gives_every_record_that_it_still_has() {
    for (firmware, added, expected, lost) in [
        ("86", 5, 5, false),
        ("old", 9, 9, false),
        ("86", 10, 10, true),
        ("old", 13, 10, true),
    ] {
        let mut bus = Bus::start(
            &[&format!(
                "236:47,firmware={firmware},drift=-600,event=power:8"
            )],
            JOURNALS,
        );
        wait(15).await;
        bus.events();
        bus.control(&format!("47 drift=0 event=power:{added}"));
        wait(30).await;
        let mut events = bus.take_events().0;
        events.retain(|event| event.event_type == "journal_power");
        assert_eq!(events.len(), expected, "{added} on firmware {firmware}");
        assert!(events.is_sorted_by(
            |a, b| a.details["meter_time"].as_str() < b.details["meter_time"].as_str()
        ));
        assert_eq!(events[0].details.contains_key("earlier_records_lost"), lost);
    }
}

#[tokio::test(start_paused = true)]
async fn both_rings_of_the_cover_journal_are_watched() {
    let mut bus = Bus::start(&["236:47"], JOURNALS);
    wait(15).await;
    bus.control("47 event=cover event=case");
    wait(10).await;
    let covers: Vec<_> = bus
        .take_events()
        .0
        .iter()
        .filter_map(|event| event.details.get("cover").cloned())
        .collect();
    assert_eq!(covers, ["terminal", "case"]);
}

#[tokio::test(start_paused = true)]
async fn records_from_while_the_bridge_was_down_come_with_their_own_times() {
    for meter in ["236:47", "230:47", "203:47"] {
        crate::clock::set("2026-12-20T12:00:00+03:00");
        let meters = [meter];
        let bus = Bus::start(&meters, JOURNALS);
        wait(15).await;
        let sim = bus.sim.clone();
        let start_again = bus.restart(&meters, JOURNALS);
        for _ in 0..2 {
            wait(3600).await;
            sim.control("47 event=cover").unwrap();
        }
        wait(3600).await;
        let mut bus = start_again();
        wait(30).await;
        let times: Vec<_> = bus
            .take_events()
            .0
            .iter()
            .filter_map(|event| event.details.get("meter_time").cloned())
            .collect();
        assert_eq!(
            times,
            ["2026-12-20T13:00:15+03:00", "2026-12-20T14:00:15+03:00"],
            "{meter}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn profile_intervals_from_while_the_bridge_was_down_come_once_and_hold_up_no_poll() {
    let mapping = format!("{EACH_SECOND}[[poll]]\nevery = '10m'\nprofile = true");
    for (meter, first) in [
        ("236:47,load=4000", "2026-12-20T12:30:00+03:00"),
        ("206:47,load=4000", "2026-12-20T12:00:00+03:00"),
    ] {
        crate::clock::set("2026-12-20T12:10:00+03:00");
        let meters = [meter];
        let bus = Bus::start(&meters, &mapping);
        wait(15).await;
        let start_again = bus.restart(&meters, &mapping);
        wait(20 * 86_400).await;
        let mut bus = start_again();
        wait(60).await;
        assert!(bus.rounds(0) >= 59, "{meter}: {} polls", bus.rounds(0));
        wait(1800).await;
        let intervals: Vec<_> = std::iter::from_fn(|| bus.reports.try_recv().ok())
            .flat_map(|report| report.intervals)
            .map(|interval| Record::Interval(interval).to_row())
            .collect();
        assert_eq!(
            (intervals.len(), intervals[0]["time"].as_str()),
            (20 * 48 + 1, Some(first)),
            "{meter}"
        );
        assert_eq!(intervals[0]["active_power_import"].as_f64(), Some(4000.0));
    }
}
