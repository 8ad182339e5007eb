//! Reads of 60 registers, from the bridge and from libmodbus in turn.

use crate::harness::*;
use crate::{processor_time, quantile};
use std::process::Command;
use std::time::{Duration, Instant};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

const ANSWER: usize = 9 + 120;

pub(crate) fn rates() {
    let (meters, folder) = (Meters::on_tcp(&["236:47"]), Folder::new());
    let program = folder.path().join("peer");
    let mut compile = Command::new("cc");
    finish(
        compile
            .args([
                "-O2",
                "-Wall",
                "-Werror",
                "benches/targets/libmodbus_server.c",
                "-lmodbus",
                "-o",
            ])
            .arg(&program),
    )
    .success();
    let (peer, bridge) = (
        Process::start(&mut Command::new(program)),
        folder.run(&bus(&meters.port, "house", "236:47", MODBUS)),
    );
    bridge.find("is online");
    println!(
        "libmodbus {}",
        peer.find("libmodbus ").split(' ').next().unwrap()
    );
    let servers = [
        (&bridge, bridge.port_of("Modbus TCP")),
        (&peer, peer.port_of("")),
    ];
    for (case, clients, depth) in [
        ("1 client", 1, 1),
        ("16 clients", 16, 1),
        ("16 pipelined", 1, 16),
    ] {
        let runs: Vec<_> = (0..9)
            .map(|_| servers.map(|(server, port)| load(server, port, clients, depth)))
            .collect();
        let [ours, theirs] = [0, 1].map(|side| {
            [0, 1, 2].map(|figure| quantile(runs.iter().map(|run| run[side][figure]), 0.5))
        });
        let show = |[rate, p99, cost]: [f64; 3]| {
            format!("{rate:.0}/s, p99 {p99:.0} µs, {cost:.1} µs of processor a read")
        };
        println!(
            "{case}: {}; libmodbus {}: {:.2}x",
            show(ours),
            show(theirs),
            ours[0] / theirs[0]
        );
    }
}

/// Reads a second; and in µs, the p99 of a round trip and the server's processor time for a read.
fn load(server: &Process, port: u16, clients: usize, depth: usize) -> [f64; 3] {
    let before = processor_time(server);
    let length = Duration::from_secs(1);
    let client = async || {
        let mut stream = tokio::net::TcpStream::connect(("127.0.0.1", port))
            .await
            .unwrap();
        stream.set_nodelay(true).unwrap();
        let (requests, mut answers) = (
            [0, 1, 0, 0, 0, 6, 0xFF, 3, 0, 0, 0, 60].repeat(depth),
            vec![0; ANSWER * depth],
        );
        let (start, mut trips) = (Instant::now(), Vec::new());
        while start.elapsed() < length {
            let sent = Instant::now();
            stream.write_all(&requests).await.unwrap();
            stream.read_exact(&mut answers).await.unwrap();
            trips.push(sent.elapsed().as_secs_f64() * 1e6);
            assert!(
                answers
                    .chunks(ANSWER)
                    .all(|answer| answer[7..9] == [3, 120])
            );
        }
        trips
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let all = (0..clients)
        .map(|_| client())
        .collect::<futures_util::stream::FuturesUnordered<_>>();
    let trips: Vec<f64> = runtime.block_on(futures_util::StreamExt::concat(all));
    let reads = (trips.len() * depth) as f64;
    [
        reads / length.as_secs_f64(),
        quantile(trips, 0.99),
        (processor_time(server) - before) * 1e6 / reads,
    ]
}
