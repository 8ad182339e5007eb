//! The files of format 1 as they were first written, and files that this release did not write.

use super::*;
use crate::meter::history::{Caveats, ClockChange, OwnRatio};
use crate::registry::Registry;
use crate::store::record;
use serde_json::json;
use std::path::{Path, PathBuf};

const NOVEMBER: &str = "2026-11-01T00:00+03:00..2026-12-01T00:00+03:00";
const PROFILE_FILE: &str = "history/m23x-38395047/2026-11.profile";

/// A state directory. Its files must never be changed.
fn pinned() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src/kept/tests/format-1")
}

async fn november(state_dir: &Path, series: Series) -> Result<Vec<Part>, KeptError> {
    let zone = parse_zone("+03:00").unwrap();
    let kept = Kept::read_only(state_dir);
    kept.parts("Щит 1", series, span(NOVEMBER), &zone).await
}

/// With the pinned names, and these bytes for a profile.
fn state_with_profile(bytes: &[u8]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let profile = folder.path().join(PROFILE_FILE);
    fs::create_dir_all(profile.parent().unwrap()).unwrap();
    fs::write(profile, bytes).unwrap();
    let names = "history/meters";
    fs::copy(pinned().join(names), folder.path().join(names)).unwrap();
    folder
}

#[tokio::test]
async fn format_1_is_read_whole() {
    let parts = november(&pinned(), Series::Profile).await.unwrap();
    let rows: Vec<_> = parts[0].records.iter().map(Record::to_row).collect();
    assert_eq!(
        json!(rows[0]),
        json!({
            "time": "2026-11-01T00:30:00+03:00", "minutes": 30, "status": "ok",
            "active_power_import": 1204.5, "reactive_power_import": 300,
            "start": "2026-11-01T00:00:00+03:00", "end": "2026-11-01T00:30:00+03:00", "tariff": 2,
        })
    );
    let statuses: Vec<_> = rows.iter().map(|row| &row["status"]).collect();
    assert_eq!(statuses, ["ok", "incomplete", "gap", "ok"]);
    let missing = [
        span("2026-11-01T01:00+03:00..2026-11-01T02:00+03:00"),
        span("2026-11-01T02:30+03:00..2026-12-01T00:00+03:00"),
    ];
    assert!(parts[0].missing.iter().eq(&missing));

    let parts = november(&pinned(), Series::Monthly).await.unwrap();
    assert_eq!(
        parts[0].records[0].to_row()["active_energy_import"],
        12345.67
    );
    assert!(parts[0].missing.is_empty());
    let seen = "2026-10-05T09:00Z..2026-12-02T10:00Z";
    assert_eq!(parts[0].tenure, tenure("Щит 1", "38395047", seen));

    let kept = Kept::read_only(&pinned());
    let events = kept.events(&Registry::default(), Some("Щит 1"), 9).await;
    assert_eq!(events[0].event_type, "magnetic_field");
    assert_eq!(events[0].noticed, at("2026-11-03T08:00:00.25Z"));
    assert_eq!(events[0].details["active"], true);

    let zone = parse_zone("+03:00").unwrap();
    let caveats = Caveats {
        own_ratio: Some(OwnRatio {
            ratio: 40.into(),
            is_on_display: true,
        }),
        resets: vec![at("2026-11-03T18:01:07+03:00")],
        clock_changes: vec![ClockChange {
            from: at("2026-11-01T03:10+03:00"),
            to: at("2026-11-01T02:10+03:00"),
        }],
    };
    assert_eq!(kept.caveats(&id("38395047"), &zone).await.unwrap(), caveats);
}

#[tokio::test]
async fn no_flipped_bit_and_no_cut_gives_a_wrong_record_or_hides_a_lost_one() {
    let sound = fs::read(pinned().join(PROFILE_FILE)).unwrap();
    let whole = november(&pinned(), Series::Profile)
        .await
        .unwrap()
        .remove(0);
    let folder = state_with_profile(&sound);
    for position in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[position] ^= 1 << (position % 8);
        for bytes in [&flipped[..], &sound[..position]] {
            fs::write(folder.path().join(PROFILE_FILE), bytes).unwrap();
            let part = &november(folder.path(), Series::Profile).await.unwrap()[0];
            assert!(part.records.iter().all(|one| whole.records.contains(one)));
            assert_eq!(part.missing == whole.missing, part.records == whole.records);
            // A reader that is not the bridge repairs nothing.
            assert_eq!(fs::read(folder.path().join(PROFILE_FILE)).unwrap(), bytes);
        }
    }
}

#[tokio::test]
async fn a_file_of_a_newer_format_is_left_alone() {
    let newer = [record::encode(r#"{"format":2}"#), b"anything".to_vec()].concat();
    let folder = state_with_profile(&newer);
    let outcome = november(folder.path(), Series::Profile).await;
    assert!(matches!(outcome, Err(KeptError::Newer(_, 2))));

    let disk = Disk::for_writing(folder.path());
    let same_month = "2026-11-02T00:00Z..2026-11-03T00:00Z";
    let years_later = "2036-11-02T00:00Z..2036-11-03T00:00Z";
    for wanted in [same_month, years_later] {
        let read = fetched(Series::Profile, wanted, Vec::new());
        let adding = disk.run(move |contents| contents.add(&id("38395047"), &read));
        adding.await.unwrap();
    }
    assert_eq!(fs::read(folder.path().join(PROFILE_FILE)).unwrap(), newer);
}
