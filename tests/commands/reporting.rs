//! The `report` command and its routes. With a load of 4000 W, a simulated meter uses 93.6 kWh a day.

use crate::harness::*;
use serde_json::Value;

/// `house` has a ratio of 40, and nothing answers for `gone`.
fn settings(house: &Meters, flat: &Meters) -> String {
    let first = bus(&house.port, "house", "236:47", "ct_ratio = 40");
    let gone = meter("gone", "236:48", "");
    first + &gone + &bus(&flat.port, "flat", "200:123456", HTTP)
}

fn meters() -> (Meters, Meters) {
    let house = Meters::on_tcp(&["236:47,load=4000,serial=47"]);
    let flat = Meters::on_tcp(&["200:123456,load=4000"]);
    (house, flat)
}

fn row<'a>(rows: &'a Value, meter: &str) -> &'a Value {
    let mut rows = rows.as_array().unwrap().iter();
    rows.find(|row| row["meter"] == meter).unwrap()
}

#[track_caller]
fn assert_last_months_readings(rows: &Value) {
    for (meter, a_day) in [("house", 3744.0), ("flat", 93.6)] {
        let row = row(rows, meter);
        let start: jiff::Timestamp = row["start_time"].as_str().unwrap().parse().unwrap();
        let end: jiff::Timestamp = row["end_time"].as_str().unwrap().parse().unwrap();
        let days = end.duration_since(start).as_secs_f64() / 86_400.0;
        assert!((28.0..=31.0).contains(&days), "{row}");
        let consumption = row["consumption"].as_f64().unwrap();
        assert!((consumption - days * a_day).abs() < 1e-6, "{row}");
        assert_eq!(row["status"], "ok");
    }
    assert_eq!(row(rows, "house")["serial_number"], "00000047");
    assert_eq!(row(rows, "gone")["status"], "unread");
    assert_eq!(row(rows, "gone")["consumption"], Value::Null);
    assert_contains(&row(rows, "gone")["reason"].to_string(), "no reply");
}

#[test]
fn a_meter_that_cannot_be_read_is_a_row_and_a_failure() {
    let (house, flat) = meters();
    let folder = Folder::new();
    let file = folder.write("bridge.toml", settings(&house, &flat));
    let report = format!("report {} readings", file.display());

    let finished = mercury(&format!("{report} --format json"));
    assert_last_months_readings(&serde_json::from_str(&finished.stdout).unwrap());
    assert_contains(&finished.failure(), "lacks figures for 1 of 3 meters");

    let output = folder.path().join("flat.csv");
    let to_file = mercury(&format!(
        "{report} --meter f* --output {}",
        output.display()
    ));
    assert_eq!(to_file.success(), "");
    let csv = std::fs::read_to_string(output).unwrap();
    assert_contains(&csv, "\nflat,123456,active_energy_import_t1,");

    flat.simulator.take_requests();
    let nowhere = mercury(&format!("{report} --output /no/such/folder/a.xlsx"));
    assert_contains(&nowhere.failure(), "cannot write");
    assert!(flat.simulator.take_requests().is_empty());
}

#[test]
fn the_api_answers_with_the_report_itself() {
    let (house, flat) = meters();
    let folder = Folder::new();
    let bridge = folder.run(&settings(&house, &flat));
    let port = bridge.port_of("the status page");
    assert_last_months_readings(&api(port, "reports/readings"));

    let hours = api(port, "reports/hourly?meter=flat&language=ru");
    assert_eq!(hours[0]["status"], "no_profile");
    assert_contains(&hours[0]["reason"].to_string(), "не ведёт профиль");

    let (status, csv) = http(
        port,
        "GET /api/reports/readings?meter=flat&meter=h*&format=csv-ru",
    );
    assert_eq!(status, 200);
    assert_contains(&csv, "Счётчик;Заводской номер;");
    // The heading, 5 counters of a 200, and 20 of a 236.
    assert_eq!(csv.lines().count(), 26);

    for (request, expected) in [
        ("readings?month=november", 400),
        ("readings?month=2099-01", 400),
        ("readings?meter=office", 400),
        ("readings?format=pdf", 400),
        ("weekly", 404),
    ] {
        let (status, body) = http(port, &format!("GET /api/reports/{request}"));
        assert_eq!(status, expected, "{body}");
    }
}

#[test]
fn a_running_bridge_makes_the_report_in_its_own_language() {
    // Only one program can have a serial port.
    let house = Meters::on_pty(&["236:47,load=4000,serial=47"]);
    let flat = Meters::on_pty(&["200:123456,load=4000"]);
    let folder = Folder::new();
    let bridge = folder.run(&format!("language = 'ru'\n{}", settings(&house, &flat)));
    bridge.find("is online");
    let report = format!("report {}/bridge.toml readings", folder.path().display());

    let finished = mercury(&format!("{report} --meter h* --meter gone --format json"));
    let rows: Value = serde_json::from_str(&finished.stdout).unwrap();
    assert_eq!(row(&rows, "house")["status"], "ok");
    assert_eq!(row(&rows, "gone")["reason"], "счётчик не отвечает");
    assert_contains(&finished.failure(), "lacks figures for 1 of 2 meters");

    let output = folder.path().join("flat.xlsx");
    mercury(&format!("{report} --meter flat -o {}", output.display())).success();
    assert!(std::fs::read(output).unwrap().starts_with(b"PK\x03\x04"));
    let future = mercury(&format!("{report} --month 2099-01"));
    assert_contains(&future.failure(), "2099-01 has not begun");
}
