//! `scan`, `run --port`, `history` and `decode`.

use crate::harness::*;
use serde_json::json;

#[test]
fn scan_finds_both_families_through_an_echo_only_reads_and_writes_settings_that_run() {
    let meters = Meters::on_pty(&[
        "236:3",
        "230:5,password=654321",
        "200:411486,serial=4411486",
        "206:38395790",
        "238:20,serial=38395700",
    ]);
    meters.control("echo=yes");
    let folder = Folder::new();
    let file = folder.path().join("found.toml");
    let scan = format!(
        "scan {} --addresses 1-6 --serial 04411486,38395790 --serial 38395700 --json --write {}",
        meters.port,
        file.display()
    );
    let found = mercury(&scan).json();
    let summary: Vec<_> = found
        .as_array()
        .unwrap()
        .iter()
        .map(|meter| {
            format!(
                "{} {} {}",
                meter["address"], meter["model"], meter["serial_number"]
            )
            .replace('"', "")
        })
        .collect();
    assert_eq!(
        summary,
        [
            "3 236 38395003",
            "5 236 38395005",
            "20 236 38395700",
            "411486 200 04411486",
            "38395790 206 38395790"
        ]
    );
    assert_eq!(
        (&found[0]["firmware"], &found[0]["phases"]),
        (&json!("9.0.0"), &json!(3))
    );
    assert_contains(found[1]["problem"].as_str().unwrap(), "password refused");
    let is_read = |frame: &Vec<u8>| {
        matches!(frame[1..3], [0x01, 0x01] | [0x08, _])
            || matches!(frame[4], 0x20..=0x2F | 0x60..=0x6F | 0x80..=0x86)
    };
    assert!(meters.simulator.take_requests().iter().all(is_read));
    assert_contains(
        &finish(binary().arg("check").arg(&file)).success(),
        "meter_04411486",
    );
    let written: toml::Table = std::fs::read_to_string(&file).unwrap().parse().unwrap();
    let hosts = written["http"]["hosts"].as_array().unwrap();
    assert!(hosts.contains(&own_local_name().into()), "{hosts:?}");
    assert_contains(&mercury(&scan).failure(), "exists already");
}

#[test]
fn scan_prints_each_meter_as_it_is_found_and_tries_serial_numbers_first_at_every_speed() {
    let meters = Meters::on_pty(&["236:1", "206:38395790"]);
    let arguments = ["--serial", "38395790,38395099", "--baud", "9600,19200"];
    let mut scan = Process::start(binary().arg("scan").arg(&meters.port).args(arguments));
    scan.next("Serial number 38395790: a 206 answers at address 38395790, at 9600 baud.");
    scan.next("Serial number 38395001: a 236 answers at address 1, at 9600 baud.");
    let requests = meters.simulator.take_requests();
    let before_the_range = requests.iter().take_while(|frame| frame[0] != 1);
    // Twice at each speed.
    assert_eq!(before_the_range.filter(|frame| frame[0] == 99).count(), 4);
}

#[test]
fn scan_sends_no_frame_that_starts_as_a_write_to_an_m23x_on_the_line() {
    // This address is 02 03 1D 4A, and 03 1D writes an M23x's schedule.
    let meters = Meters::on_pty(&["236:2", "206:33758538"]);
    let scan = format!("scan {} --serial 33758538 --addresses none", meters.port);
    assert_contains(&mercury(&scan).failure(), "Address 33758538 is not tried");
    let requests = meters.simulator.take_requests();
    assert!(!requests.iter().any(|frame| frame.starts_with(&[2, 3])));
    meters.control("2 online=no");
    assert_contains(&mercury(&scan).success(), "33758538");
}

#[test]
fn an_echo_alone_is_no_meter() {
    let meters = Meters::on_pty(&[]);
    meters.control("echo=yes");
    let run = mercury(&format!(
        "scan {} --addresses 1-3 --baud 9600,19200 --json",
        meters.port
    ));
    assert_eq!(run.stdout, "[]\n");
    let failure = run.failure();
    assert_contains(&failure, "no meter found");
    assert_contains(&failure, "(no reply, only our own echo");
    assert_contains(&failure, "found only by --serial");
}

#[test]
fn a_search_that_finds_nothing_names_only_what_it_has_not_tried() {
    let meters = Meters::on_pty(&["236:17,serial=38395790"]);
    let flags = "--serial 38395790 --addresses none --baud 9600,19200";
    let failure = mercury(&format!("scan {} {flags}", meters.port)).failure();
    assert_contains(&failure, "search again without --addresses");
    assert!(!failure.contains("--serial"), "{failure}");
    assert!(!failure.contains("--all-bauds"), "{failure}");
}

#[test]
fn run_with_a_port_alone_finds_the_meters_and_serves_them() {
    let meters = Meters::on_tcp(&["236:2", "206:38395790"]);
    let mut bridge = Process::start(binary().args([
        "run",
        "--port",
        &meters.port,
        "--addresses",
        "1-3",
        "--serial",
        "38395790",
    ]));
    bridge.find("meter \"meter_38395002\" is online");
    bridge.find("meter \"meter_38395790\" is online");
    assert_answers_only_to_own_names(bridge.port_of("the status page"));
    assert!(bridge.terminate().success());
}

#[test]
fn history_prints_each_format() {
    let meters =
        Meters::on_tcp(&["236:47,load=4000,record=14:585923310818004000000000,energy=8214.56"]);
    let history = |more: &str| {
        mercury(&format!(
            "history {} --model 236 --address 47 {more}",
            meters.port
        ))
    };
    let profile = history("profile --since 2h --format json").json();
    let hour: f64 = profile[0]["time"].as_str().unwrap()[11..13]
        .parse()
        .unwrap();
    assert_eq!(
        (
            profile.as_array().unwrap().len(),
            profile[0]["active_power_import"].as_f64()
        ),
        (4, Some(1600.0 + 200.0 * hour))
    );
    assert_eq!(
        history("journal --journal self_test --format csv").success(),
        "time,journal,end_time,errors\n2018-08-31T23:59:58+03:00,self_test,,error_e47\n"
    );
    assert_contains(
        &history("daily --since 1d --format csv-ru").success(),
        ";ok;12314,806;",
    );
    assert_contains(
        &history("monthly --since yesterday").failure(),
        "expected a date",
    );
}

#[test]
fn decode_explains_a_captured_exchange() {
    let text = finish(binary().args(["decode", "00 08 02", "00 00 01 00 01 B4 00"])).success();
    assert_contains(&text, "stored_ct_ratio");
    assert_contains(
        &finish(binary().args(["decode", "2F 7F 7F"])).failure(),
        "no request of the manuals",
    );
}

#[test]
fn read_knows_the_points_that_a_mapping_declares() {
    let meters = Meters::on_tcp(&["206:7000"]);
    let folder = Folder::new();
    let mapping = folder.write("mine.toml", "[[point]]\nname = 'cell'\nrequest = '29'\nreply_length = 2\nencoding = 'bcd2'\nfactor = 10\nunit = 'mV'");
    assert_eq!(
        mercury(&format!(
            "read {} -m 206 -a 7000 --mapping {} cell",
            meters.port,
            mapping.display()
        ))
        .success(),
        "cell  3050 mV\n"
    );
}
