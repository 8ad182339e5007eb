//! From the last byte of a reply to its value in a register, and to its message on the way to the broker.

use crate::harness::*;
use crate::peers::Mosquitto;
use crate::quantile;
use crate::tap::{Tap, relay};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc;
use std::time::{Duration, Instant};

pub(crate) fn latency() {
    let (tap, folder, broker) = (Tap::new(&["236:47"]), Folder::new(), Mosquitto::open());
    let (uplink, (publish, published)) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    folder.write(
        "fast.toml",
        "[[poll]]\nevery = '0s'\npoints = 'active_power_l1'",
    );
    let outputs = format!(
        "mappings = ['default', 'fast.toml']\n{MODBUS}[mqtt]\nurl = '{}'",
        uplink.local_addr().unwrap()
    );
    let bridge = folder.run(&bus(&tap.port, "house", "236:47", &outputs));
    let (near, far) = (
        uplink.accept().unwrap().0,
        TcpStream::connect(("127.0.0.1", broker.port)).unwrap(),
    );
    relay(
        far.try_clone().unwrap(),
        near.try_clone().unwrap(),
        |_, _| {},
    );
    relay(near, far, move |bytes, now| {
        if bytes.windows(6).any(|window| window == b"/state") {
            let _ = publish.send(now);
        }
    });
    bridge.find("is online");
    let mut client = TcpStream::connect(("127.0.0.1", bridge.port_of("Modbus TCP"))).unwrap();
    let (mut changes, mut last, start) = (Vec::new(), [0; 13], Instant::now());
    while start.elapsed() < Duration::from_secs(40) {
        let mut answer = [0; 13];
        client
            .write_all(&[0, 1, 0, 0, 0, 6, 0, 3, 0, 22, 0, 2])
            .unwrap();
        client.read_exact(&mut answer).unwrap();
        if std::mem::replace(&mut last, answer) != answer {
            changes.push(Instant::now());
            tap.meters
                .control(&format!("47 load={}", 1000 + changes.len()));
        }
        // A client that never rests would compete with the bridge for a core.
        std::thread::sleep(Duration::from_micros(50));
    }
    let ends: Vec<Instant> = tap
        .take()
        .iter()
        .filter(|exchange| exchange.reply_length > 0)
        .map(|exchange| exchange.last_byte)
        .collect();
    for (what, moments) in [
        ("register", changes),
        (
            "publish",
            published
                .try_iter()
                .filter(|moment| *moment > start)
                .collect(),
        ),
    ] {
        let delays = moments[1..].iter().map(|moment| {
            (*moment - ends[ends.partition_point(|end| end <= moment) - 1]).as_secs_f64() * 1e3
        });
        println!(
            "to the {what}: median {:.2} ms, p99 {:.2} ms, of {}",
            quantile(delays.clone(), 0.5),
            quantile(delays, 0.99),
            moments.len() - 1
        );
    }
}
