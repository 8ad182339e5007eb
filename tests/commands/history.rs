//! What the command and the API say of a history that is empty or damaged.

use crate::harness::*;
use serde_json::json;
use std::io::{Read, Write};
use std::net::TcpStream;

const GARBLED_JOURNAL: &str = "236:47,record=01:A5A5A5A5A5A5A5A5A5A5A5A5";

fn history(meters: &Meters, more: &str) -> Finished {
    mercury(&format!(
        "history {} --model 236 --address 47 {more}",
        meters.port
    ))
}

#[test]
fn an_empty_history_says_so_beside_valid_output() {
    let meters = Meters::on_tcp(&["236:47,days=0"]);
    for kind in [
        "profile --since 2h",
        "daily --since 2d",
        "journal --journal cover",
    ] {
        let finished = history(&meters, &format!("{kind} --format json"));
        assert_contains(&finished.stderr, "the meter answers, and has no");
        assert_eq!(finished.json(), json!([]));
    }
    let csv = history(&meters, "journal --journal cover --format csv");
    assert_eq!(csv.success(), "time\n");
}

#[test]
fn a_history_that_is_not_understood_fails() {
    let meters = Meters::on_tcp(&[GARBLED_JOURNAL]);
    let finished = history(&meters, "journal --journal power --format json");
    assert_eq!(finished.stdout, "");
    assert_contains(&finished.failure(), "not understood");
}

#[test]
fn the_new_columns_of_a_profile_follow_the_released_ones() {
    let meters = Meters::on_tcp(&["236:47"]);
    let csv = history(&meters, "profile --since 2h --format csv").success();
    assert_eq!(
        csv.lines().next().unwrap(),
        "time,minutes,status,active_power_import,active_power_export,\
         reactive_power_import,reactive_power_export,start,end,tariff"
    );
}

#[test]
fn the_api_tells_an_empty_history_from_one_that_is_not_understood() {
    let meters = Meters::on_tcp(&[GARBLED_JOURNAL]);
    let folder = Folder::new();
    let bridge = folder.run(&bus(&meters.port, "house", "236:47", HTTP));
    bridge.find("is online");
    let port = bridge.port_of("the status page");
    let request = "GET /api/meters/house/history/journal?journal";

    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    write!(
        stream,
        "{request}=cover HTTP/1.0\r\nHost: localhost\r\n\r\n"
    )
    .unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    assert_contains(
        &response,
        "mercury-note: the meter answers, and has no journal records",
    );
    assert!(response.ends_with("\r\n[]"), "{response}");

    let (status, body) = http(port, &format!("{request}=power"));
    assert_eq!(status, 502);
    assert_contains(&body, "not understood");
}

#[test]
fn until_leaves_out_the_newer_records() {
    for meter in ["236:47", "206:47"] {
        let meters = Meters::on_tcp(&[meter]);
        let model = meter.trim_end_matches(":47");
        let target = format!("history {} --model {model} --address 47", meters.port);
        let count = |span: &str| {
            let rows = mercury(&format!("{target} {span} --format json")).json();
            rows.as_array().unwrap().len()
        };
        assert_eq!(count("daily --since 5d --until 2d"), 3, "{meter}");
        assert_eq!(count("profile --since 75h --until 72h"), 6, "{meter}");
        let backwards = mercury(&format!("{target} daily --since 2d --until 5d"));
        assert_contains(&backwards.failure(), "must be later");
    }
}

#[test]
fn the_api_takes_the_formats_and_times_of_the_command() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let bridge = folder.run(&bus(&meters.port, "house", "236:47", HTTP));
    bridge.find("is online");
    let port = bridge.port_of("the status page");
    let request = "GET /api/meters/house/history/daily?since=4d&until=2d&format";

    for (format, heading) in [
        ("csv", "time,status,active_energy_import,"),
        ("csv-ru", "time;status;active_energy_import;"),
        ("table", "time  "),
    ] {
        let (status, body) = http(port, &format!("{request}={format}"));
        assert_eq!(status, 200, "{body}");
        assert!(body.starts_with(heading), "{body}");
        assert_eq!(body.lines().count(), 3, "{body}");
    }
    let (status, body) = http(port, &format!("{request}=pdf"));
    assert_eq!(status, 400);
    assert_contains(&body, "csv-ru");
}
