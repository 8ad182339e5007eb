//! Commands that name a meter of a settings file, with and without a bridge that runs on it.

use crate::harness::*;
use rustix::process::Signal;
use serde_json::{Value, json};
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

/// Two meters on a serial port, which only one program can have open.
struct Site {
    meters: Meters,
    folder: Folder,
    file: PathBuf,
}

/// A bridge whose meters are online.
struct Running {
    process: Process,
    http: u16,
}

impl Site {
    fn new() -> Site {
        Site::with("236:47,days=2", "")
    }

    fn with(house: &str, house_keys: &str) -> Site {
        let meters = Meters::on_pty(&[house, "206:7000"]);
        let folder = Folder::new();
        folder.write("quick.toml", QUICK);
        let site = Site {
            file: folder.path().join("bridge.toml"),
            meters,
            folder,
        };
        site.write_settings(house_keys);
        site
    }

    fn write_settings(&self, house_keys: &str) {
        let keys = format!("mappings = 'quick.toml'\n{house_keys}");
        let house = bus(&self.meters.port, "house", "236:47", &keys);
        let flat = meter("flat", "206:7000", "mappings = 'quick.toml'");
        self.folder
            .write("bridge.toml", format!("{HTTP}{house}{flat}"));
    }

    fn start(&self) -> Running {
        let process = Process::start(binary().arg("run").arg(&self.file));
        process.find("\"house\" is online");
        process.find("\"flat\" is online");
        let http = process.port_of("the status page");
        Running { process, http }
    }

    /// The settings file goes after the first word.
    fn command(&self, words: &str) -> Command {
        let mut words = words.split_whitespace();
        let mut command = binary();
        command.args(words.next()).arg(&self.file).args(words);
        command
    }

    fn run(&self, words: &str) -> Finished {
        finish(&mut self.command(words))
    }

    /// The M23x writes since the last call, without address and CRC.
    fn writes(&self) -> Vec<Vec<u8>> {
        let mut writes = Vec::new();
        for frame in self.meters.simulator.take_requests() {
            if frame[..2] == [47, 0x03] {
                writes.push(frame[1..frame.len() - 2].to_vec());
            }
        }
        writes
    }

    /// A `write` that has shown its preview, and waits for an answer on the keyboard.
    fn previewed(&self, assignment: &str) -> (Process, Pty) {
        let terminal = Pty::open();
        let command = self.command(&format!("write --meter house {assignment}"));
        let mut shell = Command::new("sh");
        shell
            .arg("-c")
            .arg(format!("exec \"$@\" < {}", terminal.path));
        shell
            .arg("sh")
            .arg(command.get_program())
            .args(command.get_args());
        let process = Process::start(&mut shell);
        process.find(" -> ");
        (process, terminal)
    }
}

impl Running {
    /// The details of the next `command` event in the log.
    fn next_command(&mut self) -> Value {
        serde_json::from_str(&self.process.next("event command ")).unwrap()
    }
}

#[test]
fn with_no_bridge_a_command_opens_the_port_and_takes_ratios_from_the_file() {
    let site = Site::with("236:47", "vt_ratio = 10");
    let read = site.run("read --meter house voltage_l1").success();
    assert_eq!(read, "voltage_l1  2301.20 V\n");
    let written = site.run("write --meter house relay=off --yes").success();
    assert_contains(&written, "relay: written and read back as off");
}

#[test]
fn a_running_bridge_gives_what_the_port_gives() {
    let site = Site::with("236:47,days=2", "vt_ratio = 10");
    let commands = [
        "read --meter house voltage_l1 serial_number holidays",
        "read --meter FLAT serial_number",
        "raw --meter house 08 00",
        "history --meter house daily --format csv",
    ];
    let alone = commands.map(|command| site.run(command).success());
    let _bridge = site.start();
    assert_eq!(commands.map(|command| site.run(command).success()), alone);
}

#[test]
fn a_wrong_name_or_a_flag_that_the_file_decides_is_explained() {
    let site = Site::with("236:47", "admin_password = '123456'");
    let cases = [
        ("read --meter hause", "did you mean \"house\"?"),
        ("read", "2 meters; give --meter"),
        ("read --meter house --baud 9600", "--baud cannot be given"),
        ("read --meter house --ct-ratio 4", "ct_ratio comes from"),
        ("read --meter house --mapping default", "meter's mappings"),
        (
            "read --meter house --admin-password 654321",
            "is not the one",
        ),
        ("write --broadcast clock=now --yes", "take a port"),
        ("write --meter house relay=off", "add --yes"),
        ("raw --meter house 03 31 01", "add --yes"),
    ];
    let assert_explained = || {
        for (command, complaint) in cases {
            assert_contains(&site.run(command).failure(), complaint);
        }
    };
    assert_explained();
    let _bridge = site.start();
    assert_explained();
    assert!(site.writes().is_empty());

    let port = &site.meters.port;
    assert_contains(
        &mercury(&format!("read {port} --meter house")).failure(),
        "is none",
    );
    assert_contains(&mercury(&format!("read {port} -a 47")).failure(), "--model");
    assert_contains(
        &mercury("read missing.toml").failure(),
        "cannot read this file",
    );
}

#[test]
fn a_write_needs_no_allow_writes_and_is_recorded() {
    let site = Site::new();
    let mut bridge = site.start();
    assert_eq!(
        site.run("write --meter house relay=off --yes").success(),
        "relay  on -> off\nrelay: written and read back as off\n"
    );
    assert_eq!(site.writes(), [[0x03, 0x31, 0x01]]);
    assert_eq!(
        bridge.next_command(),
        json!({"source": "cli", "values": {"relay": "off"}, "result": "done"})
    );
    assert_contains(
        &api(bridge.http, "events").to_string(),
        "\"source\":\"cli\"",
    );

    site.run("raw --meter house 08 00").success();
    site.run("raw --meter house 03 31 00 --yes").success();
    assert_eq!(
        bridge.next_command(),
        json!({"source": "cli", "values": {"raw": "03 31 00"}, "result": "done"})
    );
}

#[test]
fn a_write_that_fails_is_recorded_too() {
    let site = Site::new();
    let mut bridge = site.start();
    let wrong = "write --meter house relay=off --yes --admin-password 999999";
    assert_contains(&site.run(wrong).failure(), "password refused");
    assert_eq!(bridge.next_command()["result"], "failed");

    site.meters.control("47 online=no");
    site.run("write --meter house relay=off --yes").failure();
    assert_eq!(bridge.next_command()["result"], "unreachable");
    assert!(site.writes().is_empty());
}

#[test]
fn no_password_reaches_an_event_or_the_log() {
    let site = Site::new();
    let process = Process::start(binary().args(["run", "-vv"]).arg(&site.file));
    let http = process.port_of("the status page");
    let mut bridge = Running { process, http };
    let written = site.run("write --meter house admin_password=938475 --yes");
    assert_contains(&written.stderr, "change the settings file");
    assert_eq!(
        bridge.next_command()["values"],
        json!({"admin_password": "******"})
    );
    site.run("raw --meter house 01 02 39 33 38 34 37 35 --yes");
    assert_eq!(
        bridge.next_command()["values"],
        json!({"raw": "01 02 ** ** ** ** ** **"})
    );
    site.run("write --meter house relay=off --yes --admin-password 938475")
        .success();
    bridge.next_command();

    let log = bridge.process.lines().join("\n");
    for secret in ["\"938475", "=938475", "39 33 38 34", "09 03 08 04"] {
        assert!(!log.contains(secret), "{secret}");
    }
}

#[test]
fn a_write_waits_for_a_yes_and_one_whose_command_dies_is_cancelled() {
    let site = Site::new();
    let mut bridge = site.start();
    let (mut declined, mut terminal) = site.previewed("relay=off");
    terminal.master.write_all(b"n\n").unwrap();
    assert!(!declined.wait().success());

    let (killed, _terminal) = site.previewed("stored_ct_ratio=40");
    killed.signal(Signal::KILL);
    let event = bridge.next_command();
    assert_eq!(event["values"], json!({"stored_ct_ratio": 40}));
    assert_eq!(event["result"], "cancelled");
    assert!(site.writes().is_empty());

    let (mut agreed, mut terminal) = site.previewed("relay=off");
    terminal.master.write_all(b"y\n").unwrap();
    assert!(agreed.wait().success());
    assert_eq!(site.writes(), [[0x03, 0x31, 0x01]]);
}

#[test]
fn a_list_whose_command_dies_half_way_is_recorded_as_uncertain() {
    let site = Site::new();
    let mut bridge = site.start();
    let holidays = site.folder.write("holidays", "feb 23\n");
    let words = format!("write --meter house holidays=@{} --yes", holidays.display());
    let process = Process::start(&mut site.command(&words));
    eventually("the first part", || site.writes().pop());
    process.signal(Signal::KILL);
    assert_eq!(bridge.next_command()["result"], "uncertain");
}

#[test]
fn a_reload_that_changes_the_meter_cancels_its_previewed_write() {
    let site = Site::new();
    let mut bridge = site.start();
    let (mut process, mut terminal) = site.previewed("relay=off");
    site.write_settings("ct_ratio = 2");
    bridge.process.signal(Signal::HUP);
    bridge.process.find("reloaded");
    terminal.master.write_all(b"y\n").unwrap();
    assert!(!process.wait().success());
    assert_eq!(bridge.next_command()["result"], "cancelled");
    assert!(site.writes().is_empty());
}

#[test]
fn a_stop_records_the_write_that_waits_for_its_answer() {
    let site = Site::new();
    let mut bridge = site.start();
    let (mut process, mut terminal) = site.previewed("relay=off");
    assert!(bridge.process.terminate().success());
    assert_eq!(bridge.next_command()["result"], "cancelled");
    terminal.master.write_all(b"y\n").unwrap();
    assert!(!process.wait().success());
    assert!(site.writes().is_empty());
}

#[test]
fn an_edited_file_does_not_count_until_it_is_reloaded() {
    let site = Site::new();
    let bridge = site.start();
    site.folder.write("bridge.toml", "half [edited");
    let read = site.run("read --meter house voltage_l1");
    assert_contains(&read.stderr, "has changed since the bridge loaded it");
    assert_eq!(read.success(), "voltage_l1  230.12 V\n");

    site.write_settings("vt_ratio = 10");
    bridge.process.signal(Signal::HUP);
    bridge.process.find("reloaded");
    let read = site.run("read --meter house voltage_l1");
    assert_eq!(read.stderr, "");
    assert_eq!(read.success(), "voltage_l1  2301.20 V\n");
}

#[test]
fn verify_records_its_own_exchanges_and_none_of_the_polls() {
    let site = Site::new();
    let _bridge = site.start();
    let file = site.folder.path().join("a.capture");
    let words = format!("verify --meter flat --json --record {}", file.display());
    let checks = site.run(&words).json();
    assert_eq!(checks[0]["result"], "pass");
    let text = std::fs::read_to_string(file).unwrap();
    assert_contains(&text, "\nmodel 206\n");
    assert_contains(&text, " 2F -> ");
    // The other meter is polled for its voltage all along.
    assert!(!text.contains(" 08 11 11 -> "));
}

#[test]
fn ctrl_c_keeps_what_verify_has_recorded_in_the_bridge() {
    let site = Site::new();
    let _bridge = site.start();
    let file = site.folder.path().join("a.capture");
    let words = format!("verify --meter house --record {}", file.display());
    let mut process = Process::start(&mut site.command(&words));
    eventually("a read of the clock, which no poll has", || {
        let frames = site.meters.simulator.take_requests();
        frames
            .into_iter()
            .find(|frame| frame[..3] == [47, 0x04, 0x00])
    });
    process.signal(Signal::INT);
    assert!(!process.wait().success());
    assert_contains(&std::fs::read_to_string(file).unwrap(), " 08 00 -> ");
}
