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

#[tokio::test(start_paused = true)]
async fn a_meter_of_another_model_is_named_and_gives_no_value() {
    for (simulated, configured, model) in [
        ("206:38395790", "230", "206"),
        ("206:38395790,drowsy=yes", "200", "206"),
        ("203:38395790", "236", "203"),
        ("200:695790,serial=38695790", "206", "200"),
        ("230:90,serial=38395790", "206", "M23x"),
    ] {
        let serial = if model == "200" {
            38_695_790
        } else {
            38_395_790
        };
        let bus = start(
            &[simulated],
            &[&format!("{configured} serial = '{serial}'")],
        );
        for seconds in [15, 3600] {
            wait(seconds).await;
            for problem in [problem(&bus, 0), last_failure(&bus)] {
                assert_eq!(problem["diagnosis"], "wrong_model", "{simulated}");
                assert_eq!(problem["model"], model);
            }
        }
        let snapshot = bus.snapshots[0].borrow();
        assert_eq!(snapshot.online, Some(false));
        assert_eq!(snapshot.last_read, None);
        assert_eq!(snapshot.serial_number, None);
        assert!(bus.sim.take_writes().is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn a_neighbour_at_an_address_of_the_serial_number_is_not_taken_for_the_meter() {
    let neighbour = "236:90,serial=11111090";
    let bus = start(
        &[neighbour],
        &["206 serial = '38395790'", "236 address = 90"],
    );
    wait(200).await;
    assert_eq!(problem(&bus, 0)["diagnosis"], "never_answered");
    assert_eq!(problem(&bus, 1), Json::Null);
    assert!(!bus.handles[0].bus.usage().shared);

    let bus = start(&[neighbour, "206:38395790"], &["230 serial = '38395790'"]);
    wait(200).await;
    assert_eq!(problem(&bus, 0)["model"], "206");
}

#[tokio::test(start_paused = true)]
async fn a_mistyped_serial_number_of_the_only_meter_is_set_beside_the_true_one() {
    let bus = start(&["236:47,serial=38395047"], &["236 serial = '38395074'"]);
    wait(15).await;
    assert_eq!(problem(&bus, 0)["diagnosis"], "other_meter");
    assert_eq!(problem(&bus, 0)["serial_number"], "38395047");

    let bus = start(&["236:47", "230:48"], &["236 serial = '38395074'"]);
    wait(15).await;
    assert_eq!(problem(&bus, 0)["diagnosis"], "other_meters");
}

#[tokio::test(start_paused = true)]
async fn a_search_sends_nothing_that_an_m23x_could_take_for_a_request_of_its_own() {
    // As a 206's address this is 02 03 1D 4A: a write of the schedule, to the M23x at address 2.
    // As a 200's it is 00 0B 93 0A, which no M23x understands.
    let bus = start(&["236:2"], &["236 serial = '33758538'", "236 address = 2"]);
    wait(15).await;
    let requests = bus.sim.take_requests();
    assert!(
        !requests
            .iter()
            .any(|frame| frame.starts_with(&[0x02, 0x03]))
    );
    assert!(
        requests
            .iter()
            .any(|frame| frame.starts_with(&[0x00, 0x0B]))
    );
}

#[tokio::test(start_paused = true)]
async fn searches_grow_rare() {
    let bus = start(&[], &["206 serial = '38395790'"]);
    wait(2 * 3600).await;
    let requests = bus.sim.take_requests();
    let as_m23x = requests.iter().filter(|frame| frame.starts_with(&[90]));
    // At the start, after 1, 3, 7, 15 and 31 minutes, and then each half-hour.
    assert_eq!(as_m23x.count(), 8);
}

#[tokio::test(start_paused = true)]
async fn a_server_in_telnet_mode_is_named_whether_it_greets_or_not() {
    for mode in ["telnet=yes", "telnet=quiet", "telnet=quiet echo=yes"] {
        // Its energy replies hold FF FF FF FF for the counters that it does not keep.
        let bus = start(&["230:47"], &["230 address = 47"]);
        bus.control(mode);
        let mut snapshot = bus.snapshots[0].clone();
        let failed = snapshot.wait_for(|snapshot| snapshot.problem.is_some());
        tokio::time::timeout(Duration::from_secs(60), failed)
            .await
            .unwrap()
            .unwrap();
        assert_eq!(problem(&bus, 0)["diagnosis"], "telnet", "{mode}");
    }
}

#[tokio::test(start_paused = true)]
async fn telnet_is_named_where_it_keeps_every_request_from_the_meter() {
    // The address is 02 49 DF FF.
    let bus = start(&["206:38395903"], &["206 address = 38395903"]);
    bus.control("telnet=yes");
    wait(30).await;
    assert_eq!(problem(&bus, 0)["diagnosis"], "telnet");
}

#[tokio::test(start_paused = true)]
async fn a_noisy_raw_link_is_never_taken_for_telnet() {
    // This address is FF FB 03 FF, with which a greeting starts too.
    let bus = start(
        &["206:4294640639", "230:47"],
        &["206 address = 4294640639", "230 address = 47"],
    );
    bus.control("echo=yes noise=0.2");
    for _ in 0..3000 {
        sleep(Duration::from_millis(200)).await;
        assert_ne!(last_failure(&bus)["diagnosis"], "telnet");
    }
}
