//! One connection to a broker, in either protocol version. All of rumqttc is behind this module.
//!
//! Each connection gets a new client, so that nothing queued or half acknowledged carries over.

mod arrivals;
mod version311;
mod version5;

use super::subscriptions::Subscription;
use crate::config::{MqttSettings, MqttVersion};
use crate::store::outbox::{Message, Sequence};
use arrivals::Arrivals;
use rumqttc::v5::mqttbytes::v5 as packet;
use rumqttc::{NetworkOptions, TlsConfiguration, Transport, v5};
use std::collections::{HashMap, VecDeque};
use std::io::ErrorKind;
use std::sync::Arc;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::Instant;

/// rumqttc's own limit of 10 KiB would break the connection on a large payload.
pub(super) const PACKET_LIMIT: u32 = 1 << 20;
const QUEUE: usize = 256;
const IN_FLIGHT: u16 = 256;
const CONNECT_SECONDS: u64 = 10;

pub(super) struct Endpoint {
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) tls: Option<Arc<rustls::ClientConfig>>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{reason}")]
pub(super) struct Failure {
    reason: String,
    /// Whether a broker that lacks MQTT 5 could have caused it.
    pub(super) may_be_version: bool,
    pub(super) after_connecting: bool,
}

/// How a message is sent.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Delivery {
    AtMostOnce,
    AtLeastOnce,
    /// At least once, with a notice when the broker has answered.
    Tracked(Sequence),
}

pub(super) enum Notice {
    Acknowledged { sequence: Sequence, accepted: bool },
    Received(Incoming),
}

pub(super) struct Incoming {
    pub(super) topic: String,
    pub(super) payload: Vec<u8>,
    pub(super) retained: bool,
    /// The broker says that it may have sent this message before.
    pub(super) redelivered: bool,
    /// The earliest time at which it can have reached the bridge.
    pub(super) arrived: Instant,
}

/// What the event loop saw, alike for both versions.
enum Signal {
    Connected { packet_limit: Option<u32> },
    Sent(u16),
    Acknowledged(u16, bool),
    Received(Incoming),
    NotSubscribed,
    Disconnected,
    Failed(Failure),
}

enum Sender {
    V5(v5::AsyncClient),
    V311(rumqttc::AsyncClient),
}

pub(super) struct Client {
    sender: Sender,
    signals: mpsc::UnboundedReceiver<Signal>,
    /// The event loop is not cancel-safe, so it has a task of its own.
    driver: JoinHandle<()>,
    arrivals: Arrivals,
    packet_limit: u32,
    /// rumqttc tells a message's packet id only by the order in which they go out.
    queued: VecDeque<Option<Sequence>>,
    in_flight: HashMap<u16, Option<Sequence>>,
    complained: bool,
}

impl Drop for Client {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

impl Client {
    pub(super) async fn connect(
        settings: &MqttSettings,
        endpoint: &Endpoint,
        version: MqttVersion,
        will: Option<&Message>,
    ) -> Result<Client, Failure> {
        let (report, signals) = mpsc::unbounded_channel();
        let arrivals = Arrivals::new();
        let (sender, driver) = match version {
            MqttVersion::V311 => {
                version311::start(settings, endpoint, will, arrivals.clone(), report)
            }
            _ => version5::start(settings, endpoint, will, arrivals.clone(), report),
        };
        let (queued, in_flight) = Default::default();
        let mut client = Client {
            sender,
            signals,
            driver,
            arrivals,
            packet_limit: PACKET_LIMIT,
            queued,
            in_flight,
            complained: false,
        };
        match client.signals.recv().await {
            Some(Signal::Connected { packet_limit }) => {
                client.packet_limit =
                    packet_limit.map_or(PACKET_LIMIT, |limit| limit.min(PACKET_LIMIT));
                Ok(client)
            }
            Some(Signal::Failed(failure)) => Err(failure),
            _ => Err(lost("it closed the connection")),
        }
    }

    pub(super) fn version(&self) -> MqttVersion {
        match self.sender {
            Sender::V5(_) => MqttVersion::V5,
            Sender::V311(_) => MqttVersion::V311,
        }
    }

    /// Queues the message, and waits while the queue is full. Returns false for one that is too
    /// large for the broker. A lost connection shows in [`Client::notice`].
    pub(super) async fn publish(&mut self, message: Message, delivery: Delivery) -> bool {
        let Message {
            topic,
            payload,
            retain,
        } = message;
        if topic.len() + payload.len() + 16 > self.packet_limit as usize {
            self.complain(format!(
                "a message on {topic} is larger than the limit of {} bytes, and is dropped",
                self.packet_limit
            ));
            return false;
        }
        let confirmed = delivery != Delivery::AtMostOnce;
        let queued = match &self.sender {
            Sender::V5(client) => {
                let qos = if confirmed {
                    v5::mqttbytes::QoS::AtLeastOnce
                } else {
                    v5::mqttbytes::QoS::AtMostOnce
                };
                self.arrivals
                    .queue(client.publish(topic, qos, retain, payload))
                    .await
            }
            Sender::V311(client) => {
                let qos = if confirmed {
                    rumqttc::QoS::AtLeastOnce
                } else {
                    rumqttc::QoS::AtMostOnce
                };
                self.arrivals
                    .queue(client.publish(topic, qos, retain, payload))
                    .await
            }
        };
        if queued && confirmed {
            self.queued
                .push_back(if let Delivery::Tracked(sequence) = delivery {
                    Some(sequence)
                } else {
                    None
                });
        }
        true
    }

    /// A lost connection shows in [`Client::notice`].
    ///
    /// Commands are taken at QoS 0. At QoS 1 a broker holds them back while our acknowledgements are
    /// stalled, and they then look fresh. No session outlives its connection, so QoS 1 would save none.
    pub(super) async fn subscribe(&self, subscription: &Subscription) {
        let Subscription {
            filter,
            carries_commands,
        } = subscription;
        match &self.sender {
            Sender::V5(client) => {
                use v5::mqttbytes::QoS;
                let qos = if *carries_commands {
                    QoS::AtMostOnce
                } else {
                    QoS::AtLeastOnce
                };
                let filter = packet::Filter {
                    nolocal: true,
                    // A command that is retained while we listen then says so too.
                    preserve_retain: *carries_commands,
                    ..packet::Filter::new(filter, qos)
                };
                self.arrivals.queue(client.subscribe_many([filter])).await;
            }
            Sender::V311(client) => {
                use rumqttc::QoS;
                let qos = if *carries_commands {
                    QoS::AtMostOnce
                } else {
                    QoS::AtLeastOnce
                };
                self.arrivals.queue(client.subscribe(filter, qos)).await;
            }
        }
    }

    /// A lost connection shows in [`Client::notice`].
    pub(super) async fn unsubscribe(&self, subscription: &Subscription) {
        match &self.sender {
            Sender::V5(client) => {
                self.arrivals
                    .queue(client.unsubscribe(&subscription.filter))
                    .await
            }
            Sender::V311(client) => {
                self.arrivals
                    .queue(client.unsubscribe(&subscription.filter))
                    .await
            }
        };
    }

    /// Cancel-safe.
    pub(super) async fn notice(&mut self) -> Result<Notice, Failure> {
        loop {
            if let Some(notice) = self.step().await? {
                return Ok(notice);
            }
        }
    }

    /// Waits until the broker has answered every message, and then disconnects, which cancels
    /// the will.
    pub(super) async fn disconnect(
        &mut self,
        mut noticed: impl FnMut(Notice),
    ) -> Result<(), Failure> {
        while !self.queued.is_empty() || !self.in_flight.is_empty() {
            self.step().await?.map(&mut noticed);
        }
        match &self.sender {
            Sender::V5(client) => drop(client.disconnect().await),
            Sender::V311(client) => drop(client.disconnect().await),
        }
        while !matches!(self.signals.recv().await, None | Some(Signal::Disconnected)) {}
        Ok(())
    }

    async fn step(&mut self) -> Result<Option<Notice>, Failure> {
        match self.signals.recv().await.ok_or_else(|| lost("it closed the connection"))? {
            Signal::Connected { .. } | Signal::Disconnected => {}
            Signal::Received(message) => return Ok(Some(Notice::Received(message))),
            Signal::NotSubscribed => self.complain(
                "it refuses a subscription; check that this user may read the set and discovery topics",
            ),
            Signal::Sent(id) => drop(self.in_flight.insert(id, self.queued.pop_front().flatten())),
            Signal::Acknowledged(id, accepted) => {
                if !accepted {
                    self.complain(
                        "it refuses a message; check that this user may publish on the bridge's topics",
                    );
                }
                return Ok(self
                    .in_flight
                    .remove(&id)
                    .flatten()
                    .map(|sequence| Notice::Acknowledged { sequence, accepted }));
            }
            Signal::Failed(failure) => {
                return Err(lost(failure.reason.split(". ").next().unwrap_or_default()));
            }
        }
        Ok(None)
    }

    fn complain(&mut self, problem: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.complained, true) {
            tracing::warn!("MQTT broker: {problem}");
        }
    }
}

fn lost(reason: &str) -> Failure {
    let reason = format!("connection lost: {reason}. Events are kept until it is back");
    Failure {
        reason,
        may_be_version: false,
        after_connecting: true,
    }
}

fn failed(
    error: &dyn std::error::Error,
    io: Option<&std::io::Error>,
    login_refused: bool,
) -> Failure {
    let unreachable = io.is_some_and(|io| {
        !matches!(
            io.kind(),
            ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted
        )
    });
    let reason = match error.to_string() {
        _ if login_refused => "it refuses the login. Check username and password".into(),
        text if text.starts_with("TLS") => {
            format!("{text}. Check ca_file, and that the certificate names this host")
        }
        text => format!("{text}. Check url, and that the broker is running"),
    };
    Failure {
        reason,
        may_be_version: !unreachable && !login_refused,
        after_connecting: false,
    }
}

fn transport(endpoint: &Endpoint) -> (Transport, NetworkOptions) {
    let mut network = NetworkOptions::new();
    network.set_tcp_nodelay(true);
    network.set_connection_timeout(CONNECT_SECONDS);
    (
        endpoint.tls.clone().map_or(Transport::Tcp, |config| {
            Transport::Tls(TlsConfiguration::Rustls(config))
        }),
        network,
    )
}

type Report = mpsc::UnboundedSender<Signal>;
