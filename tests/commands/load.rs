//! What `check` and `scan --write` say of a bus's load.

use crate::harness::*;

const MODEM: &str = "listen://127.0.0.1:4001";

fn check(folder: &Folder, settings: &str) -> Finished {
    finish(
        binary()
            .arg("check")
            .arg(folder.write("bridge.toml", settings)),
    )
}

#[test]
fn check_says_what_it_assumes_and_names_a_min_period_that_fits() {
    let folder = Folder::new();
    let checked = check(&folder, &bus(MODEM, "house", "230:47", ""));
    assert_contains(&checked.stderr, "Set min_period = \"30s\"");
    let report = checked.success();
    assert_contains(&report, "a round trip of 1000 ms, assumed for a modem");
    assert_contains(&report, "taken to have old firmware: 1");

    let meter = meter("house", "230:47", "");
    let slowed = format!("[[bus]]\nport = '{MODEM}'\nmin_period = '30s'\n{meter}");
    assert!(!check(&folder, &slowed).stderr.contains("overloaded"));
    assert!(!folder.path().join("bridge.state").exists());
}

#[test]
fn check_uses_what_a_running_bridge_has_measured_on_the_same_port() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let settings = bus(&meters.port, "house", "236:47", "");
    let bridge = folder.run(&settings);
    bridge.find("is online");
    let report = eventually("the measurement", || {
        let report = check(&folder, &settings).success();
        report
            .contains("as the bridge has measured it")
            .then_some(report)
    });
    assert_contains(&report, "whose firmware the bridge knows: 1");

    let moved = bus("/dev/ttyUSB0", "house", "236:47", "");
    assert_contains(
        &check(&folder, &moved).success(),
        "assumed for a direct line",
    );
}

#[test]
fn scan_sets_min_period_only_where_the_line_needs_it() {
    for (turnaround, is_needed) in [("10ms", false), ("500ms", true)] {
        let meters = Meters::on_tcp(&["230:47"]);
        meters.control(&format!("turnaround={turnaround}"));
        let folder = Folder::new();
        let path = folder.path().join("found.toml");
        let flags = "--addresses 47 --timeout 1s --write";
        mercury(&format!("scan {} {flags} {}", meters.port, path.display())).success();
        let written = std::fs::read_to_string(&path).unwrap();
        assert_eq!(written.contains("min_period"), is_needed, "{written}");
        finish(binary().arg("check").arg(&path)).success();
    }
}
