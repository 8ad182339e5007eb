//! The router with no sockets, on a clock of the test's own. rumqttc plays the clients, and the
//! expected packets are those of the MQTT 5 specification.

mod arbitrary;
mod bounds;
mod routing;
mod sessions;

use super::Listener;
use super::connection::{ConnectionId, Origin};
use super::router::Router;
use bytes::BytesMut;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::*;
use std::time::{Duration, Instant};

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

struct Rig {
    router: Router,
    now: Instant,
}

/// A CONNECT of MQTT 5 that is being put together.
struct Hello {
    connect: Connect,
    properties: ConnectProperties,
    will: Option<LastWill>,
    login: Option<Login>,
}

fn hello(client_id: &str) -> Hello {
    Hello {
        connect: Connect {
            keep_alive: 0,
            client_id: client_id.into(),
            clean_start: false,
            properties: None,
        },
        properties: ConnectProperties::new(),
        will: None,
        login: None,
    }
}

impl Hello {
    fn expiring_after(mut self, seconds: u32) -> Hello {
        self.properties.session_expiry_interval = Some(seconds);
        self
    }

    fn with_will(mut self, delay_seconds: u32) -> Hello {
        let properties = LastWillProperties {
            delay_interval: Some(delay_seconds),
            payload_format_indicator: None,
            message_expiry_interval: None,
            content_type: None,
            response_topic: None,
            correlation_data: None,
            user_properties: Vec::new(),
        };
        let will = LastWill::new("will", "gone", QoS::AtMostOnce, false, Some(properties));
        self.will = Some(will);
        self
    }

    fn packet(mut self) -> Packet {
        self.connect.properties = Some(self.properties);
        Packet::Connect(self.connect, self.will, self.login)
    }
}

fn bytes_of(packet: &Packet) -> Vec<u8> {
    let mut bytes = BytesMut::new();
    packet.write(&mut bytes, None).unwrap();
    bytes.to_vec()
}

fn message(topic: &str, qos: QoS, payload: impl Into<Vec<u8>>) -> Publish {
    let mut message = Publish::new(topic, qos, payload.into(), None);
    if qos != QoS::AtMostOnce {
        message.pkid = 1;
    }
    message
}

fn retained(topic: &str, payload: impl Into<Vec<u8>>) -> Publish {
    Publish {
        retain: true,
        ..message(topic, QoS::AtLeastOnce, payload)
    }
}

fn subscription(filters: Vec<Filter>, id: Option<usize>) -> Packet {
    let user_properties = Vec::new();
    Packet::Subscribe(Subscribe {
        pkid: 1,
        filters,
        properties: Some(SubscribeProperties {
            id,
            user_properties,
        }),
    })
}

fn payloads(messages: &[Publish]) -> Vec<&str> {
    let mut texts = Vec::new();
    for message in messages {
        texts.push(str::from_utf8(&message.payload).unwrap());
    }
    texts
}

impl Rig {
    fn new() -> Rig {
        Rig {
            router: Router::new(None),
            now: Instant::now(),
        }
    }

    fn run(&mut self) {
        self.router.run(self.now);
        self.router.assert_accounts_hold();
    }

    fn wait(&mut self, seconds: u64) {
        self.now += Duration::from_secs(seconds);
        self.run();
    }

    fn open_from(&mut self, origin: Origin) -> ConnectionId {
        let address = "127.0.0.1:1".parse().unwrap();
        self.router.open(address, origin, self.now)
    }

    fn open(&mut self) -> ConnectionId {
        self.open_from(Origin::Network)
    }

    fn cut(&mut self, id: ConnectionId) {
        self.router.remove(id, self.now);
        self.run();
    }

    /// Gives how many of the bytes the router took.
    fn offer(&mut self, id: ConnectionId, bytes: &[u8]) -> usize {
        let mut taken = 0;
        loop {
            self.run();
            let count = self.router.input_room(id).min(bytes.len() - taken);
            if count == 0 {
                return taken;
            }
            let piece = &bytes[taken..taken + count];
            self.router.receive(id, piece, self.now);
            taken += count;
        }
    }

    fn read_bytes(&mut self, id: ConnectionId) -> Vec<u8> {
        let mut bytes = Vec::new();
        while self.router.has_output(id) {
            let piece = self.router.output(id, self.now);
            bytes.extend_from_slice(piece);
            let count = piece.len();
            self.router.note_written(id, count);
        }
        bytes
    }

    fn read(&mut self, id: ConnectionId) -> Vec<Packet> {
        let mut bytes = BytesMut::from(self.read_bytes(id).as_slice());
        let mut packets = Vec::new();
        while !bytes.is_empty() {
            packets.push(Packet::read(&mut bytes, None).unwrap());
        }
        packets
    }

    #[track_caller]
    fn send(&mut self, id: ConnectionId, packet: Packet) {
        let bytes = bytes_of(&packet);
        assert_eq!(self.offer(id, &bytes), bytes.len(), "it is held back");
    }

    /// Gives all that comes back.
    fn exchange(&mut self, id: ConnectionId, bytes: &[u8]) -> Vec<u8> {
        self.offer(id, bytes);
        self.read_bytes(id)
    }

    #[track_caller]
    fn publish(&mut self, id: ConnectionId, message: Publish) -> Vec<Packet> {
        self.send(id, Packet::Publish(message));
        self.read(id)
    }

    /// Gives the CONNACK, and drops what follows it.
    #[track_caller]
    fn greet(&mut self, id: ConnectionId, hello: Hello) -> ConnAck {
        self.send(id, hello.packet());
        match self.read(id).remove(0) {
            Packet::ConnAck(answer) => answer,
            other => panic!("{other:?}"),
        }
    }

    /// Leaves the CONNACK unread, with all that follows it.
    fn resume(&mut self, hello: Hello) -> ConnectionId {
        let id = self.open();
        self.send(id, hello.packet());
        id
    }

    #[track_caller]
    fn connect(&mut self, hello: Hello) -> ConnectionId {
        let id = self.open();
        assert_eq!(self.greet(id, hello).code, ConnectReturnCode::Success);
        id
    }

    /// Leaves the SUBACK unread.
    fn subscriber(&mut self, hello: Hello, filter: &str, qos: QoS) -> ConnectionId {
        let id = self.connect(hello);
        self.send(id, subscription(vec![Filter::new(filter, qos)], None));
        id
    }

    /// Those that come without any being acknowledged.
    fn messages(&mut self, id: ConnectionId) -> Vec<Publish> {
        let mut messages = Vec::new();
        for packet in self.read(id) {
            if let Packet::Publish(message) = packet {
                messages.push(message);
            }
        }
        messages
    }

    fn acknowledge(&mut self, id: ConnectionId, messages: &[Publish]) {
        let mut bytes = Vec::new();
        for message in messages {
            if message.qos == QoS::AtLeastOnce {
                bytes.extend(bytes_of(&Packet::PubAck(PubAck::new(message.pkid, None))));
            }
        }
        self.offer(id, &bytes);
    }

    /// Reads and acknowledges until no more comes.
    fn drain(&mut self, id: ConnectionId) -> Vec<Publish> {
        let mut all = Vec::new();
        loop {
            let messages = self.messages(id);
            if messages.is_empty() {
                return all;
            }
            self.acknowledge(id, &messages);
            all.extend(messages);
        }
    }

    #[track_caller]
    fn assert_disconnected(&mut self, id: ConnectionId, reason: u8) {
        let bytes = self.read_bytes(id);
        assert!(bytes.ends_with(&[0xE0, 2, reason, 0]), "{bytes:02X?}");
        assert!(self.router.is_closed(id));
    }
}

#[tokio::test]
async fn a_broker_that_is_dropped_unstarted_frees_its_port() {
    let listener = Listener::bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = listener.address;
    let (_stop, stopped) = tokio::sync::oneshot::channel();
    let work = listener.serve(None, stopped);
    assert!(Listener::bind(address).is_err());
    drop(work);
    assert!(Listener::bind(address).is_ok());
}
