//! mosquitto, mbpoll and Python.

use crate::harness::*;
use std::fmt::Display;
use std::net::TcpStream;
use std::process::Command;

/// A broker on a free port of loopback, which ends when this is dropped.
pub(crate) struct Mosquitto {
    pub(crate) port: u16,
    pub(crate) folder: Folder,
    process: Option<Process>,
}

impl Mosquitto {
    pub(crate) fn open() -> Mosquitto {
        Mosquitto::with(Folder::new(), "allow_anonymous true")
    }

    /// `options` apply to its first listener, and may name files in `folder`.
    pub(crate) fn with(folder: Folder, options: &str) -> Mosquitto {
        let port = free_port();
        // As root it would otherwise become a user who cannot read the folder.
        folder.write(
            "mosquitto.conf",
            format!("user root\nmax_queued_messages 0\nlistener {port} 127.0.0.1\n{options}\n"),
        );
        let mut broker = Mosquitto {
            port,
            folder,
            process: None,
        };
        broker.start();
        broker
    }

    pub(crate) fn start(&mut self) {
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
        let mut command = Command::new("mosquitto");
        command
            .env("PATH", path)
            .args(["-c", "mosquitto.conf"])
            .current_dir(self.folder.path());
        self.process = Some(Process::start(&mut command));
        eventually("mosquitto to listen", || {
            TcpStream::connect(("127.0.0.1", self.port)).ok()
        });
    }

    pub(crate) fn stop(&mut self) {
        self.process.take().unwrap().terminate();
    }

    /// Its connections stay open, and it reads nothing more.
    pub(crate) fn freeze(&self) {
        let process = self.process.as_ref().unwrap();
        process.signal(rustix::process::Signal::STOP);
    }

    pub(crate) fn section(&self) -> String {
        format!(
            "[mqtt]\nurl = 'mqtt://127.0.0.1:{}'\nbridge_id = 'panel'\n",
            self.port
        )
    }
}

/// `mosquitto_sub` for every topic. It prints each packet, and each message as `topic payload`.
pub(crate) fn mosquitto_sub(port: u16) -> Command {
    let mut command = Command::new("stdbuf");
    command.args(["-oL", "mosquitto_sub", "-d", "-v", "-t", "#"]);
    command.args(broker_options(port));
    command
}

fn broker_options(port: u16) -> [String; 6] {
    ["-q", "1", "-h", "127.0.0.1", "-p", &port.to_string()].map(String::from)
}

/// Starts [`mosquitto_sub`], and returns once the subscription stands.
pub(crate) fn subscribe(port: u16, options: &str) -> Process {
    let subscriber = Process::start(mosquitto_sub(port).args(options.split_whitespace()));
    subscriber.find("Subscribed");
    subscriber
}

/// The values that mbpoll prints, separated by spaces, or its complaint. Addresses are zero-based.
pub(crate) fn mbpoll(port: u16, options: &str) -> Result<String, String> {
    mbpoll_at("127.0.0.1", &format!("-p {port} {options}"))
}

/// The target is a host or a serial device.
pub(crate) fn mbpoll_at(target: &str, options: &str) -> Result<String, String> {
    let (options, values) = options.split_once(" -- ").unwrap_or((options, ""));
    let mut command = Command::new("mbpoll");
    command
        .args(["-1", "-0", "-o", "5"])
        .args(options.split_whitespace());
    let run = finish(command.arg(target).args(values.split_whitespace()));
    if !run.succeeded {
        return Err(run.stderr);
    }
    let mut read = Vec::new();
    for line in run.stdout.lines() {
        // As in `[4]: 229.34`.
        if line.starts_with('[') {
            read.push(line.split_whitespace().nth(1).unwrap());
        }
    }
    Ok(read.join(" "))
}

#[track_caller]
pub(crate) fn await_registers(port: u16, options: &str, expected: &str) {
    eventually(&format!("{expected} from mbpoll {options}"), || {
        mbpoll(port, options).ok().filter(|found| found == expected)
    });
}

#[track_caller]
pub(crate) fn assert_exception(port: u16, options: &str, expected: &str) {
    assert_contains(&mbpoll(port, options).unwrap_err(), expected);
}

/// A 236 called `house` on a pty and a 206 called `flat` behind a serial server: units 1 and 2.
pub(crate) struct Site {
    pub(crate) house: Meters,
    pub(crate) flat: Meters,
    pub(crate) folder: Folder,
}

impl Site {
    pub(crate) fn new(mapping: &str) -> Site {
        let folder = Folder::new();
        folder.write("more.toml", format!("{mapping}\n{QUICK}"));
        Site {
            house: Meters::on_pty(&["236:47,load=60000"]),
            flat: Meters::on_tcp(&["206:38395790"]),
            folder,
        }
    }

    pub(crate) fn run(&self, outputs: &str) -> Process {
        self.run_with(["mappings = ['default', 'more.toml']"; 2], outputs)
    }

    /// With these keys for the house and for the flat.
    pub(crate) fn run_with(&self, [house, flat]: [impl Display; 2], outputs: &str) -> Process {
        let house_keys = format!("unit_id = 1\n{house}");
        let flat_keys = format!("unit_id = 2\n{flat}");
        let house_bus = bus(&self.house.port, "house", "236:47", &house_keys);
        let flat_bus = bus(&self.flat.port, "flat", "206:38395790", &flat_keys);
        self.folder.run(&format!("{house_bus}{flat_bus}{outputs}"))
    }
}

pub(crate) fn publish(port: u16, options: &str, payload: &str) {
    let mut command = Command::new("mosquitto_pub");
    command.args(broker_options(port)).args(["-m", payload]);
    finish(command.args(options.split_whitespace())).success();
}

pub(crate) fn object(text: String) -> serde_json::Value {
    serde_json::from_str(&text).unwrap()
}

/// How many of the lines that it has printed so far hold `part`.
pub(crate) fn count_lines(process: &Process, part: &str) -> usize {
    let lines = process.lines();
    lines.iter().filter(|line| line.contains(part)).count()
}

/// The interpreter that has `requirements.txt`.
pub(crate) fn python() -> Command {
    Command::new("target/python/bin/python")
}
