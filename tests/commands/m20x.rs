//! The commands on both editions of an M20x.

use crate::harness::*;

#[test]
fn a_profile_and_a_schedule_work_on_the_edition_that_a_model_does_not_usually_have() {
    for (model, edition) in [("206", "old"), ("203", "new"), ("201", "old")] {
        let meters = Meters::on_tcp(&[&format!("{model}:7000,edition={edition}")]);
        meters.control("turnaround=0ms");
        let meter = format!("{} -m {model} -a 7000", meters.port);
        let profile = mercury(&format!("history {meter} profile --since 2h --format json")).json();
        assert_eq!(profile[0]["status"], "ok", "{model}");

        let folder = Folder::new();
        let file = folder.write("schedule", "mar sun 00:00 T2 07:30 T1\n");
        let write = format!("write {meter} tariff_schedule=@{} --yes", file.display());
        assert_contains(&mercury(&write).success(), "written and read back");
    }
}

#[test]
fn history_that_is_not_understood_fails_with_its_reason() {
    let twelve_switch_points = "FFFF".repeat(12);
    let meters = Meters::on_tcp(&[&format!("206:7000,setting=3101:{twelve_switch_points}")]);
    let history = format!("history {} -m 206 -a 7000 profile", meters.port);
    assert_contains(
        &mercury(&history).failure(),
        "layout of its records is unknown",
    );
}
