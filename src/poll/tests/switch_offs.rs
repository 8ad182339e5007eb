//! The second stamp of an M23x's record of power, voltage or current, as an event.

use super::*;
use serde_json::json;

const MAPPING: &str = "[[poll]]\nevery = '10s'\npoints = ['voltage_l1']\njournals = ['power', 'voltage_l?', 'current_l?']";

/// Each event's type and the meter's time of day.
fn timed(events: &[Event]) -> Vec<String> {
    let mut lines = Vec::new();
    for event in events {
        let time = event.details["meter_time"].as_str().unwrap();
        lines.push(format!("{} {}", event.event_type, &time[11..19]));
    }
    lines
}

fn start(meters: &[&str]) -> Bus {
    crate::clock::set("2026-12-20T12:00:00+03:00");
    Bus::start(meters, MAPPING)
}

#[tokio::test(start_paused = true)]
async fn a_lost_phase_is_one_event_while_it_is_still_lost() {
    for (meter, journal) in [
        ("236", "voltage_l2"),
        ("230", "voltage_l3"),
        ("236", "current_l1"),
    ] {
        let options = format!("zone=+03:00,drift=-10,switch_on={journal},drift=0");
        let mut bus = start(&[&format!("{meter}:47,{options}")]);
        wait(25).await;
        bus.control(&format!("47 switch_off={journal}"));
        wait(60).await;
        let events = bus.take_events().0;
        assert_eq!(timed(&events), [format!("journal_{journal}_off 12:00:25")]);
        assert_eq!(
            events[0].details["meter_start_time"],
            "2026-12-20T11:59:50+03:00"
        );
        bus.control(&format!("47 switch_on={journal}"));
        wait(60).await;
        assert_eq!(
            timed(&bus.take_events().0),
            [format!("journal_{journal} 12:01:25")]
        );
    }
}

/// The record of 2023, 4.2.3.
#[tokio::test(start_paused = true)]
async fn a_record_that_comes_complete_gives_both_events() {
    let mut bus = start(&["236:47"]);
    wait(25).await;
    bus.control("47 record=01:015307010208095012010208");
    wait(60).await;
    assert_eq!(
        timed(&bus.take_events().0),
        ["journal_power 07:53:01", "journal_power_off 12:50:09"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_restart_neither_repeats_nor_loses_a_switch_off() {
    let meters = ["236:47,zone=+03:00,switch_on=voltage_l1,switch_on=voltage_l2,switch_on=power"];
    let bus = start(&meters);
    wait(25).await;
    bus.control("47 switch_off=voltage_l1");
    wait(35).await;
    let sim = bus.sim.clone();
    let start_again = bus.restart(&meters, MAPPING);
    sim.control("47 switch_off=voltage_l2 switch_off=power")
        .unwrap();
    wait(3600).await;
    sim.control("47 switch_on=power").unwrap();
    let mut bus = start_again();
    wait(60).await;
    assert_eq!(
        timed(&bus.take_events().0),
        [
            "journal_power_off 12:01:00",
            "journal_power 13:01:00",
            "journal_voltage_l2_off 12:01:00"
        ]
    );
}

/// Such a checkpoint has only each record's first stamp, in hex.
#[tokio::test(start_paused = true)]
async fn a_released_checkpoint_brings_no_old_switch_off_and_misses_no_new_one() {
    crate::clock::set("2026-12-20T12:00:00+03:00");
    let meters = [
        "236:47,record=01:000001011226000002011226,record=01:000003011226000004011226,\
         record=01:000005011226,record=03:000001011226000002011226,record=04:000001011226",
    ];
    let checkpoint = json!({"journals": {
        "power": ["000001011226", "000003011226"],
        "voltage_l1": ["000001011226"],
        "voltage_l2": ["000001011226"],
    }});
    let sim = simulator(&meters);
    let line = crate::meter::tests::line_to(&sim);
    let checkpoint = serde_json::from_value(checkpoint).unwrap();
    let mut bus = Bus::resume(line, sim, &meters, MAPPING, checkpoint);
    wait(25).await;
    assert_eq!(
        timed(&bus.take_events().0),
        ["journal_power_off 04:00:00", "journal_power 05:00:00"]
    );
    bus.control("47 switch_off=voltage_l2");
    wait(25).await;
    assert_eq!(bus.events(), ["journal_voltage_l2_off"]);
}

#[tokio::test(start_paused = true)]
async fn a_bad_slot_hides_no_event_and_repeats_none_once_it_is_read_again() {
    let mut bus = start(&["236:47,zone=+03:00,drift=-10,event=power:3,drift=0"]);
    wait(25).await;
    bus.control("47 damaged_slot=01:00 event=power");
    wait(30).await;
    assert_eq!(bus.events(), ["journal_power_off", "journal_power"]);
    bus.control("47 repaired=yes event=power");
    wait(30).await;
    assert_eq!(bus.events(), ["journal_power_off", "journal_power"]);
}
