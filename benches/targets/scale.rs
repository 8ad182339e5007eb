//! Large settings: the pause of a reload, the memory of a tag list, and the time of `check`.

use crate::fleet::{bus_of, meters_from};
use crate::harness::*;
use crate::modbus::ANSWER_BYTES;
use crate::peers::Mosquitto;
use crate::{MILLISECONDS_PER_SECOND, measure_for, modbus};
use rustix::process::Signal;
use std::fmt::Write as _;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const BUSES: usize = 50;
const METERS_PER_BUS: usize = 20;
const METERS: usize = BUSES * METERS_PER_BUS;
const REGISTERS: usize = 20_000;
const RELOADS: usize = 5;
const CHECKED_COUNTS: [usize; 3] = [1_000, 10_000, 100_000];

const MODBUS_PAUSE: Duration = Duration::from_millis(1);
const MEGABYTES_PER_KIBIBYTE: f64 = 1024.0 / 1e6;

pub(crate) fn scale() {
    reload();
    tag_list();
    check();
}

fn large_mapping() -> String {
    let mut mapping = "[[poll]]\nevery = '10s'\npoints = 'voltage_l1'\n\
                       [[topic]]\ntopic = '{prefix}/{meter}/state'\n"
        .to_string();
    for address in 0..REGISTERS {
        let block = format!("address = {address}\npoint = 'voltage_l1'\ntype = 'u16'");
        writeln!(mapping, "[[register]]\n{block}\non_stale = 'sentinel'").unwrap();
    }
    mapping
}

fn reload() {
    let folder = Folder::new();
    let broker = Mosquitto::open();
    folder.write("large.toml", large_mapping());
    let meters = meters_from("236", 1, METERS_PER_BUS);
    let simulated: Vec<&str> = meters.iter().map(String::as_str).collect();
    let mut lines = Vec::new();
    let mut settings = String::new();
    for _ in 0..BUSES {
        let line = Meters::on_tcp(&simulated);
        settings += &bus_of(&line.port, &meters, "mappings = 'large.toml'");
        lines.push(line);
    }
    // The last meter's block is still open.
    settings += &format!(
        "unit_id = 1\n{MODBUS}default_unit = 1\n{}",
        broker.section()
    );
    let bridge = folder.run(&settings);
    let mut client = TcpStream::connect(("127.0.0.1", bridge.port_of("Modbus TCP"))).unwrap();
    client.set_nodelay(true).unwrap();
    measure_for(10);

    let mut longest = Duration::ZERO;
    for reloads in 1..=RELOADS {
        bridge.signal(Signal::HUP);
        longest = longest.max(longest_read_until_reloaded(&bridge, &mut client, reloads));
    }
    println!(
        "{RELOADS} unchanged reloads of {METERS} meters with {REGISTERS} registers: \
         longest Modbus read {:.1} ms (target 50)",
        longest.as_secs_f64() * MILLISECONDS_PER_SECOND
    );
}

/// It goes on for a second after the log says so, while the outputs follow.
fn longest_read_until_reloaded(bridge: &Process, client: &mut TcpStream, count: usize) -> Duration {
    let mut longest = Duration::ZERO;
    loop {
        let log = bridge.lines();
        let reloads = log.iter().filter(|line| line.contains("reloaded")).count();
        let start = Instant::now();
        while start.elapsed() < Duration::from_secs(1) {
            let sent = Instant::now();
            client.write_all(&modbus::REQUEST).unwrap();
            client.read_exact(&mut [0; ANSWER_BYTES]).unwrap();
            longest = longest.max(sent.elapsed());
            std::thread::sleep(MODBUS_PAUSE);
        }
        if reloads == count {
            return longest;
        }
    }
}

fn tag_list() {
    let folder = Folder::new();
    let settings = folder.write("bridge.toml", one_bus(METERS));
    for format in ["csv", "json", "table"] {
        let cost = cost_of("map", &settings, &["--format", format]);
        println!(
            "map --format {format} for {METERS} meters: {:.1} MB (target 30), {:.2} s",
            cost.peak_megabytes, cost.seconds
        );
    }
}

fn check() {
    let folder = Folder::new();
    for count in CHECKED_COUNTS {
        let settings = folder.write("bridge.toml", one_bus(count));
        let cost = cost_of("check", &settings, &[]);
        println!("check of {count} meters on one bus: {:.2} s", cost.seconds);
    }
}

fn one_bus(count: usize) -> String {
    bus_of("/dev/ttyUSB0", &meters_from("206", 1, count), "")
}

pub(crate) struct Cost {
    pub(crate) seconds: f64,
    pub(crate) peak_megabytes: f64,
}

/// Of a command that ends by itself, as GNU time reports it.
pub(crate) fn cost_of(name: &str, settings: &Path, arguments: &[&str]) -> Cost {
    let mut command = Command::new("time");
    command.args(["--format", "%M"]);
    command.arg(binary().get_program());
    command.arg(name).arg(settings).args(arguments);
    let start = Instant::now();
    let output = command.stdout(Stdio::null()).output().unwrap();
    let seconds = start.elapsed().as_secs_f64();
    assert!(output.status.success());
    let report = String::from_utf8(output.stderr).unwrap();
    let kibibytes: f64 = report.lines().last().unwrap().parse().unwrap();
    Cost {
        seconds,
        peak_megabytes: kibibytes * MEGABYTES_PER_KIBIBYTE,
    }
}
