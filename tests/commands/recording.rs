//! `verify --record`: the file that it leaves, however it ends.

use crate::harness::*;
use rustix::process::Signal;
use std::fs;
use std::path::Path;
use std::process::Command;

/// Its serial number is `26 27 39 2F` on the wire.
const METER: &str = "236:47,serial=38395747,password=938475,days=2";
/// The meter has been identified, and logged in to, after so many requests.
const SOME_REQUESTS: usize = 6;

fn verify(port: &str, file: &Path) -> Command {
    let mut command = binary();
    command.args(["verify", port, "--model", "236", "--serial", "38395747"]);
    command.args(["--password", "938475", "--record"]).arg(file);
    command
}

fn await_requests(meters: &Meters) {
    let mut count = 0;
    eventually("some requests", || {
        count += meters.simulator.take_requests().len();
        (count >= SOME_REQUESTS).then_some(())
    });
}

#[test]
fn ctrl_c_leaves_a_recording_that_names_neither_the_meter_nor_its_line() {
    let port = free_port();
    let meters = Meters::dialling(&[METER], port);
    let folder = Folder::new();
    let file = folder.path().join("a.capture");
    let mut process = Process::start(&mut verify(&meters.port, &file));
    await_requests(&meters);
    process.signal(Signal::INT);
    assert!(!process.wait().success());
    process.find("Still in it: ");

    let text = fs::read_to_string(file).unwrap();
    assert!(text.starts_with("mercury-bridge capture 1\n"));
    assert_contains(&text, "# Still in it: ");
    assert_contains(&text, "\nmodel 236\nzone +03:00\n\nsource real\n");
    assert_contains(&text, " 08 00 -> 0C 22 38 4E ");
    // The last two are the modem's greeting.
    let private = [
        "26 27 39 2F",
        "09 03 08 04",
        "127.0.0.1",
        "IMEI",
        "49 4D 45 49",
    ];
    for part in private {
        assert!(!text.contains(part), "{part} in:\n{text}");
    }
}

#[test]
fn a_meter_that_stops_answering_leaves_what_it_has_said() {
    let meters = Meters::on_pty(&[METER]);
    let folder = Folder::new();
    let file = folder.path().join("a.capture");
    let mut process = Process::start(verify(&meters.port, &file).arg("--simulated"));
    await_requests(&meters);
    meters.control("47 online=no");
    assert!(!process.wait().success());

    let text = fs::read_to_string(file).unwrap();
    assert_contains(&text, "\nsource simulated\n");
    assert_contains(&text, " 08 12 -> ");
    assert_contains(&text, " -> silence\n");
}

#[test]
fn a_file_that_exists_or_cannot_be_written_is_an_error_before_any_request() {
    let meters = Meters::on_tcp(&[METER]);
    let folder = Folder::new();
    let existing = folder.write("a.capture", "earlier");
    let error = finish(&mut verify(&meters.port, &existing)).failure();
    assert_contains(&error, "a.capture exists already");
    assert_eq!(fs::read_to_string(existing).unwrap(), "earlier");

    let unwritable = folder.path().join("missing/a.capture");
    let error = finish(&mut verify(&meters.port, &unwritable)).failure();
    assert_contains(&error, "cannot write ");
    assert!(meters.simulator.take_requests().is_empty());
}

#[test]
fn a_port_that_does_not_open_leaves_no_file_in_the_way_of_the_next_try() {
    let folder = Folder::new();
    let file = folder.path().join("a.capture");
    let port = folder.path().join("no-port").display().to_string();
    let error = finish(&mut verify(&port, &file)).failure();
    assert_contains(&error, "nothing to record");
    assert!(!file.exists());
}
