//! The IEC 104 outstation: a general interrogation of many meters, and the way from a reply's last
//! byte to its spontaneous message.

use crate::fleet::{bus_of, meters_from};
use crate::harness::*;
use crate::latency::report;
use crate::tap::Tap;
use crate::{MILLISECONDS_PER_SECOND, median, quantile};
use std::io::{BufReader, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

const IEC104: &str = "[iec104]\nlisten = '127.0.0.1:0'\n";
const BUSES: usize = 20;
const METERS_PER_BUS: usize = 5;
const INTERROGATIONS: usize = 20;
const WINDOW: Duration = Duration::from_secs(40);
const FIRST_LOAD_WATTS: usize = 1000;

const START_DATA_TRANSFER: [u8; 6] = [0x68, 4, 0x07, 0, 0, 0];
const INTERROGATE_ALL: [u8; 10] = [100, 1, 6, 0, 0xFF, 0xFF, 0, 0, 0, 20];
/// The type, the count and the cause with which a station ends its answer.
const TERMINATION: [u8; 3] = [100, 1, 10];
const INTERROGATED: u8 = 20;
/// The standard's `w`.
const FRAMES_PER_ACKNOWLEDGEMENT: u16 = 8;

/// One float, polled as fast as the line allows and sent at any change.
const FAST: &str = "object = [{ address = 1, point = 'active_power_l1', type = 'float' }]
[[poll]]
every = '0s'
points = 'active_power_l1'";

pub(crate) fn outstation() {
    interrogation();
    spontaneous();
}

fn interrogation() {
    let meters = meters_from("236", 1, METERS_PER_BUS);
    let names: Vec<&str> = meters.iter().map(String::as_str).collect();
    let mut lines = Vec::new();
    let mut settings = IEC104.to_string();
    let count = BUSES * METERS_PER_BUS;
    for _ in 0..BUSES {
        let line = Meters::on_tcp(&names);
        settings += &bus_of(&line.port, &meters, "mappings = 'iec104'\nSTATION");
        lines.push(line);
    }
    for station in 1..=count {
        settings = settings.replacen("STATION", &format!("common_address = {station}"), 1);
    }
    let folder = Folder::new();
    let mut bridge = folder.run(&settings);
    for _ in 0..count {
        bridge.next("is online");
    }

    let mut master = Master::start(&bridge);
    let mut milliseconds = Vec::new();
    let mut objects = 0;
    for _ in 0..INTERROGATIONS {
        let start = Instant::now();
        objects = master.interrogate(count);
        milliseconds.push(start.elapsed().as_secs_f64() * MILLISECONDS_PER_SECOND);
    }
    println!(
        "an interrogation of {count} meters, {objects} objects: median {:.0} ms, longest {:.0} ms",
        median(milliseconds.iter().copied()),
        quantile(milliseconds.iter().copied(), 1.0)
    );
}

fn spontaneous() {
    let tap = Tap::new(&["236:47"]);
    let folder = Folder::new();
    folder.write("fast.toml", FAST);
    let keys = format!("unit_id = 1\nmappings = 'fast.toml'\n{IEC104}");
    let bridge = folder.run(&bus(&tap.port, "house", "236:47", &keys));
    bridge.find("is online");

    let mut master = Master::start(&bridge);
    let start = Instant::now();
    let mut messages = Vec::new();
    while start.elapsed() < WINDOW {
        let load = FIRST_LOAD_WATTS + messages.len();
        tap.meters.control(&format!("47 load={load}"));
        master.next_asdu();
        messages.push(Instant::now());
    }
    let mut reply_ends = Vec::new();
    for exchange in tap.take() {
        if exchange.reply_length > 0 {
            reply_ends.push(exchange.last_byte);
        }
    }
    report("spontaneous message", &messages, &reply_ends);
}

/// Both counts are twice the number of I frames, as on the wire.
struct Master {
    stream: BufReader<TcpStream>,
    sent: u16,
    received: u16,
}

impl Master {
    fn start(bridge: &Process) -> Master {
        let mut stream = TcpStream::connect(("127.0.0.1", bridge.port_of("IEC 104"))).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.write_all(&START_DATA_TRANSFER).unwrap();
        Master {
            stream: BufReader::new(stream),
            sent: 0,
            received: 0,
        }
    }

    /// Waits for so many stations to end their answers, and gives the number of objects in them.
    fn interrogate(&mut self, stations: usize) -> usize {
        let mut frame = vec![0x68, 14];
        frame.extend(self.sent.to_le_bytes());
        frame.extend(self.received.to_le_bytes());
        frame.extend(INTERROGATE_ALL);
        self.stream.get_mut().write_all(&frame).unwrap();
        self.sent += 2;
        let mut objects = 0;
        let mut ended = 0;
        while ended < stations {
            let asdu = self.next_asdu();
            if asdu.starts_with(&TERMINATION) {
                ended += 1;
            } else if asdu[2] == INTERROGATED {
                objects += usize::from(asdu[1]);
            }
        }
        objects
    }

    fn next_asdu(&mut self) -> Vec<u8> {
        let mut header = [0; 6];
        while header[1] <= 4 {
            self.stream.read_exact(&mut header).unwrap();
        }
        let mut asdu = vec![0; usize::from(header[1]) - 4];
        self.stream.read_exact(&mut asdu).unwrap();
        self.received = self.received.wrapping_add(2);
        if self.received.is_multiple_of(2 * FRAMES_PER_ACKNOWLEDGEMENT) {
            let [low, high] = self.received.to_le_bytes();
            self.stream
                .get_mut()
                .write_all(&[0x68, 4, 1, 0, low, high])
                .unwrap();
        }
        asdu
    }
}
