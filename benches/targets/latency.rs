//! From the last byte of a reply to its value in a register, and to its message on the way to the
//! broker.

use crate::harness::*;
use crate::peers::Mosquitto;
use crate::tap::{Tap, relay};
use crate::{MILLISECONDS_PER_SECOND, median, p99};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc;
use std::time::{Duration, Instant};

const WINDOW: Duration = Duration::from_secs(40);
/// A client that never rests would compete with the bridge for a core.
const CLIENT_REST: Duration = Duration::from_micros(50);

/// Function 3 for the two registers at 22, which hold `active_power_l1`.
const READ_POWER: [u8; 12] = [0, 1, 0, 0, 0, 6, 0, 3, 0, 22, 0, 2];
const ANSWER_BYTES: usize = 13;
const FIRST_LOAD_WATTS: usize = 1000;

const STATE_TOPIC_END: &[u8] = b"/state";

pub(crate) fn latency() {
    let tap = Tap::new(&["236:47"]);
    let folder = Folder::new();
    let broker = Mosquitto::open();
    let before_broker = TcpListener::bind("127.0.0.1:0").unwrap();
    folder.write(
        "fast.toml",
        "[[poll]]\nevery = '0s'\npoints = 'active_power_l1'",
    );
    let outputs = format!(
        "mappings = ['default', 'fast.toml']\n{MODBUS}[mqtt]\nurl = '{}'",
        before_broker.local_addr().unwrap()
    );
    let bridge = folder.run(&bus(&tap.port, "house", "236:47", &outputs));
    let published = watch_publishes(&before_broker, &broker);
    bridge.find("is online");

    let mut client = TcpStream::connect(("127.0.0.1", bridge.port_of("Modbus TCP"))).unwrap();
    let start = Instant::now();
    let changes = watch_register(&mut client, &tap.meters, start + WINDOW);

    let mut reply_ends = Vec::new();
    for exchange in tap.take() {
        if exchange.reply_length > 0 {
            reply_ends.push(exchange.last_byte);
        }
    }
    let publishes: Vec<Instant> = published
        .try_iter()
        .filter(|moment| *moment > start)
        .collect();
    report("register", &changes, &reply_ends);
    report("publish", &publishes, &reply_ends);
}

/// Passes the bridge's connection on to the broker, and gives the moment of each state message.
fn watch_publishes(listener: &TcpListener, broker: &Mosquitto) -> mpsc::Receiver<Instant> {
    let (sender, receiver) = mpsc::channel();
    let (bridge_side, _) = listener.accept().unwrap();
    let broker_side = TcpStream::connect(("127.0.0.1", broker.port)).unwrap();
    relay(
        broker_side.try_clone().unwrap(),
        bridge_side.try_clone().unwrap(),
        |_, _| {},
    );
    relay(bridge_side, broker_side, move |bytes, now| {
        if holds_state_topic(bytes) {
            let _ = sender.send(now);
        }
    });
    receiver
}

fn holds_state_topic(bytes: &[u8]) -> bool {
    bytes
        .windows(STATE_TOPIC_END.len())
        .any(|window| window == STATE_TOPIC_END)
}

/// The moments at which the register changed. After each, the meter is given a new load.
fn watch_register(client: &mut TcpStream, meters: &Meters, until: Instant) -> Vec<Instant> {
    let mut changes = Vec::new();
    let mut previous = [0; ANSWER_BYTES];
    while Instant::now() < until {
        let mut answer = [0; ANSWER_BYTES];
        client.write_all(&READ_POWER).unwrap();
        client.read_exact(&mut answer).unwrap();
        if answer != previous {
            previous = answer;
            changes.push(Instant::now());
            meters.control(&format!("47 load={}", FIRST_LOAD_WATTS + changes.len()));
        }
        std::thread::sleep(CLIENT_REST);
    }
    changes
}

/// Prints how long after the latest reply the moments came. The first is left out, since its value
/// may be from before the window.
pub(crate) fn report(what: &str, moments: &[Instant], reply_ends: &[Instant]) {
    let mut delays = Vec::new();
    for moment in &moments[1..] {
        let replies_before = reply_ends.partition_point(|end| end <= moment);
        let delay = *moment - reply_ends[replies_before - 1];
        delays.push(delay.as_secs_f64() * MILLISECONDS_PER_SECOND);
    }
    println!(
        "to the {what}: median {:.2} ms, p99 {:.2} ms, of {}",
        median(delays.iter().copied()),
        p99(delays.iter().copied()),
        delays.len()
    );
}
