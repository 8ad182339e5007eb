//! Starts the real binary and its peers on loopback, and waits on what they do.
#![allow(
    dead_code,
    unused_imports,
    unreachable_pub,
    reason = "each test program uses its own part of this"
)]

mod process;
mod pty;

pub use process::{Process, eventually};
pub use pty::Pty;

use mercury_bridge::Simulator;
use process::cannot_run;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use tokio::runtime::Runtime;

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

/// The binary and the simulated meters keep the same time, whatever the host's zone is.
const HOST_ZONE: &str = "MSK-3";
const METER_ZONE: &str = "+03:00";

const BAUD: u32 = 9600;

pub fn binary() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mercury-bridge"));
    command.env("TZ", HOST_ZONE);
    command
}

/// How a command ended, and what it printed.
pub struct Finished {
    pub succeeded: bool,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// Asserts that it succeeded, and gives its stdout.
    #[track_caller]
    pub fn success(self) -> String {
        assert!(self.succeeded, "it failed: {}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Asserts that it failed, and gives its stderr.
    #[track_caller]
    pub fn failure(self) -> String {
        assert!(!self.succeeded, "it succeeded: {}", self.stdout);
        self.stderr
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.success()).unwrap()
    }
}

/// Runs a command to its end.
pub fn finish(command: &mut Command) -> Finished {
    let output = match command.output() {
        Ok(output) => output,
        Err(error) => cannot_run(command, &error),
    };
    Finished {
        succeeded: output.status.success(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

/// Runs the binary with arguments that hold no spaces.
pub fn mercury(arguments: &str) -> Finished {
    finish(binary().args(arguments.split_whitespace()))
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

pub fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

/// Simulated meters with steady values, and the port that reaches them.
pub struct Meters {
    pub simulator: Simulator,
    pub port: String,
}

impl Meters {
    pub fn on_tcp(meters: &[&str]) -> Meters {
        let simulator = Meters::simulate(meters);
        let address = RUNTIME
            .block_on(simulator.serve_tcp("127.0.0.1:0".parse().unwrap()))
            .unwrap();
        Meters {
            simulator,
            port: format!("tcp://{address}"),
        }
    }

    pub fn on_pty(meters: &[&str]) -> Meters {
        let simulator = Meters::simulate(meters);
        let path = RUNTIME.block_on(async { simulator.serve_pty() }).unwrap();
        Meters {
            simulator,
            port: path.display().to_string(),
        }
    }

    /// Behind a modem that dials in to this port.
    pub fn dialling(meters: &[&str], port: u16) -> Meters {
        let simulator = Meters::simulate(meters);
        RUNTIME.block_on(async { simulator.dial(([127, 0, 0, 1], port).into()) });
        Meters {
            simulator,
            port: format!("listen://127.0.0.1:{port}"),
        }
    }

    pub fn control(&self, command: &str) {
        self.simulator.control(command).unwrap();
    }

    fn simulate(meters: &[&str]) -> Simulator {
        let simulator = Simulator::new(BAUD);
        for meter in meters {
            let description = format!("{meter},steady=yes,zone={METER_ZONE}");
            simulator.add_meter(&description).unwrap();
        }
        simulator
    }
}

/// A scratch folder for settings, mappings and state.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        std::fs::write(&path, contents).unwrap();
        path
    }

    /// The bytes in the bridge's state directory.
    pub fn state_size(&self) -> u64 {
        let mut bytes = 0;
        for entry in std::fs::read_dir(self.path().join("bridge.state")).unwrap() {
            // A file may go meanwhile.
            bytes += entry.unwrap().metadata().map_or(0, |file| file.len());
        }
        bytes
    }

    /// Starts the bridge on these settings, saved as `bridge.toml`.
    pub fn run(&self, settings: &str) -> Process {
        Process::start(binary().arg("run").arg(self.write("bridge.toml", settings)))
    }

    /// As [`Folder::run`], after shell commands that set its limits.
    pub fn run_after(&self, commands: &str, settings: &str) -> Process {
        // A child inherits the ptys of all tests so far, and they would count against its limits.
        let close_inherited =
            r#"for fd in $(ls /proc/$$/fd); do [ $fd -le 2 ] || eval "exec $fd>&-"; done"#;
        let script = format!("{close_inherited}; {commands}; exec \"$0\" run \"$1\"");
        let settings = self.write("bridge.toml", settings);
        let mut shell = Command::new("bash");
        shell.env("TZ", HOST_ZONE);
        shell.arg("-c").arg(script);
        shell.arg(binary().get_program()).arg(settings);
        Process::start(&mut shell)
    }
}

/// A `[[bus]]` with one meter.
pub fn bus(port: &str, name: &str, meter: &str, more: &str) -> String {
    let meter = self::meter(name, meter, more);
    format!("[[bus]]\nport = '{port}'\n{meter}")
}

/// A `[[bus.meter]]` for `MODEL:ADDRESS`.
pub fn meter(name: &str, meter: &str, more: &str) -> String {
    let (model, address) = meter.split_once(':').unwrap();
    format!("[[bus.meter]]\nname = '{name}'\nmodel = '{model}'\naddress = {address}\n{more}\n")
}

/// A mapping that reads voltage and flags twice a second, so that tests need not wait.
pub const QUICK: &str =
    "[[poll]]\nevery = '500ms'\npoints = ['voltage_l1', 'magnetic_field', 'reverse_energy']\n";

pub const MODBUS: &str = "[modbus]\nlisten = '127.0.0.1:0'\n";

pub const HTTP: &str = "[http]\nlisten = '127.0.0.1:0'\n";

/// The status and the body. `request` is a method and a path, with any header lines after it.
pub fn http(port: u16, request: &str) -> (u16, String) {
    let head = match request.split_once('\n') {
        Some((line, headers)) => format!("{line} HTTP/1.0\r\n{headers}\r\n\r\n"),
        None => format!("{request} HTTP/1.0\r\n\r\n"),
    };
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.write_all(head.as_bytes()).unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    let status = answer.split(' ').nth(1).unwrap().parse().unwrap();
    let (_, body) = answer.split_once("\r\n\r\n").unwrap();
    (status, body.into())
}

/// The JSON at `/api/PATH`, which must answer with 200.
#[track_caller]
pub fn api(port: u16, path: &str) -> serde_json::Value {
    let (status, body) = http(port, &format!("GET /api/{path}"));
    assert_eq!(status, 200, "{body}");
    serde_json::from_str(&body).unwrap()
}

/// This machine's name in multicast DNS.
pub fn own_local_name() -> String {
    let name = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    let short = name.trim().split('.').next().unwrap();
    format!("{}.local", short.to_lowercase())
}

#[track_caller]
pub fn assert_answers_only_to_own_names(port: u16) {
    let status = |host: &str| http(port, &format!("GET /\nHost: {host}:{port}")).0;
    let local = own_local_name();
    assert_eq!(status(&local), 200);
    assert_eq!(status(local.trim_end_matches(".local")), 200);
    assert_eq!(status("other.example"), 403);
}
