//! What a restart remembers of a meter's requests, and what happens when that is wrong.

use super::*;
use crate::meter::tests::line_to;

const ACCELERATED_READ: [u8; 3] = [0x08, 0x16, 0xA0];

/// Runs the meter until all is learnt, then changes it and what was stored, and starts again.
async fn restarted(meter: &str, change: &str, edit: impl Fn(String) -> String) -> Bus {
    let meter = format!("{meter},steady=yes");
    let mut bus = Bus::start(&[&meter], "");
    wait(20).await;
    let stored = serde_json::to_string(&bus.take_events().1.unwrap()).unwrap();
    let checkpoint = serde_json::from_str(&edit(stored)).unwrap();
    let sim = bus.sim.clone();
    drop(bus);
    wait(1).await;
    sim.control(change).unwrap();
    sim.take_requests();
    Bus::resume(line_to(&sim), sim, &[&meter], "", checkpoint)
}

fn count_accelerated_reads(bus: &Bus) -> usize {
    let requests = bus.sim.take_requests();
    let is_accelerated = |frame: &&Vec<u8>| frame[1..].starts_with(&ACCELERATED_READ);
    requests.iter().filter(is_accelerated).count()
}

#[tokio::test(start_paused = true)]
async fn a_restart_probes_nothing_at_first_and_stores_nothing() {
    let mut bus = restarted("230:47", "", |stored| stored).await;
    wait(1).await;
    assert_eq!(bus.quality(0, "voltage_l1_l2"), Quality::Absent);
    wait(50).await;
    assert_eq!(count_accelerated_reads(&bus), 0);
    wait(600).await;
    assert_eq!(count_accelerated_reads(&bus), 2);
    wait(2400).await;
    assert_eq!(bus.take_events().1, None);
}

#[tokio::test(start_paused = true)]
async fn another_firmware_or_meter_is_learnt_afresh() {
    for (meter, change) in [
        ("236:47,firmware=old", "47 firmware=95"),
        ("236:47,firmware=86", "47 firmware=95 serial=22222047"),
    ] {
        let bus = restarted(meter, change, |stored| stored).await;
        while bus.quality(0, "voltage_l1_l2") == Quality::Unread {
            sleep(Duration::from_millis(10)).await;
        }
        assert_eq!(bus.value(0, "voltage_l1_l2").unwrap(), "399.54", "{change}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_reply_that_has_another_length_under_the_same_version_is_learnt_again() {
    for (before, after) in [
        ("firmware=95,losses=yes", "47 firmware=78 losses=no"),
        ("firmware=78", "47 firmware=95 losses=yes"),
        ("short_variant=yes", "47 short_variant=no"),
        ("short_variant=no", "47 short_variant=yes"),
    ] {
        let bus = restarted(&format!("236:47,{before}"), after, |stored| stored).await;
        wait(15).await;
        assert_eq!(bus.value(0, "temperature").unwrap(), "27", "{after}");
        assert_eq!(bus.value(0, "active_energy_import").unwrap(), "12345.670");
        assert_eq!(bus.snapshots[0].borrow().problem, None, "{after}");
        bus.sim.take_requests();
        wait(20).await;
        assert_eq!(count_accelerated_reads(&bus), 4, "{after}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_that_is_wrongly_remembered_as_missing_comes_back() {
    let as_missing = |stored: String| {
        assert!(stored.contains("082F00:16"), "{stored}");
        let without = stored.replace("082F00:16", "");
        without.replace("\"missing\":\"", "\"missing\":\"082F00:16 ")
    };
    let mut bus = restarted("236:47", "", as_missing).await;
    wait(10).await;
    assert_eq!(bus.quality(0, "magnetic_field"), Quality::Absent);
    wait(120).await;
    assert_eq!(bus.value(0, "magnetic_field").unwrap(), "false");
    let stored = serde_json::json!(bus.take_events().1.unwrap());
    let answered = stored["support"]["requests"]["answered"].as_str().unwrap();
    assert!(answered.contains("082F00:16"), "{stored}");
}

#[tokio::test(start_paused = true)]
async fn words_that_make_no_sense_are_passed_over() {
    let spoil = |stored: String| {
        let spoilt = stored.replace("0816A0:86", "0816A0:87 :: zz:1 0331:1 08:-1");
        spoilt.replace("\"missing\":\"", "\"missing\":\"081111:3 050000:16 ")
    };
    let bus = restarted("236:47", "", spoil).await;
    wait(10).await;
    assert_eq!(bus.value(0, "voltage_l1").unwrap(), "230.12");
    assert_eq!(bus.value(0, "temperature").unwrap(), "27");
}
