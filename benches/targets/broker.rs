//! What clients of the embedded broker cost a Modbus client, and the bridge's memory.
//!
//! One bridge takes every load in turn, and each load leaves what it has stored. So the last peak
//! is that of a broker with every account full.

use crate::fleet::peak_megabytes;
use crate::harness::*;
use crate::modbus::{ANSWER_BYTES, REQUEST};
use crate::{MILLISECONDS_PER_SECOND, measure_for, p99, quantile};
use bytes::BytesMut;
use rumqttc::{Connect, Packet, PubAck, Publish, QoS, Subscribe};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;
use std::time::{Duration, Instant};

const KIB: usize = 1 << 10;
const PACKET_LIMIT: usize = 1 << 20;

const USERNAME: &str = "me";
const PASSWORD: &str = "hunter2";
const MODBUS_PAUSE: Duration = Duration::from_millis(2);
/// As the bridge's own client has for its outbox.
const PUBLISH_WINDOW: usize = 128;

struct Load {
    name: &'static str,
    /// It gets the broker's port.
    run: fn(u16),
}

#[rustfmt::skip]
const LOADS: [Load; 8] = [
    Load { name: "no load",                        run: no_load },
    Load { name: "login storm",                    run: login_storm },
    Load { name: "flood",                          run: flood },
    Load { name: "departed subscribers",           run: departed_subscribers },
    Load { name: "large retained set",             run: large_retained_set },
    Load { name: "many sessions",                  run: many_sessions },
    Load { name: "stalled and unfinished packets", run: stalled_clients },
    Load { name: "flood of the bridge's topics",   run: flood_of_own_topics },
];

pub(crate) fn under_load() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let outputs = format!(
        "{MODBUS}[mqtt]\nlisten = '127.0.0.1:0'\nhome_assistant = true\n\
         username = '{USERNAME}'\npassword = '{PASSWORD}'"
    );
    let bridge = folder.run(&bus(&meters.port, "house", "236:47", &outputs));
    bridge.find("is online");
    let broker_port = bridge.port_of("MQTT broker");
    let mut modbus = open(bridge.port_of("Modbus TCP"));
    for load in LOADS {
        let start = Instant::now();
        let clients = thread::spawn(move || (load.run)(broker_port));
        let mut round_trips = Vec::new();
        while !clients.is_finished() {
            round_trips.push(modbus_round_trip(&mut modbus));
            thread::sleep(MODBUS_PAUSE);
        }
        clients.join().unwrap();
        println!(
            "{}, {:.1} s: Modbus p99 {:.2} ms, longest {:.2} ms; peak {:.1} MB",
            load.name,
            start.elapsed().as_secs_f64(),
            p99(round_trips.clone()),
            quantile(round_trips, 1.0),
            peak_megabytes(&bridge)
        );
    }
}

/// In milliseconds.
fn modbus_round_trip(stream: &mut TcpStream) -> f64 {
    let sent = Instant::now();
    stream.write_all(&REQUEST).unwrap();
    stream.read_exact(&mut [0; ANSWER_BYTES]).unwrap();
    sent.elapsed().as_secs_f64() * MILLISECONDS_PER_SECOND
}

fn no_load(_: u16) {
    measure_for(3);
}

/// Ten clients, each with the right and a wrong password in turn.
fn login_storm(port: u16) {
    thread::scope(|scope| {
        for _ in 0..10 {
            scope.spawn(|| {
                for _ in 0..250 {
                    Client::connect(port, Connect::new(""), PASSWORD);
                    Client::connect(port, Connect::new(""), "wrong");
                }
            });
        }
    });
}

/// One subscriber must get every message, while another reads nothing.
fn flood(port: u16) {
    const COUNT: usize = 100_000;
    let _stalled = Client::clean(port).subscribed_to("flood");
    let mut healthy = Client::clean(port).subscribed_to("flood");
    let publisher = thread::spawn(move || {
        Client::clean(port).publish((0..COUNT).map(|_| message("flood", 200)));
    });
    healthy.take_messages(COUNT);
    publisher.join().unwrap();
}

/// These reach the bridge's own client, which shares its thread with Modbus. It is the last load,
/// since that client may still be at work when the broker has acknowledged them all.
fn flood_of_own_topics(port: u16) {
    let birth = Publish::new("homeassistant/status", QoS::AtLeastOnce, "online");
    Client::clean(port).publish(std::iter::repeat_n(birth, 20_000));
}

/// Each is sent 10 MB of its own.
fn departed_subscribers(port: u16) {
    for index in 0..20 {
        let topic = format!("departed/{index}");
        Client::persistent(port, &topic).subscribed_to(&topic);
        Client::clean(port).publish((0..5000).map(|_| message(&topic, 2 * KIB)));
    }
}

/// More than the broker keeps. A new subscriber then takes the first 10,000.
fn large_retained_set(port: u16) {
    Client::clean(port).publish((0..20_000).map(|index| Publish {
        retain: true,
        ..message(&format!("retained/{index}"), KIB)
    }));
    let mut subscriber = Client::clean(port).subscribed_to("retained/#");
    subscriber.take_messages(10_000);
}

fn many_sessions(port: u16) {
    for index in 0..500 {
        let id = format!("{index:<10000}");
        Client::persistent(port, &id).subscribed_to(&id);
    }
}

/// Clients that read nothing, and they and strangers each send most of a large packet.
fn stalled_clients(port: u16) {
    const START_OF_1_MIB_PUBLISH: &[u8] = b"\x30\xFC\xFF\x3F";
    const START_OF_128_KIB_CONNECT: &[u8] = b"\x10\xFC\xFF\x07";
    let mut streams = Vec::new();
    for _ in 0..250 {
        let mut client = Client::clean(port).subscribed_to("retained/#").stream;
        client.write_all(START_OF_1_MIB_PUBLISH).unwrap();
        streams.push(client);
        let mut stranger = open(port);
        stranger.write_all(START_OF_128_KIB_CONNECT).unwrap();
        streams.push(stranger);
    }
    let filler = [0; 60 * KIB];
    for _ in 0..16 {
        for stream in &mut streams {
            stream.set_nonblocking(true).unwrap();
            // The broker does not read most of them, and closes some.
            let _ = stream.write(&filler);
        }
    }
    measure_for(3);
}

fn message(topic: &str, payload_bytes: usize) -> Publish {
    Publish::new(topic, QoS::AtLeastOnce, vec![b'x'; payload_bytes])
}

fn open(port: u16) -> TcpStream {
    let stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    stream.set_nodelay(true).unwrap();
    let patience = Duration::from_secs(60);
    stream.set_read_timeout(Some(patience)).unwrap();
    stream
}

/// A blocking client of MQTT 3.1.1.
struct Client {
    stream: TcpStream,
    received: BytesMut,
}

impl Client {
    fn connect(port: u16, mut connect: Connect, password: &str) -> Client {
        let mut client = Client {
            stream: open(port),
            received: BytesMut::new(),
        };
        connect.keep_alive = 0;
        connect.set_login(USERNAME, password);
        client.send(Packet::Connect(connect));
        client.receive();
        client
    }

    fn clean(port: u16) -> Client {
        Client::connect(port, Connect::new(""), PASSWORD)
    }

    fn persistent(port: u16, id: &str) -> Client {
        let mut connect = Connect::new(id);
        connect.clean_session = false;
        Client::connect(port, connect, PASSWORD)
    }

    fn subscribed_to(mut self, filter: &str) -> Client {
        let mut subscribe = Subscribe::new(filter, QoS::AtLeastOnce);
        subscribe.pkid = 1;
        self.send(Packet::Subscribe(subscribe));
        self.receive();
        self
    }

    /// Returns when all are acknowledged.
    fn publish(&mut self, messages: impl Iterator<Item = Publish>) {
        let mut unacknowledged = 0;
        for (mut message, id) in messages.zip((1..=u16::MAX).cycle()) {
            if unacknowledged == PUBLISH_WINDOW {
                self.receive();
                unacknowledged -= 1;
            }
            message.pkid = id;
            self.send(Packet::Publish(message));
            unacknowledged += 1;
        }
        for _ in 0..unacknowledged {
            self.receive();
        }
    }

    fn take_messages(&mut self, count: usize) {
        for _ in 0..count {
            let Packet::Publish(message) = self.receive() else {
                panic!("not a message");
            };
            self.send(Packet::PubAck(PubAck::new(message.pkid)));
        }
    }

    fn send(&mut self, packet: Packet) {
        let mut bytes = BytesMut::new();
        packet.write(&mut bytes, PACKET_LIMIT).unwrap();
        self.stream.write_all(&bytes).unwrap();
    }

    fn receive(&mut self) -> Packet {
        loop {
            match Packet::read(&mut self.received, PACKET_LIMIT) {
                Err(rumqttc::Error::InsufficientBytes(_)) => {}
                outcome => return outcome.unwrap(),
            }
            let mut bytes = [0; 8 * KIB];
            let count = self.stream.read(&mut bytes).unwrap();
            assert!(count > 0, "the broker has closed the connection");
            self.received.extend_from_slice(&bytes[..count]);
        }
    }
}
