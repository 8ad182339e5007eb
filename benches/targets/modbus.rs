//! Reads of 60 registers, in turn from the bridge, from libmodbus, and from a server that does
//! nothing but the system calls.

use crate::harness::*;
use crate::{MICROSECONDS_PER_SECOND, median, p99, processor_time};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use std::fmt;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

const READ_HOLDING_REGISTERS: u8 = 3;
const UNIT_ID: u8 = 0xFF;
const REGISTERS: u8 = 60;
#[rustfmt::skip]
pub(crate) const REQUEST: [u8; 12] = [0, 1, 0, 0, 0, 6, UNIT_ID, READ_HOLDING_REGISTERS, 0, 0, 0, REGISTERS];

const MBAP_HEADER_BYTES: usize = 7;
const DATA_BYTES: u8 = 2 * REGISTERS;
/// What follows the MBAP header in an answer that is no exception.
const ANSWER_START: [u8; 2] = [READ_HOLDING_REGISTERS, DATA_BYTES];
pub(crate) const ANSWER_BYTES: usize = MBAP_HEADER_BYTES + ANSWER_START.len() + DATA_BYTES as usize;

const RUNS: usize = 9;
const RUN_LENGTH: Duration = Duration::from_secs(1);

/// One way to load a server.
struct Case {
    name: &'static str,
    clients: usize,
    /// How many requests a client sends before it waits for their answers.
    depth: usize,
}

#[rustfmt::skip]
const CASES: [Case; 3] = [
    Case { name: "1 client",     clients: 1,  depth: 1 },
    Case { name: "16 clients",   clients: 16, depth: 1 },
    Case { name: "16 pipelined", clients: 1,  depth: 16 },
];

/// What one run measured, or the medians of several.
struct Figures {
    reads_per_second: f64,
    /// Of a round trip.
    p99_microseconds: f64,
    /// The server's, for one read.
    processor_microseconds: f64,
}

impl Figures {
    fn medians(runs: &[Figures]) -> Figures {
        Figures {
            reads_per_second: median(runs.iter().map(|run| run.reads_per_second)),
            p99_microseconds: median(runs.iter().map(|run| run.p99_microseconds)),
            processor_microseconds: median(runs.iter().map(|run| run.processor_microseconds)),
        }
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "{:.0}/s, p99 {:.0} µs, {:.1} µs of processor a read",
            self.reads_per_second, self.p99_microseconds, self.processor_microseconds
        )
    }
}

pub(crate) fn rates() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let program = compile_peer(&folder);
    let peer = Process::start(&mut Command::new(&program));
    let bare = Process::start(Command::new(&program).arg("bare"));
    let bridge = folder.run(&bus(&meters.port, "house", "236:47", MODBUS));
    bridge.find("is online");
    let greeting = peer.find("libmodbus ");
    let version = greeting.split(' ').next().unwrap();
    println!("libmodbus {version}");

    let bridge_port = bridge.port_of("Modbus TCP");
    let peer_port = peer.port_of("");
    let bare_port = bare.port_of("");
    for case in &CASES {
        let mut our_runs = Vec::new();
        let mut their_runs = Vec::new();
        let mut bare_runs = Vec::new();
        for _ in 0..RUNS {
            our_runs.push(measure(&bridge, bridge_port, case));
            their_runs.push(measure(&peer, peer_port, case));
            bare_runs.push(measure(&bare, bare_port, case));
        }
        let ours = Figures::medians(&our_runs);
        let theirs = Figures::medians(&their_runs);
        let ratio = ours.reads_per_second / theirs.reads_per_second;
        println!("{}: {ours}; libmodbus {theirs}: {ratio:.2}x", case.name);
        let limit = Figures::medians(&bare_runs);
        let highest_ratio = limit.reads_per_second / theirs.reads_per_second;
        println!("  the kernel alone: {limit}: {highest_ratio:.2}x");
    }
}

fn compile_peer(folder: &Folder) -> PathBuf {
    let program = folder.path().join("peer");
    let mut compile = Command::new("cc");
    compile.args(["-O2", "-Wall", "-Werror"]);
    compile.args(["benches/targets/libmodbus_server.c", "-lmodbus"]);
    compile.arg("-o").arg(&program);
    finish(&mut compile).success();
    program
}

fn measure(server: &Process, port: u16, case: &Case) -> Figures {
    let before = processor_time(server);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let clients = FuturesUnordered::new();
    for _ in 0..case.clients {
        clients.push(client(port, case.depth));
    }
    let round_trips: Vec<f64> = runtime.block_on(clients.concat());
    let reads = (round_trips.len() * case.depth) as f64;
    Figures {
        reads_per_second: reads / RUN_LENGTH.as_secs_f64(),
        p99_microseconds: p99(round_trips),
        processor_microseconds: (processor_time(server) - before) * MICROSECONDS_PER_SECOND / reads,
    }
}

/// Reads for the length of a run, and gives each round trip in µs.
async fn client(port: u16, depth: usize) -> Vec<f64> {
    let mut stream = tokio::net::TcpStream::connect(("127.0.0.1", port))
        .await
        .unwrap();
    stream.set_nodelay(true).unwrap();
    let requests = REQUEST.repeat(depth);
    let mut answers = vec![0; ANSWER_BYTES * depth];
    let mut round_trips = Vec::new();
    let start = Instant::now();
    while start.elapsed() < RUN_LENGTH {
        let sent = Instant::now();
        stream.write_all(&requests).await.unwrap();
        stream.read_exact(&mut answers).await.unwrap();
        round_trips.push(sent.elapsed().as_secs_f64() * MICROSECONDS_PER_SECOND);
        for answer in answers.chunks(ANSWER_BYTES) {
            assert!(answer[MBAP_HEADER_BYTES..].starts_with(&ANSWER_START));
        }
    }
    round_trips
}
