//! The page in Chromium, the metrics in promtool, and the schemas in a validator.

use crate::harness::*;
use crate::peers::*;

const HOSTILE: &str = r#"<img src=x onerror=alert(1)> "&amp;%2F?\"#;

fn browse(scenario: &str, argument: &str) {
    let mut command = python();
    command
        .arg("tests/interop/browse.py")
        .arg(binary().get_program());
    finish(command.args([scenario, argument])).success();
}

#[test]
fn the_page_works_in_a_browser() {
    browse("one", HOSTILE);
}

#[test]
fn the_russian_page_lists_many_meters_and_their_trouble_with_no_english() {
    let broker = Mosquitto::with(Folder::new(), "allow_anonymous false");
    browse("many", &broker.section());
}

#[test]
fn promtool_accepts_the_metrics() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let bridge = folder.run(&bus(
        &meters.port,
        HOSTILE,
        "236:47",
        &format!("{HTTP}[mqtt]\nlisten = '127.0.0.1:0'"),
    ));
    let port = bridge.port_of("the status page");
    let metrics = eventually("the line's load", || {
        Some(http(port, "GET /metrics").1).filter(|text| text.contains("bus_load_ratio"))
    });
    let names: Vec<&str> = metrics
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE mercury_")?.split(' ').next())
        .collect();
    assert_eq!(
        names.join(" "),
        "build_info reading energy_total flag meter_online meter_data_age_seconds \
         meter_exchanges_total meter_errors_total bus_exchanges_total bus_errors_total \
         bus_busy_seconds_total bus_load_ratio bus_polls_total bus_missed_periods_total \
         store_on_disk store_damage_total store_lost_messages_total \
         mqtt_connected outbox_messages outbox_dropped_total"
    );
    let input = std::fs::File::open(folder.write("metrics", metrics)).unwrap();
    finish(
        std::process::Command::new("promtool")
            .args(["check", "metrics"])
            .stdin(input),
    )
    .success();
}

#[test]
fn the_schemas_take_every_shipped_file_and_refuse_a_mistyped_key() {
    finish(python().arg("tests/interop/validate.py")).success();
}
