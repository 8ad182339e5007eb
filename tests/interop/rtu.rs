//! Modbus RTU, as mbpoll and pymodbus see it over a pty and over TCP.

use crate::harness::*;
use crate::peers::*;
use rustix::process::Signal;
use serde_json::json;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::process::Command;

/// The bridge's end is `slave`, beside its settings.
const ON_PTY: &str = "[[modbus_rtu]]\nport = 'slave'\n";
const ON_TCP: &str = "[[modbus_rtu]]\nport = 'listen://127.0.0.1:0'\n";
const VOLTAGES: &str = "-a 1 -r 0 -c 3 -t 4:float -B";

/// A pty called `master` in the site's folder, which socat joins to something else.
struct Cable {
    socat: Process,
    master: String,
}

impl Cable {
    fn to(site: &Site, far_end: &str) -> Cable {
        let master = site.folder.path().join("master").display().to_string();
        let mut command = Command::new("socat");
        command.current_dir(site.folder.path());
        command.args(["-d", "-d", "pty,raw,echo=0,link=master", far_end]);
        let socat = Process::start(&mut command);
        socat.find("starting data transfer loop");
        Cable { socat, master }
    }

    fn to_pty(site: &Site) -> Cable {
        Cable::to(site, "pty,raw,echo=0,link=slave")
    }

    fn mbpoll(&self, options: &str) -> Result<String, String> {
        mbpoll_at(&self.master, &format!("-m rtu -b 9600 -P none {options}"))
    }

    #[track_caller]
    fn await_registers(&self, options: &str, expected: &str) {
        eventually(&format!("{expected} from mbpoll {options}"), || {
            self.mbpoll(options).ok().filter(|found| found == expected)
        });
    }
}

/// Only the house may be switched.
fn run(site: &Site, outputs: &str) -> Process {
    let bridge = site.run_with(["allow_writes = 'relay'", ""], outputs);
    bridge.find("\"house\" is online");
    bridge.find("\"flat\" is online");
    bridge
}

/// Leaves the relay on.
fn check_with_mbpoll(cable: &Cable) {
    cable.await_registers(VOLTAGES, "230.12 231.23 229.34");
    cable.await_registers("-a 2 -r 0 -t 3:float -B", "230.1");
    let outside = cable.mbpoll("-a 1 -r 5000").unwrap_err();
    assert_contains(&outside, "Illegal data address");
    let other_unit = cable.mbpoll("-a 3 -r 0 -o 0.5").unwrap_err();
    assert_contains(&other_unit, "timed out");
    cable.mbpoll("-a 1 -r 0 -t 0 -- 0").unwrap();
    cable.await_registers("-a 1 -r 201", "0");
    cable.mbpoll("-a 1 -r 201 -- 1").unwrap();
    cable.await_registers("-a 1 -r 0 -t 0", "1");
}

fn check_with_pymodbus(port: &str) {
    let found = finish(python().args(["tests/interop/rtu_master.py", port])).json();
    let expected = json!({
        "voltage": 230.12, "product": "Mercury 206", "exception": 2,
        "before": true, "refused": 1, "failed": false, "after": false,
    });
    assert_eq!(found, expected);
}

#[test]
fn mbpoll_and_pymodbus_read_and_write_over_a_pty() {
    let site = Site::new("");
    let cable = Cable::to_pty(&site);
    let bridge = run(&site, ON_PTY);
    bridge.find("Modbus RTU serves");
    check_with_mbpoll(&cable);
    check_with_pymodbus(&cable.master);
}

#[test]
fn mbpoll_and_pymodbus_read_and_write_over_tcp() {
    let site = Site::new("");
    let bridge = run(&site, ON_TCP);
    let port = bridge.port_of("Modbus RTU");
    check_with_mbpoll(&Cable::to(&site, &format!("tcp:127.0.0.1:{port}")));
    check_with_pymodbus(&port.to_string());
}

#[test]
fn a_port_that_is_missing_or_unplugged_is_reported_and_opened_again() {
    let site = Site::new("");
    let mut bridge = run(&site, &format!("{ON_PTY}{HTTP}"));
    let page = bridge.port_of("the status page");
    bridge.next("slave: no such port");
    let status = &api(page, "status")["modbus_rtu"];
    assert_eq!(status["problem_kind"], "no_port");
    assert_contains(&http(page, "GET /healthz").1, "degraded");
    for _ in 0..2 {
        let mut cable = Cable::to_pty(&site);
        bridge.next("Modbus RTU serves");
        cable.await_registers(VOLTAGES, "230.12 231.23 229.34");
        assert_eq!(api(page, "status")["modbus_rtu"]["connected"], true);
        cable.socat.terminate();
        bridge.next("slave: the port was lost");
    }
    let (_, metrics) = http(page, "GET /metrics");
    assert_contains(&metrics, "slave\"} 0");
    assert_contains(&metrics, "mercury_modbus_rtu_requests_total{port=");
}

#[test]
fn a_reload_changes_the_units_and_the_speed_and_frees_the_port() {
    let site = Site::new("");
    let cable = Cable::to_pty(&site);
    let mut bridge = run(&site, ON_PTY);
    let mut reload = |old: &str, new: &str| {
        let path = site.folder.path().join("bridge.toml");
        let settings = std::fs::read_to_string(&path).unwrap();
        std::fs::write(path, settings.replace(old, new)).unwrap();
        bridge.signal(Signal::HUP);
        bridge.next("reloaded");
    };
    reload("unit_id = 2", "unit_id = 9");
    cable.await_registers("-a 9 -r 0 -t 3:float -B", "230.1");
    reload("'slave'", "'slave'\nbaud = 19200");
    cable.await_registers("-a 9 -r 0 -t 3:float -B", "230.1");
    reload("'slave'", "'listen://127.0.0.1:0'");
    assert!(cable.mbpoll("-a 9 -r 0 -o 0.5").is_err());
    assert_eq!(count_lines(&bridge, "Modbus RTU serves"), 2);
    assert_eq!(count_lines(&bridge, "the port is busy"), 0);
}

#[test]
fn a_client_of_the_other_kind_gets_one_line_in_the_log() {
    // Reads at address 0, of 2 and of 10 registers, and one at address 1.
    const RTU_REQUESTS: [[u8; 8]; 3] = [
        [1, 3, 0, 0, 0, 2, 0xC4, 0x0B],
        [1, 3, 0, 0, 0, 10, 0xC5, 0xCD],
        [1, 3, 0, 1, 0, 1, 0xD5, 0xCA],
    ];
    let site = Site::new("");
    for request in RTU_REQUESTS {
        let mut bridge = site.run(&format!("{MODBUS}{ON_TCP}"));
        for _ in 0..2 {
            let tcp_port = bridge.port_of("Modbus TCP");
            let mut client = TcpStream::connect(("127.0.0.1", tcp_port)).unwrap();
            client.write_all(&request).unwrap();
            client.shutdown(Shutdown::Write).unwrap();
            client.read_to_end(&mut Vec::new()).unwrap();
            assert!(mbpoll(bridge.port_of("Modbus RTU"), "-a 1 -r 0 -o 0.3").is_err());
        }
        bridge.signal(Signal::HUP);
        bridge.next("reloaded");
        for line in [
            "RTU frames to the Modbus TCP port",
            "TCP frames to the Modbus RTU port",
        ] {
            bridge.find(line);
            assert_eq!(count_lines(&bridge, line), 1);
        }
    }
}
