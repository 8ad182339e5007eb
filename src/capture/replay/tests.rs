//! The replay of `tests/captures/`, and that it can fail.

use super::{MissingValues, check_folder};
use crate::capture::tests::record;
use crate::meter::tests::Rig;
use std::fs;
use std::path::Path;
use tempfile::TempDir;

/// The voltage is a captured one, 241.28 V. The group's first is 241.29 V.
const CAPTURE: &str = "\
mercury-bridge capture 1
program 0.1.0
model 230
zone +03:00
source made-up
2014-11-09T18:10:00Z 08 00 -> 0C 22 38 4E 01 01 0E
2014-11-09T18:10:00Z 01 01 01 01 01 01 01 01 -> status 00
2014-11-09T18:10:00Z 08 12 -> B4 E4 C2 91 07 00
2014-11-09T18:10:00Z 08 11 11 -> silence
2014-11-09T18:10:01Z 08 11 11 -> 00 40 5E
2014-11-09T18:10:02Z 08 16 11 -> 00 41 5E 00 40 5E 00 40 5E
2014-11-09T18:10:03Z 08 13 -> 00 01 01 21 00 09 11 14 1E
2014-11-09T18:10:03Z 16 03 00 00 01 -> 01 21 00 09 11 14 1E 3E 00 FF FF 00 00 FF FF
2014-11-09T18:11:00Z 04 00 -> 07 11 21 07 09 11 14 01
";

fn folder_with(capture: &str, values: Option<&str>) -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("a.capture"), capture).unwrap();
    if let Some(values) = values {
        fs::write(folder.path().join("a.values"), values).unwrap();
    }
    folder
}

async fn failures_in(folder: &TempDir, missing: MissingValues) -> String {
    check_folder(folder.path(), missing).await.join("\n")
}

async fn failures(values: &str) -> String {
    failures_in(&folder_with(CAPTURE, Some(values)), MissingValues::Fail).await
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

#[tokio::test(start_paused = true)]
async fn every_capture_gives_its_stored_values() {
    let missing = match std::env::var_os("UPDATE_DOCS") {
        Some(_) => MissingValues::Write,
        None => MissingValues::Fail,
    };
    let failures = check_folder(Path::new("tests/captures"), missing).await;
    assert!(failures.is_empty(), "\n{}\n", failures.join("\n"));
}

#[tokio::test(start_paused = true)]
async fn a_point_may_come_from_either_request_that_holds_it() {
    let values = "[request 08 11 11]\nvoltage_l1 = 241.28 V\n\
        [request 08 16 11]\nvoltage_l1 = 241.29 V\nvoltage_l2 = 241.28 V";
    assert_eq!(failures(values).await, "");
}

#[tokio::test(start_paused = true)]
async fn the_hosts_clock_is_that_of_the_exchange() {
    assert_eq!(failures("[request 04 00]\nclock_drift = 7 s").await, "");
}

#[tokio::test(start_paused = true)]
async fn a_profile_is_answered_in_batches_that_were_never_recorded() {
    let values = r#"[profile since 3d]
        {"time": "2014-11-09T21:00:00+03:00", "active_power_import": 62}"#;
    assert_eq!(failures(values).await, "");
}

#[tokio::test(start_paused = true)]
async fn a_value_that_differs_or_is_gone_fails_by_name() {
    for (values, message) in [
        (
            "[request 08 11 11]\nvoltage_l1 = 241.29 V",
            "a.capture: [request 08 11 11] voltage_l1 should be 241.29 V, but is 241.28 V",
        ),
        (
            "[points]\ncurrent_l1 = 0.069 A",
            "current_l1 should be 0.069 A, but is not produced",
        ),
        (
            "[profile]\n{\"time\": \"2014-11-09T21:00:00+03:00\", \"active_power_import\": 63}",
            "\"active_power_import\":63}, but is {",
        ),
        (
            "[profile]\n{\"time\": \"2014-11-09T20:30:00+03:00\"}",
            "but is not produced",
        ),
        ("[points]\nvoltage = 1 V", "a.values: line 2: "),
        ("# Nothing.\n[points]", "it has no value"),
    ] {
        assert_has(&failures(values).await, message);
    }
}

#[tokio::test(start_paused = true)]
async fn an_empty_folder_a_lone_file_and_a_damaged_capture_fail() {
    let folder = TempDir::new().unwrap();
    let missing = MissingValues::Fail;
    assert_has(&failures_in(&folder, missing).await, "it has no capture");

    let folder = folder_with(CAPTURE, None);
    fs::write(folder.path().join("b.values"), "").unwrap();
    let failures = failures_in(&folder, missing).await;
    assert_has(&failures, "a.capture: it has no values");
    assert_has(&failures, "b.values: it has no capture");

    for (capture, message) in [
        (CAPTURE.replace("capture 1", "capture 2"), "starts with"),
        (CAPTURE.replace("source made-up", ""), "line 6: `source`"),
        (CAPTURE.replace("status 00", "status 0F"), "line 7: "),
    ] {
        let folder = folder_with(&capture, None);
        assert_has(&failures_in(&folder, missing).await, message);
    }
}

#[tokio::test(start_paused = true)]
async fn stored_values_are_never_overwritten() {
    let wrong = "[points]\nvoltage_l1 = 1 V";
    let folder = folder_with(CAPTURE, Some(wrong));
    assert_has(&failures_in(&folder, MissingValues::Write).await, "1 V");
    let after = fs::read_to_string(folder.path().join("a.values")).unwrap();
    assert_eq!(after, wrong);
}

#[tokio::test(start_paused = true)]
async fn a_recording_replays_to_what_was_read_from_the_meter() {
    for description in ["236,event=power:2", "230,firmware=basic", "206", "200"] {
        let mut rig = Rig::new(description);
        let mut expected = Vec::new();
        let capture = record(&mut rig, async |rig| {
            for point in ["voltage_l1", "active_energy_import_t1", "clock_drift"] {
                expected.push(format!("{point} = {} ", rig.read(point).await));
            }
            for (kind, since) in [("profile", "5h"), ("monthly", "62d")] {
                for row in rig.history(kind, since).await.unwrap_or_default() {
                    expected.push(row.to_string());
                }
            }
        })
        .await;
        assert!(expected.len() > 3, "{description} has no rows");

        let folder = folder_with(&capture, None);
        assert_eq!(failures_in(&folder, MissingValues::Write).await, "");
        let values = fs::read_to_string(folder.path().join("a.values")).unwrap();
        assert_has(&values, "serial_number = 12345678");
        for line in expected {
            assert_has(&values, &line);
        }
    }
}
