//! Names and addresses that users' files and SCADA tags depend on. The lists in
//! `tests/commands/promised/` may grow; no line of them may change.

use crate::harness::*;
use serde_json::Value;

/// The row's values under these keys, as a line of a promised list.
fn line_of(row: &Value, keys: &[&str]) -> String {
    let mut cells = Vec::new();
    for key in keys {
        match &row[key] {
            Value::String(text) => cells.push(text.clone()),
            other => cells.push(other.to_string()),
        }
    }
    cells.join(" ").trim_end().to_string()
}

fn assert_kept(promised: &str, rows: &Value, keys: &[&str]) {
    let rows = rows.as_array().unwrap();
    let present: Vec<String> = rows.iter().map(|row| line_of(row, keys)).collect();
    assert!(promised.lines().count() > 10);
    for line in promised.lines() {
        assert!(
            present.iter().any(|present| present == line),
            "no longer there: {line}"
        );
    }
}

#[test]
fn points_keep_their_names_and_units() {
    assert_kept(
        include_str!("promised/points.txt"),
        &mercury("points --format json").json(),
        &["name", "unit"],
    );
}

#[test]
fn the_default_map_keeps_its_addresses() {
    let keys = [
        "table", "address", "length", "type", "order", "scale", "point",
    ];
    assert_kept(
        include_str!("promised/registers.txt"),
        &mercury("map default --format json").json(),
        &keys,
    );
}

#[test]
fn the_register_profiles_keep_their_addresses() {
    let keys = [
        "table", "address", "length", "type", "order", "scale", "point",
    ];
    for profile in [
        "compact",
        "sunspec",
        "sunspec-int",
        "eastron-sdm630",
        "eastron-sdm120",
    ] {
        let promised =
            std::fs::read_to_string(format!("tests/commands/promised/{profile}.txt")).unwrap();
        assert_kept(
            &promised,
            &mercury(&format!("map {profile} --format json")).json(),
            &keys,
        );
    }
}

#[test]
fn the_iec104_objects_keep_their_addresses() {
    assert_kept(
        include_str!("promised/iec104.txt"),
        &mercury("map iec104 --format json").json(),
        &["address", "type", "scale", "access", "point"],
    );
}

#[test]
fn every_key_of_the_settings_and_mappings_is_still_taken() {
    let checked = mercury("check tests/commands/promised/settings.toml");
    assert_contains(&checked.success(), "The settings are valid.");
}
