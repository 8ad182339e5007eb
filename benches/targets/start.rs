//! How soon after its start the bridge serves values, under the default mapping.

use crate::harness::*;
use crate::tap::line_time;
use std::collections::HashSet;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

const LOOK_EVERY: Duration = Duration::from_millis(25);
/// A figure that takes longer is given as missed.
const LONGEST_WAIT: Duration = Duration::from_secs(200);
/// By then every probe and every journal of ten meters has had its turn.
const WATCHED_FOR: Duration = Duration::from_secs(75);
const MODEM_ROUND_TRIP_SECONDS: f64 = 1.0;

/// From register 0.
const VOLTAGE_REGISTERS: u8 = 2;
const LIVE_REGISTERS: u8 = 68;
const READ_HOLDING_REGISTERS: u8 = 3;

/// The requests and replies that something needs at the least, with no probe.
#[derive(Clone, Copy)]
struct Traffic {
    bytes: usize,
    exchanges: usize,
}

/// What a kind of meter needs, with its serial number, its variant and any login.
struct Kind {
    model: &'static str,
    first_address: u32,
    voltage: Traffic,
    live_values: Traffic,
}

#[rustfmt::skip]
const OLD_230: Kind = Kind {
    model: "230", first_address: 0,
    voltage: Traffic { bytes: 56, exchanges: 4 },
    live_values: Traffic { bytes: 220, exchanges: 13 },
};
#[rustfmt::skip]
const M236: Kind = Kind {
    model: "236", first_address: 0,
    voltage: Traffic { bytes: 56, exchanges: 4 },
    live_values: Traffic { bytes: 139, exchanges: 4 },
};
#[rustfmt::skip]
const M206: Kind = Kind {
    model: "206", first_address: 0xFA00_0000,
    voltage: Traffic { bytes: 55, exchanges: 3 },
    live_values: Traffic { bytes: 119, exchanges: 6 },
};

pub(crate) fn start() {
    ten_meters();
    thirty_two_old_meters();
    behind_a_modem();
}

fn ten_meters() {
    let kinds = [vec![&OLD_230; 3], vec![&M236; 4], vec![&M206; 3]].concat();
    let (_meters, settings) = simulate(&kinds);
    let voltage_limit = limit(&kinds, |kind| kind.voltage);
    let live_limit = limit(&kinds, |kind| kind.live_values);
    let folder = Folder::new();

    let mut run = Run::start(&folder, &settings, kinds.len());
    let time = run.time_until_readable(VOLTAGE_REGISTERS);
    report("10 meters, every voltage_l1", time, voltage_limit, 4);
    let time = run.time_until_readable(LIVE_REGISTERS);
    report("10 meters, registers 0-67", time, live_limit, 15);
    while run.started.elapsed() < WATCHED_FOR {
        run.count_readable(LIVE_REGISTERS);
        run.count_readable(VOLTAGE_REGISTERS);
        std::thread::sleep(LOOK_EVERY);
    }
    let log = run.bridge.lines();
    let warnings = log.iter().filter(|line| line.contains("overloaded"));
    println!(
        "10 meters, in {} s: {} went stale again, {} warnings of overload; limit and target 0",
        WATCHED_FOR.as_secs(),
        run.went_stale.len(),
        warnings.count()
    );
    run.bridge.terminate();

    let mut run = Run::start(&folder, &settings, kinds.len());
    let time = run.time_until_readable(LIVE_REGISTERS);
    report(
        "10 meters, registers 0-67 after a restart",
        time,
        live_limit,
        5,
    );
}

fn thirty_two_old_meters() {
    let kinds = vec![&OLD_230; 32];
    let (_meters, settings) = simulate(&kinds);
    let folder = Folder::new();
    let mut run = Run::start(&folder, &settings, kinds.len());
    let time = run.time_until_readable(VOLTAGE_REGISTERS);
    report(
        "32 old 230s, every voltage",
        time,
        limit(&kinds, |kind| kind.voltage),
        12,
    );
}

fn behind_a_modem() {
    let port = free_port();
    let settings = bus(
        &format!("listen://127.0.0.1:{port}"),
        "m1",
        "230:1",
        "unit_id = 1",
    );
    let folder = Folder::new();
    let meters = Meters::dialling(&["230:1,unknown=silent"], port);
    meters.control(&format!("turnaround={MODEM_ROUND_TRIP_SECONDS}s"));
    let mut run = Run::start(&folder, &settings, 1);
    let time = run.time_until_readable(VOLTAGE_REGISTERS);
    let round_trips = OLD_230.voltage.exchanges as f64 * MODEM_ROUND_TRIP_SECONDS;
    let limit = round_trips + line_time(OLD_230.voltage.bytes, 0);
    report("An old 230 behind a modem, first voltage", time, limit, 10);
}

/// The meters, and a `[[bus]]` that has them as units from 1.
fn simulate(kinds: &[&Kind]) -> (Meters, String) {
    let mut descriptions = Vec::new();
    let mut blocks = String::new();
    for (kind, unit) in kinds.iter().zip(1..) {
        let description = format!("{}:{}", kind.model, kind.first_address + unit);
        blocks += &meter(
            &format!("m{unit}"),
            &description,
            &format!("unit_id = {unit}"),
        );
        descriptions.push(description);
    }
    let descriptions: Vec<&str> = descriptions.iter().map(String::as_str).collect();
    let meters = Meters::on_pty(&descriptions);
    let settings = format!("[[bus]]\nport = '{}'\n{blocks}", meters.port);
    (meters, settings)
}

/// In seconds.
fn limit(kinds: &[&Kind], traffic_of: fn(&Kind) -> Traffic) -> f64 {
    let mut seconds = 0.0;
    for kind in kinds {
        let traffic = traffic_of(kind);
        seconds += line_time(traffic.bytes, traffic.exchanges);
    }
    seconds
}

fn report(what: &str, time: Option<Duration>, limit: f64, target_seconds: u64) {
    let time = match time {
        Some(time) => format!("{:.1} s", time.as_secs_f64()),
        None => format!("none in {} s", LONGEST_WAIT.as_secs()),
    };
    println!("{what}: {time}; limit {limit:.1} s, target {target_seconds} s");
}

/// One run of the bridge, as a Modbus client sees it.
struct Run {
    bridge: Process,
    started: Instant,
    client: TcpStream,
    units: u8,
    /// The reads that have been answered, by unit and count of registers.
    came_up: HashSet<(u8, u8)>,
    /// The units that have failed such a read later.
    went_stale: HashSet<u8>,
}

impl Run {
    fn start(folder: &Folder, settings: &str, units: usize) -> Run {
        let started = Instant::now();
        let bridge = folder.run(&format!("{settings}{MODBUS}"));
        let client = TcpStream::connect(("127.0.0.1", bridge.port_of("Modbus TCP"))).unwrap();
        Run {
            bridge,
            started,
            client,
            units: units as u8,
            came_up: HashSet::new(),
            went_stale: HashSet::new(),
        }
    }

    /// From the start of the process until every unit gives so many registers.
    fn time_until_readable(&mut self, registers: u8) -> Option<Duration> {
        while self.started.elapsed() < LONGEST_WAIT {
            if self.count_readable(registers) == self.units {
                return Some(self.started.elapsed());
            }
            std::thread::sleep(LOOK_EVERY);
        }
        None
    }

    fn count_readable(&mut self, registers: u8) -> u8 {
        let mut count = 0;
        for unit in 1..=self.units {
            if self.is_readable(unit, registers) {
                count += 1;
                self.came_up.insert((unit, registers));
            } else if self.came_up.contains(&(unit, registers)) {
                self.went_stale.insert(unit);
            }
        }
        count
    }

    fn is_readable(&mut self, unit: u8, registers: u8) -> bool {
        let request = [
            0,
            1,
            0,
            0,
            0,
            6,
            unit,
            READ_HOLDING_REGISTERS,
            0,
            0,
            0,
            registers,
        ];
        self.client.write_all(&request).unwrap();
        let mut header = [0; 6];
        self.client.read_exact(&mut header).unwrap();
        let mut answer = vec![0; usize::from(header[5])];
        self.client.read_exact(&mut answer).unwrap();
        answer[1] == READ_HOLDING_REGISTERS
    }
}
