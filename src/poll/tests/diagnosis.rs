//! The reason that is given for a meter that does not answer.

use super::*;
use crate::config::Settings;
use crate::meter::tests::line_to;
use serde_json::{Value as Json, json};

/// Simulated meters, and settings that need not agree with them: a model and more keys for each.
fn start(simulated: &[&str], configured: &[&str]) -> Bus {
    let sim = simulator(simulated);
    let settings = settings_for(configured);
    let (report, reports) = mpsc::unbounded_channel();
    let (task, handle) = BusTask::new(line_to(&sim), report);
    let mut snapshots = Vec::new();
    let mut handles = Vec::new();
    for meter in settings.meters() {
        let (snapshot, meter_handle) = handle.add(meter.clone(), Checkpoint::default());
        snapshots.push(snapshot);
        handles.push(meter_handle);
    }
    Bus {
        sim,
        snapshots,
        handles,
        reports,
        task: tokio::spawn(task.run()),
    }
}

fn settings_for(meters: &[&str]) -> Settings {
    let mut text = "time_zone = '+03:00'\n[[bus]]\nport = '/dev/null'\n".to_string();
    for (index, meter) in meters.iter().enumerate() {
        let (model, keys) = meter.split_once(' ').unwrap();
        text += &format!("[[bus.meter]]\nname = 'm{index}'\nmodel = '{model}'\n{keys}\n");
    }
    settings_with(&text, "").unwrap()
}

fn problem(bus: &Bus, meter: usize) -> Json {
    json!(bus.snapshots[meter].borrow().problem)
}

fn last_failure(bus: &Bus) -> Json {
    let failure = bus.handles[0].bus.usage().last_failure;
    json!(failure.map(|failure| failure.problem))
}

#[tokio::test(start_paused = true)]
async fn only_a_line_that_has_never_worked_is_told_to_swap_its_wires() {
    let bus = start(&[], &["236 address = 47", "206 serial = '38395790'"]);
    wait(30).await;
    for problem in [problem(&bus, 0), problem(&bus, 1), last_failure(&bus)] {
        assert_eq!(problem["kind"], "silence");
        assert_eq!(problem.get("diagnosis"), None);
        assert!(problem["message"].to_string().contains("swapping A and B"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_meter_that_drops_out_is_told_from_a_cut_cable() {
    let bus = start(&["236:1", "236:2"], &["236 address = 1", "236 address = 2"]);
    wait(30).await;
    bus.control("2 online=no");
    wait(30).await;
    for problem in [problem(&bus, 1), last_failure(&bus)] {
        assert_eq!(problem["kind"], "silence");
        assert_eq!(problem["diagnosis"], "dropped_out");
        assert_eq!(problem["address"], 2);
    }
    bus.control("1 online=no");
    wait(30).await;
    assert_eq!(problem(&bus, 0)["diagnosis"], "fell_silent");
    assert_eq!(problem(&bus, 1)["diagnosis"], "fell_silent");
}

#[tokio::test(start_paused = true)]
async fn a_mistyped_serial_number_beside_a_working_meter_is_not_blamed_on_the_line() {
    let bus = start(
        &["206:38395790", "236:1"],
        &["206 serial = '38395791'", "236 address = 1"],
    );
    bus.control("echo=yes");
    wait(30).await;
    let problem = problem(&bus, 0);
    assert_eq!(problem["kind"], "echo_only");
    assert_eq!(problem["diagnosis"], "never_answered");
}

#[tokio::test(start_paused = true)]
async fn one_lost_reply_is_no_silent_line() {
    let bus = start(&["236:1"], &["236 address = 1"]);
    wait(60).await;
    bus.control("fault=lose");
    wait(10).await;
    assert_eq!(last_failure(&bus)["diagnosis"], "lost_reply");
}

#[tokio::test(start_paused = true)]
async fn a_healthy_bus_has_no_errors_whatever_its_meters_lack() {
    let bus = start(
        &[
            "230:1,firmware=old,unknown=silent",
            "200:411486",
            "203:38395790",
            "236:90,serial=38395190",
        ],
        &[
            "230 address = 1",
            "200 address = 411486",
            "203 address = 38395790",
            "236 serial = '38395190'",
        ],
    );
    wait(900).await;
    let counters = bus.handles[0].bus.usage().counters;
    assert_eq!(counters.timeouts, 0);
    assert_eq!(counters.bad_frames, 0);
    assert_eq!(last_failure(&bus), Json::Null);
    for snapshot in &bus.snapshots {
        assert_eq!(snapshot.borrow().online, Some(true));
        assert_eq!(snapshot.borrow().counters.timeouts, 0);
    }
}
