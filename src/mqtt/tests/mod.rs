//! A broker that misbehaves: real sockets, a simulated bus and paused time.
//! Its packets are written out from the two specifications.

mod commands;
mod connection;

use super::client::{Client, Connector, Endpoint};
use super::health::UplinkHealth;
use super::publisher::Publisher;
use crate::config::tests::{ONE_METER, settings_with};
use crate::poll::BusTask;
use crate::poll::tests::{simulator, wait};
use crate::registry::{MeterState, Registry};
use crate::sim::Simulator;
use crate::store::Store;
use crate::store::outbox::Outbox;
use std::sync::Arc;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot};

const VERSIONS: [&str; 2] = ["3.1.1", "5"];
const PUBLISH: u8 = 0x30;
const QOS_1: u8 = 0x02;
const DUP: u8 = 0x08;
const SUBSCRIBE: u8 = 0x82;
const PINGREQ: u8 = 0xC0;

/// The broker's end of one connection.
struct Peer {
    stream: TcpStream,
    /// An empty list of properties, which only version 5 has.
    properties: &'static [u8],
}

impl Peer {
    async fn accept(listener: &TcpListener, version: &str) -> Peer {
        Peer::accept_stating(listener, version, &[]).await
    }

    /// `stated` are the properties of a CONNACK of version 5.
    async fn accept_stating(listener: &TcpListener, version: &str, stated: &[u8]) -> Peer {
        let stream = listener.accept().await.unwrap().0;
        stream.set_nodelay(true).unwrap();
        let mut peer = Peer {
            stream,
            properties: if version == "5" { &[0] } else { &[] },
        };
        peer.read().await;
        let mut accepted = vec![0, 0];
        if version == "5" {
            accepted.push(stated.len().try_into().unwrap());
            accepted.extend(stated);
        }
        peer.write(0x20, &accepted).await;
        peer
    }

    async fn read(&mut self) -> (u8, Vec<u8>) {
        let kind = self.stream.read_u8().await.unwrap();
        let mut length = 0;
        for shift in [0, 7, 14, 21] {
            let byte = self.stream.read_u8().await.unwrap();
            length |= usize::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                break;
            }
        }
        let mut body = vec![0; length];
        self.stream.read_exact(&mut body).await.unwrap();
        (kind, body)
    }

    async fn write(&mut self, kind: u8, body: &[u8]) {
        let length = i8::try_from(body.len()).unwrap().cast_unsigned();
        self.stream
            .write_all(&[&[kind, length], body].concat())
            .await
            .unwrap();
    }

    async fn send(&mut self, flags: u8, point: &str, payload: &str) {
        let topic = format!("mercury/house/set/{point}");
        let id: &[u8] = if flags & QOS_1 == 0 { &[] } else { &[0, 1] };
        let length = u16::try_from(topic.len()).unwrap().to_be_bytes();
        let body = [
            &length,
            topic.as_bytes(),
            id,
            self.properties,
            payload.as_bytes(),
        ]
        .concat();
        self.write(PUBLISH | flags, &body).await;
    }

    /// Answers every packet up to a message that holds `part`, and returns that.
    async fn serve_until(&mut self, part: &str) -> String {
        loop {
            let (kind, body) = self.read().await;
            match kind {
                SUBSCRIBE => {
                    self.write(0x90, &[&body[..2], self.properties, &[0]].concat())
                        .await
                }
                PINGREQ => self.write(0xD0, &[]).await,
                _ if kind & 0xF6 == PUBLISH | QOS_1 => {
                    self.write(0x40, &body[2 + usize::from(body[1])..][..2])
                        .await
                }
                _ => {}
            }
            let text = String::from_utf8_lossy(&body);
            if text.contains(part) {
                return text.into();
            }
        }
    }

    async fn expect_relay_result(&mut self, result: &str) {
        let message = self.serve_until(r#""point":"relay""#).await;
        assert!(
            message.contains(&format!(r#""result":"{result}""#)),
            "{message}"
        );
    }
}

struct Site {
    sim: Simulator,
    broker: Peer,
    health: UplinkHealth,
    outbox: Outbox,
    _stop: oneshot::Sender<()>,
    _state: tempfile::TempDir,
}

fn settings(listener: &TcpListener, version: &str) -> crate::config::Settings {
    let text = format!(
        "{ONE_METER}allow_writes = 'relay'\ncommand_timeout = '5s'\nmappings = 'mapping.toml'
         [mqtt]\nurl = '{}'\nversion = '{version}'\nkeep_alive = '1h'",
        listener.local_addr().unwrap()
    );
    settings_with(&text, "[[poll]]\nevery = '1h'\npoints = 'relay'").unwrap()
}

/// A client by itself, with no will.
async fn connect(mqtt: &crate::config::MqttSettings, listener: &TcpListener) -> Client {
    let endpoint = Endpoint {
        host: "127.0.0.1".into(),
        port: listener.local_addr().unwrap().port(),
        tls: None,
    };
    let connector = Connector {
        settings: mqtt,
        endpoint: &endpoint,
        will: None,
        guesses: &Default::default(),
        warnings: &Default::default(),
    };
    Client::connect(connector).await.unwrap()
}

impl Site {
    async fn start(version: &str) -> Site {
        Site::start_stating(version, &[]).await
    }

    async fn start_stating(version: &str, stated: &[u8]) -> Site {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let settings = settings(&listener, version);
        let state = tempfile::tempdir().unwrap();
        let sim = simulator(&["236:47"]);
        let (task, bus) = BusTask::new(
            crate::meter::tests::line_to(&sim),
            mpsc::unbounded_channel().0,
        );
        tokio::spawn(task.run());
        let meter = settings.buses[0].meters[0].clone();
        let (snapshot, handle) = bus.add(meter.clone(), Default::default());
        let registry = Arc::new(Registry::default());
        registry.set_roster([MeterState {
            settings: meter,
            snapshot,
            handle,
        }]);
        wait(5).await;
        let outbox = Store::open(state.path()).unwrap().0.outbox();
        let (stop, stopped) = oneshot::channel();
        let publisher = Publisher::new(Arc::new(settings.mqtt.unwrap()), registry, outbox.clone());
        let health = publisher.health();
        tokio::spawn(publisher.run(stopped));
        let mut broker = Peer::accept_stating(&listener, version, stated).await;
        broker.serve_until("/status").await;
        wait(1).await;
        Site {
            sim,
            broker,
            health,
            outbox,
            _stop: stop,
            _state: state,
        }
    }

    /// The relay writes (`03 31`) since the last call.
    fn switches(&self) -> usize {
        self.sim
            .take_requests()
            .iter()
            .filter(|frame| frame[1..3] == [0x03, 0x31])
            .count()
    }
}
