//! Commands from outputs, on a bus that is being polled.

use super::*;
use crate::point::{Assignment, Value};

const ALL: &str = "allow_writes = ['relay', 'limits', 'clock', 'flags']";

impl Bus {
    fn order(&self, meter: usize, assignment: &str) -> Result<Command, CommandError> {
        let (point, value) = assignment.split_once('=').unwrap();
        Command::parse(&self.handles[meter].settings, point, value, "test")
    }

    pub(super) async fn command(&self, meter: usize, assignment: &str) -> &'static str {
        let outcome = async {
            self.handles[meter]
                .command(self.order(meter, assignment)?)
                .await
        }
        .await;
        outcome.map_or_else(|error| error.word(), |_| "done")
    }

    /// The parameter numbers of the M23x writes since the last call.
    fn writes(&self) -> Vec<u8> {
        self.sim
            .take_requests()
            .iter()
            .filter(|frame| frame[1] == 0x03)
            .map(|frame| frame[2])
            .collect()
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_is_confirmed_shown_at_once_and_recorded() {
    for meter in ["236:47", "206:47"] {
        let mut bus = Bus::start(&[&format!("{meter}\n{ALL}")], "");
        wait(6).await;
        assert_eq!(bus.command(0, "relay=off").await, "done");
        assert_eq!(bus.value(0, "relay").unwrap(), "off");
        wait(1).await;
        let events = bus.take_events().0;
        let event = events
            .iter()
            .find(|event| event.event_type == "command")
            .unwrap();
        assert_eq!(
            serde_json::json!(event.details),
            serde_json::json!({"source": "test", "values": {"relay": "off"}, "result": "done"})
        );
        for assignment in ["limit_active_power=15000", "clock=now"] {
            assert_eq!(
                bus.command(0, assignment).await,
                "done",
                "{meter} {assignment}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_cleared_flag_shows_without_waiting_for_its_poll() {
    let bus = Bus::start(
        &[&format!("236:47,case_opened=yes\n{ALL}")],
        "[[poll]]\nevery = '1h'\npoints = 'case_opened'",
    );
    wait(5).await;
    assert_eq!(bus.command(0, "case_opened=false").await, "done");
    wait(1).await;
    assert_eq!(bus.value(0, "case_opened").unwrap(), "false");
}

#[tokio::test(start_paused = true)]
async fn a_forbidden_or_out_of_range_command_sends_nothing() {
    let bus = Bus::start(
        &["236:47\nallow_writes = 'limits'", "236:48"],
        "[[poll]]\nevery = '1h'\npoints = 'relay'",
    );
    wait(5).await;
    bus.sim.take_requests();
    for (meter, assignment, result) in [
        (0, "relay=off", "forbidden"),
        (0, "address=1", "forbidden"),
        (1, "limit_active_power=1", "forbidden"),
        (0, "limit_active_power=-1", "invalid"),
        (0, "limit_active_power=167772.16", "invalid"),
        (0, "limit_power_enabled=maybe", "invalid"),
    ] {
        assert_eq!(bus.command(meter, assignment).await, result, "{assignment}");
    }
    wait(5).await;
    assert!(bus.sim.take_requests().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_command_expires_wherever_it_is_held_up() {
    for faults in [
        "none",
        "lose",
        "none,lose",
        "none,late",
        "none,none,expire",
        "lose,lose",
    ] {
        for allowed in (0..1500).step_by(25).map(Duration::from_millis) {
            let bus = Bus::start(
                &[&format!("236:47\n{ALL}")],
                "[[poll]]\nevery = '1h'\npoints = 'relay'",
            );
            wait(5).await;
            bus.control(&format!("fault={faults}"));
            let outcome =
                bus.handles[0].command(bus.order(0, "relay=off").unwrap().expiring_within(allowed));
            sleep(allowed + Duration::from_millis(1)).await;
            let in_time = bus.writes();
            let outcome = outcome.await;
            wait(5).await;
            assert!(
                bus.writes().is_empty(),
                "sent after {allowed:?} with {faults}"
            );
            assert!(outcome.is_err() || !in_time.is_empty());
            assert!(!allowed.is_zero() || outcome == Err(CommandError::Expired));
            assert!(
                outcome != Err(CommandError::Expired) || bus.value(0, "relay").unwrap() == "on"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_for_a_silent_meter_fails_and_is_not_kept_for_its_return() {
    let bus = Bus::start(&[&format!("236:47,online=no\n{ALL}")], EACH_SECOND);
    wait(5).await;
    assert_eq!(bus.command(0, "relay=off").await, "unreachable");
    bus.control("47 online=yes");
    wait(30).await;
    assert!(bus.writes().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_command_goes_ahead_of_a_full_schedule_and_a_flood_starves_no_poll() {
    let meters: Vec<String> = (1..=30)
        .map(|address| format!("236:{address}\n{ALL}"))
        .collect();
    let bus = Bus::start(
        &meters.iter().map(String::as_str).collect::<Vec<_>>(),
        "[[poll]]\nevery = '0s'\npoints = 'voltage_l?'",
    );
    wait(30).await;
    let rounds = || (0..30).map(|meter| bus.rounds(meter)).sum::<u64>();
    let before = rounds();
    assert_eq!(bus.command(29, "relay=off").await, "done");
    assert!(rounds() - before <= 1);
    let flood: Vec<_> = (0..40)
        .map(|_| bus.handles[0].command(bus.order(0, "relay=on").unwrap()))
        .collect();
    let outcomes = futures_util::future::join_all(flood).await;
    assert_eq!(
        outcomes
            .iter()
            .filter(|outcome| **outcome == Err(CommandError::Busy))
            .count(),
        8
    );
    assert!(rounds() - before >= 3);
}

const DRIFT: &str = "[[poll]]\nevery = '10m'\npoints = 'clock_drift'";

#[tokio::test(start_paused = true)]
async fn the_clock_is_corrected_once_a_day_by_no_more_than_the_meter_takes() {
    crate::clock::set("2026-12-20T12:00:00+03:00");
    let meter = format!("236:47,drift=500\n{ALL}\ncorrect_clock = true");
    let meters = [meter.as_str()];
    let mut bus = Bus::start(&meters, DRIFT);
    for (corrections, left) in [(1, 280), (1, 60), (1, 0), (0, 0)] {
        wait(3600).await;
        // A restart must not earn a second correction.
        if corrections == 1 {
            bus = bus.restart(&meters, DRIFT)();
        }
        wait(3600).await;
        assert_eq!(bus.writes(), vec![0x0D; corrections]);
        assert!((bus.value(0, "clock_drift").unwrap().parse::<i32>().unwrap() - left).abs() <= 2);
        let until_morning = if left == 280 { 11 } else { 22 };
        wait(until_morning * 3600).await;
    }
}

#[tokio::test(start_paused = true)]
async fn no_correction_is_made_unasked_from_an_unsynchronised_host_or_for_a_wrong_zone() {
    for (now, drift, asked) in [
        ("2026", 100, false),
        ("2019", 100, true),
        ("2026", 3600, true),
        ("2026", 2, true),
    ] {
        crate::clock::set(&format!("{now}-12-20T12:00:00+03:00"));
        let bus = Bus::start(
            &[&format!(
                "236:47,drift={drift}\n{ALL}\ncorrect_clock = {asked}"
            )],
            DRIFT,
        );
        wait(7200).await;
        assert!(
            bus.value(0, "clock_drift").is_some() && bus.writes().is_empty(),
            "{now} {drift} {asked}"
        );
    }
}

impl Bus {
    /// The details of the event that records the command.
    async fn command_event(&mut self, assignment: &str) -> serde_json::Value {
        self.command(0, assignment).await;
        wait(1).await;
        let events = self.take_events().0;
        serde_json::json!(
            events
                .iter()
                .rfind(|event| event.event_type == "command")
                .unwrap()
                .details
        )
    }
}

#[tokio::test(start_paused = true)]
async fn a_remote_now_is_refused_where_the_host_may_be_the_wrong_one() {
    // In 2019 the host's clock counts as not synchronised.
    for (year, drift, value, result, message) in [
        (2019, 890, "now", "done", ""),
        (2019, 910, "now", "failed", "synchronised"),
        (2019, -1500, "now", "failed", "synchronised"),
        (2019, 1500, "2019-12-20T12:00:00", "done", ""),
        (2026, 1500, "now", "done", ""),
        (2026, 10_830, "now", "failed", "time_zone"),
        (2019, -10_800, "now", "failed", "time_zone"),
        (2026, 10_800, "2026-12-20T12:00:00", "done", ""),
    ] {
        for model in ["236", "206"] {
            crate::clock::set(&format!("{year}-12-20T12:00:00+03:00"));
            let mut bus = Bus::start(&[&format!("{model}:47,drift={drift}\n{ALL}")], DRIFT);
            wait(1).await;
            let event = bus.command_event(&format!("clock={value}")).await;
            assert_eq!(event["result"], result, "{model} {year} {drift} {value}");
            assert!(
                event["message"]
                    .as_str()
                    .unwrap_or_default()
                    .contains(message),
                "{event}"
            );
            let left: i64 = bus.value(0, "clock_drift").unwrap().parse().unwrap();
            assert!(
                (left - if result == "done" { 0 } else { drift }).abs() <= 3,
                "{left}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_remote_now_is_refused_where_the_meters_clock_cannot_be_read() {
    let mut bus = Bus::start(&[&format!("206:47,clock=invalid\n{ALL}")], DRIFT);
    let event = bus.command_event("clock=now").await;
    assert!(
        event["message"]
            .as_str()
            .unwrap()
            .contains("cannot be read"),
        "{event}"
    );
    assert_eq!(bus.command(0, "clock=2026-12-20T12:00:00").await, "done");
}

#[tokio::test(start_paused = true)]
async fn a_remote_switch_ends_limit_control_only_where_it_must_and_says_so() {
    let mapping = "[[poll]]\nevery = '1s'\npoints = ['relay', 'load_control']";
    for (relay, asked, mode) in [
        ("on", "on", "limits"),
        ("off", "on", "on"),
        ("on", "off", "off"),
        ("off", "off", "off"),
    ] {
        let mut bus = Bus::start(
            &[&format!("206:47,load_control=limits,relay={relay}\n{ALL}")],
            mapping,
        );
        let event = bus.command_event(&format!("relay={asked}")).await;
        assert_eq!(event["result"], "done");
        assert_eq!(bus.value(0, "relay").unwrap(), asked);
        assert_eq!(bus.value(0, "load_control").unwrap(), mode);
        let also_changed = match mode {
            "limits" => serde_json::Value::Null,
            _ => serde_json::json!({"load_control": {"old": "limits", "new": mode}}),
        };
        assert_eq!(event["also_changed"], also_changed);
        assert!(event["message"].as_str().unwrap().contains("limits"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_remote_switch_that_the_contacts_do_not_follow_is_not_done() {
    for (options, assignment, result, message) in [
        (
            "contacts=07",
            "relay=off",
            "uncertain",
            "contacts are closed",
        ),
        ("locked=yes", "relay=off", "failed", "lock"),
        (
            "disconnector_mode=0",
            "relay=off",
            "failed",
            "disconnector_mode 0",
        ),
        (
            "disconnector_mode=1,relay=off",
            "relay=on",
            "uncertain",
            "button",
        ),
    ] {
        let mut bus = Bus::start(&[&format!("236:47,{options}\n{ALL}")], EACH_SECOND);
        let event = bus.command_event(assignment).await;
        assert_eq!(event["result"], result, "{options}");
        assert!(
            event["message"].as_str().unwrap().contains(message),
            "{event}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_that_is_written_in_part_is_uncertain() {
    let bus = Bus::start(
        &[&format!("236:47,disconnector_mode=0\n{ALL}")],
        "[[poll]]\nevery = '1s'\npoints = 'limit_active_power'",
    );
    let assignments = vec![
        Assignment::new(Point::known("limit_active_power"), Value::fixed(15_000, 0)),
        Assignment::new(Point::known("relay"), Value::Switch(false)),
    ];
    let command = Command::new(&bus.handles[0].settings, assignments, "test").unwrap();
    let error = bus.handles[0].command(command).await.unwrap_err();
    assert_eq!(bus.value(0, "limit_active_power").unwrap(), "15000.00");
    assert_eq!(error.word(), "uncertain", "{error}");
    assert!(error.to_string().starts_with("only a part was written"));
}

#[tokio::test(start_paused = true)]
async fn a_write_that_is_not_acknowledged_is_uncertain_even_if_nothing_has_moved() {
    let mut unacknowledged = 0;
    for position in 0..12 {
        crate::clock::set("2026-12-20T12:00:00+03:00");
        let mut bus = Bus::start(&[&format!("236:47,drift=20\n{ALL}")], DRIFT);
        assert_eq!(bus.command(0, "correct_clock=now").await, "done");
        wait(60).await;
        // The meter refuses the day's second correction, and that refusal may be lost.
        bus.control("47 drift=100");
        bus.control(&format!("fault={}lose", "none,".repeat(position)));
        let event = bus.command_event("correct_clock=now").await;
        if event["message"].to_string().contains("not acknowledged") {
            assert_eq!(event["result"], "uncertain", "{event}");
            unacknowledged += 1;
        }
    }
    assert!(unacknowledged > 0, "no loss has hit the write");
}
