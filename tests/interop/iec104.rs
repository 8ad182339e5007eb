//! The outstation with c104 as its master, and tshark as the judge of their frames.

use crate::harness::*;
use crate::peers::python;
use rustix::process::Signal;
use std::process::Command;

/// The master and the bridge both keep UTC, as the time tags name no zone.
const IEC104: &str = "[iec104]\nlisten = '127.0.0.1:0'\ntime_zone = '+00:00'\n";
const KEYS: &str = "unit_id = 1\nmappings = ['iec104', 'quick.toml']";
/// In a line of the recording, it follows the offset and the six bytes of the APCI.
const TYPE_FIELD: usize = 7;
const AWAITED_POINTS: [&str; 5] = [
    "voltage_l1",
    "active_energy_import",
    "serial_number",
    "relay",
    "magnetic_field",
];

struct Site {
    meters: Meters,
    folder: Folder,
    bridge: Process,
}

impl Site {
    fn start(more_keys: &str) -> Site {
        let meters = Meters::on_tcp(&["236:47"]);
        let folder = Folder::new();
        folder.write("quick.toml", QUICK);
        let bridge = folder.run(&settings(&meters, more_keys));
        bridge.find("is online");
        let status_port = bridge.port_of("the status page");
        eventually("the first readings", || {
            let points = &api(status_port, "meters/house")["points"];
            let is_read = |point: &str| !points[point]["value"].is_null();
            AWAITED_POINTS.into_iter().all(is_read).then_some(())
        });
        Site {
            meters,
            folder,
            bridge,
        }
    }

    fn master(&self) -> Process {
        let port = self.bridge.port_of("IEC 104").to_string();
        let recording = self.folder.path().join("frames.txt");
        let mut command = python();
        command.env("TZ", "UTC");
        command
            .arg("tests/interop/iec104_master.py")
            .arg(port)
            .arg(recording);
        let master = Process::start(&mut command);
        eventually("the master to start", || {
            let lines = master.lines();
            lines.iter().any(|line| line == "state OPEN").then_some(())
        });
        master
    }

    /// What tshark prints for the last master's frames that pass the filter.
    fn dissect(&self, filter: &str, field: &str) -> String {
        let mut convert = Command::new("text2pcap");
        convert.args(["-D", "-T", "40000,2404", "frames.txt", "frames.pcapng"]);
        finish(convert.current_dir(self.folder.path())).success();
        let mut tshark = Command::new("tshark");
        tshark.args([
            "-n",
            "-r",
            "frames.pcapng",
            "-Y",
            filter,
            "-T",
            "fields",
            "-e",
            field,
        ]);
        finish(tshark.current_dir(self.folder.path())).success()
    }

    /// The master may report a value before it has recorded that value's frame.
    fn await_recording_of(&self, type_id: u8) {
        let wanted = format!("{type_id:02x}");
        eventually("a frame in the recording", || {
            let recording = std::fs::read_to_string(self.folder.path().join("frames.txt")).ok()?;
            let has_type = |line: &str| line.split(' ').nth(TYPE_FIELD) == Some(&wanted);
            recording.lines().any(has_type).then_some(())
        });
    }

    /// Ends the master, once it has recorded these types.
    fn assert_well_formed(&self, master: Process, types: &[u8]) {
        for type_id in types {
            self.await_recording_of(*type_id);
        }
        drop(master);
        let faulty = "_ws.malformed || _ws.expert.severity >= warning || !iec60870_104";
        assert_eq!(self.dissect(faulty, "frame.number"), "");
        let seen = self.dissect("tcp.srcport == 2404", "iec60870_asdu.typeid");
        for type_id in types {
            let is_seen = seen.lines().any(|line| line == type_id.to_string());
            assert!(is_seen, "no type {type_id} in {seen}");
        }
    }
}

fn settings(meters: &Meters, more_keys: &str) -> String {
    let keys = format!("{KEYS}\n{more_keys}\n{IEC104}{HTTP}");
    bus(&meters.port, "house", "236:47", &keys)
}

/// Whether c104 takes the command for a success.
fn succeeds(master: &mut Process, command: &str) -> bool {
    master.type_line(command);
    master.next("result ") == "True"
}

#[test]
fn c104_gets_values_counters_and_changes_in_frames_that_tshark_decodes() {
    let site = Site::start("");
    let mut master = site.master();
    for command in [
        "interrogate 1",
        "interrogate 65535",
        "counters",
        "clock",
        "test",
    ] {
        assert!(succeeds(&mut master, command), "{command}");
    }
    assert!(!succeeds(&mut master, "interrogate 2"));
    master.find("INTERROGATED_BY_STATION 1 230.12 good untimed");
    master.find("INTERROGATED_BY_STATION 1001 True good untimed");
    master.find("REQUESTED_BY_GENERAL_COUNTER 201 12345670 good untimed");
    master.find("REQUESTED_BY_GENERAL_COUNTER 301 38395047 good untimed");
    // A 236 does not measure the neutral's current.
    let neutral = master.find("INTERROGATED_BY_STATION 10 ");
    assert!(!neutral.contains("good"), "{neutral}");

    site.meters.control("47 magnetic_field=yes");
    master.find("SPONTANEOUS 1014 True good recent");
    let status_port = site.bridge.port_of("the status page");
    assert_eq!(api(status_port, "status")["iec104"]["started"], 1);
    let (_, metrics) = http(status_port, "GET /metrics");
    assert_contains(&metrics, "mercury_iec104_connections{state=\"started\"} 1");
    site.meters.control("47 online=no");
    master.find("SPONTANEOUS 1001 False good recent");
    master.find("SPONTANEOUS 1 230.12 0x40 recent");
    assert_contains(&master.find("SPONTANEOUS 201 "), "0x80 recent");
    site.assert_well_formed(master, &[1, 13, 15, 30, 36, 37, 100, 101, 103, 107]);
}

#[test]
fn c104_gets_the_flag_changes_from_while_it_was_away() {
    let mut site = Site::start("");
    for state in ["yes", "no"] {
        site.meters.control(&format!("47 magnetic_field={state}"));
        site.bridge.next("event magnetic_field");
    }
    let mut master = site.master();
    master.next("SPONTANEOUS 1014 True good recent");
    master.next("SPONTANEOUS 1014 False good recent");
}

#[test]
fn c104_switches_the_relay_only_after_a_select_and_while_writes_are_allowed() {
    let site = Site::start("allow_writes = 'relay'");
    let mut master = site.master();
    assert!(!succeeds(&mut master, "direct single off"));
    for command in [
        "single off",
        "double on",
        "timed-single off",
        "timed-double on",
    ] {
        assert!(succeeds(&mut master, command), "{command}");
    }
    master.find("SPONTANEOUS 1002 False good recent");
    site.folder.write("bridge.toml", settings(&site.meters, ""));
    site.bridge.signal(Signal::HUP);
    site.bridge.find("reloaded");
    assert!(!succeeds(&mut master, "single off"));
    assert!(succeeds(&mut master, "interrogate 1"));
    site.assert_well_formed(master, &[45, 46, 58, 59]);

    let requests = site.meters.simulator.take_requests();
    let writes = requests.iter().filter(|frame| frame[1..3] == [0x03, 0x31]);
    assert_eq!(writes.count(), 4);
}
