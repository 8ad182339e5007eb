//! A 230 and a 206 behind ser2net, in each of its modes.

use crate::harness::*;
use std::net::TcpStream;
use std::process::Command;

const ADVICE: &str = "in telnet or RFC 2217 mode";

/// ser2net on a free port of loopback, with simulated meters on its serial side.
struct SerialServer {
    port: String,
    folder: Folder,
    _process: Process,
    _meters: Meters,
}

impl SerialServer {
    fn start(accepter: &str) -> SerialServer {
        let meters = Meters::on_pty(&["230:47", "206:38395790"]);
        let folder = Folder::new();
        let port = free_port();
        let device = &meters.port;
        folder.write(
            "ser2net.yaml",
            format!(
                "connection: &meters\n  accepter: {accepter},127.0.0.1,{port}\n  \
                 connector: serialdev(nouucplock),{device},9600n81,local\n  \
                 options:\n    kickolduser: true\n"
            ),
        );
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
        let mut command = Command::new("ser2net");
        command.env("PATH", path).current_dir(folder.path());
        command.args(["-d", "-c", "ser2net.yaml", "-P", "ser2net.pid"]);
        let process = Process::start(&mut command);
        eventually("ser2net to listen", || {
            TcpStream::connect(("127.0.0.1", port)).ok()
        });
        SerialServer {
            port: format!("tcp://127.0.0.1:{port}"),
            folder,
            _process: process,
            _meters: meters,
        }
    }

    fn read_energy(&self, meter: &str) -> Finished {
        mercury(&format!("read {} {meter} active_energy_import", self.port))
    }

    fn run_bridge(&self) -> Process {
        let bus = bus(&self.port, "house", "230:47", "");
        let flat = meter("flat", "206:38395790", "");
        self.folder.run(&format!("{HTTP}{bus}{flat}"))
    }
}

#[test]
fn both_families_are_read_through_a_raw_server() {
    let server = SerialServer::start("tcp");
    for meter in ["-m 230 -a 47", "-m 206 -a 38395790"] {
        let run = server.read_energy(meter);
        assert_eq!(run.stderr, "");
        assert_contains(&run.success(), "kWh");
    }
    let bridge = server.run_bridge();
    bridge.find("meter \"house\" is online");
    bridge.find("meter \"flat\" is online");
    assert!(!bridge.lines().concat().contains(ADVICE));
}

#[test]
fn telnet_and_rfc_2217_are_named_by_a_command_the_log_and_the_api() {
    for accepter in ["telnet,tcp", "telnet(rfc2217),tcp"] {
        let server = SerialServer::start(accepter);
        let stderr = server.read_energy("-m 230 -a 47").failure();
        assert_contains(stderr.lines().last().unwrap(), ADVICE);
        // These frames hold no FF, so there is only a warning.
        let run = server.read_energy("-m 206 -a 38395790");
        assert_contains(&run.stderr, ADVICE);
        assert_contains(&run.success(), "kWh");

        let bridge = server.run_bridge();
        bridge.find(ADVICE);
        let page = bridge.port_of("the status page");
        eventually("the diagnosis", || {
            let meter = api(page, "meters/house");
            (meter["problem"]["diagnosis"] == "telnet").then_some(())
        });
    }
}
