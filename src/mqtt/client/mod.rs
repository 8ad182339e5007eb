//! One connection to a broker, in either protocol version. All of rumqttc is behind this module.
//!
//! Each connection gets a new client, so that nothing queued or half acknowledged carries over.

mod arrivals;
mod failure;
mod sender;
mod signal;
mod transport;
mod version311;
mod version5;

pub(super) use failure::Failure;
pub(super) use signal::Incoming;
pub(super) use transport::{Endpoint, PACKET_LIMIT};

use super::subscriptions::Subscription;
use crate::config::{MqttSettings, MqttVersion};
use crate::store::outbox::{Message, Sequence};
use arrivals::Arrivals;
use sender::{Qos, Sender};
use signal::{PacketId, Signal};
use std::collections::{HashMap, VecDeque};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

/// Room for all that a PUBLISH packet holds beside its topic and payload.
const PUBLISH_OVERHEAD: usize = 16;

/// How a message is sent.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Delivery {
    AtMostOnce,
    AtLeastOnce,
    /// At least once, with a notice when the broker has answered.
    Tracked(Sequence),
}

impl Delivery {
    fn qos(self) -> Qos {
        match self {
            Delivery::AtMostOnce => Qos::AtMostOnce,
            Delivery::AtLeastOnce | Delivery::Tracked(_) => Qos::AtLeastOnce,
        }
    }
}

/// What the broker has said that the client's owner must act on.
pub(super) enum Notice {
    Acknowledged { sequence: Sequence, accepted: bool },
    Received(Incoming),
}

/// A connection that the broker has accepted. Dropping it closes the socket, and the broker then
/// publishes the will.
///
/// Each message at QoS 1 is in `queued` until it is written, and then in `in_flight` until the
/// broker answers it.
pub(super) struct Client {
    sender: Sender,
    signals: mpsc::UnboundedReceiver<Signal>,
    /// The event loop is not cancel-safe, so it has a task of its own.
    driver: JoinHandle<()>,
    arrivals: Arrivals,
    packet_limit: u32,
    /// rumqttc tells a message's packet id only by the order in which they go out.
    queued: VecDeque<Delivery>,
    in_flight: HashMap<PacketId, Delivery>,
    has_warned: bool,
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
        let (signal_sender, signals) = mpsc::unbounded_channel();
        let arrivals = Arrivals::new();
        let (sender, driver) = match version {
            MqttVersion::V311 => {
                version311::start(settings, endpoint, will, arrivals.clone(), signal_sender)
            }
            MqttVersion::V5 | MqttVersion::Auto => {
                version5::start(settings, endpoint, will, arrivals.clone(), signal_sender)
            }
        };
        let mut client = Client {
            sender,
            signals,
            driver,
            arrivals,
            packet_limit: PACKET_LIMIT,
            queued: VecDeque::new(),
            in_flight: HashMap::new(),
            has_warned: false,
        };
        match client.signals.recv().await {
            Some(Signal::Connected { packet_limit }) => {
                if let Some(brokers_limit) = packet_limit {
                    client.packet_limit = brokers_limit.min(PACKET_LIMIT);
                }
                Ok(client)
            }
            Some(Signal::Failed(failure)) => Err(failure),
            _ => Err(Failure::closed()),
        }
    }

    pub(super) fn version(&self) -> MqttVersion {
        self.sender.version()
    }

    /// Queues the message, and waits while the queue is full. Returns false for one that is too
    /// large for the broker. A lost connection shows in [`Client::notice`].
    pub(super) async fn publish(&mut self, message: Message, delivery: Delivery) -> bool {
        let packet_size = message.topic.len() + message.payload.len() + PUBLISH_OVERHEAD;
        if packet_size > self.packet_limit as usize {
            self.warn_once(&format!(
                "a message on {} is larger than the limit of {} bytes, and is dropped",
                message.topic, self.packet_limit
            ));
            return false;
        }
        let request = self.sender.publish(message, delivery.qos());
        let is_taken = self.arrivals.queue(request).await;
        if is_taken && delivery != Delivery::AtMostOnce {
            self.queued.push_back(delivery);
        }
        true
    }

    /// A lost connection shows in [`Client::notice`].
    ///
    /// Commands are taken at QoS 0. At QoS 1 a broker holds them back while our acknowledgements
    /// are stalled, and they then look fresh. No session outlives its connection, so QoS 1 would
    /// save none.
    pub(super) async fn subscribe(&self, subscription: &Subscription) {
        let qos = if subscription.carries_commands {
            Qos::AtMostOnce
        } else {
            Qos::AtLeastOnce
        };
        let request = self.sender.subscribe(subscription, qos);
        self.arrivals.queue(request).await;
    }

    /// A lost connection shows in [`Client::notice`].
    pub(super) async fn unsubscribe(&self, subscription: &Subscription) {
        let request = self.sender.unsubscribe(subscription);
        self.arrivals.queue(request).await;
    }

    /// Cancel-safe.
    pub(super) async fn notice(&mut self) -> Result<Notice, Failure> {
        loop {
            if let Some(notice) = self.take_signal().await? {
                return Ok(notice);
            }
        }
    }

    /// As [`Client::notice`], but gives `None` once the broker has answered every message.
    pub(super) async fn notice_until_answered(&mut self) -> Result<Option<Notice>, Failure> {
        while !self.queued.is_empty() || !self.in_flight.is_empty() {
            if let Some(notice) = self.take_signal().await? {
                return Ok(Some(notice));
            }
        }
        Ok(None)
    }

    /// Cancels the will.
    pub(super) async fn disconnect(&mut self) {
        self.sender.disconnect().await;
        while let Some(signal) = self.signals.recv().await {
            if matches!(signal, Signal::Disconnected) {
                return;
            }
        }
    }

    async fn take_signal(&mut self) -> Result<Option<Notice>, Failure> {
        let Some(signal) = self.signals.recv().await else {
            return Err(Failure::closed());
        };
        match signal {
            Signal::Connected { .. } | Signal::Disconnected => Ok(None),
            Signal::Received(message) => Ok(Some(Notice::Received(message))),
            Signal::SubscriptionRefused => {
                self.warn_once(
                    "it refuses a subscription; \
                     check that this user may read the set and discovery topics",
                );
                Ok(None)
            }
            Signal::Sent(id) => {
                let delivery = self.queued.pop_front().unwrap_or(Delivery::AtLeastOnce);
                self.in_flight.insert(id, delivery);
                Ok(None)
            }
            Signal::Acknowledged { id, accepted } => {
                if !accepted {
                    self.warn_once(
                        "it refuses a message; \
                         check that this user may publish on the bridge's topics",
                    );
                }
                let Some(Delivery::Tracked(sequence)) = self.in_flight.remove(&id) else {
                    return Ok(None);
                };
                Ok(Some(Notice::Acknowledged { sequence, accepted }))
            }
            Signal::Failed(failure) => Err(failure.into_lost()),
        }
    }

    /// Only a connection's first problem is logged, since it would come again with every poll.
    fn warn_once(&mut self, problem: &str) {
        if !self.has_warned {
            self.has_warned = true;
            tracing::warn!("MQTT broker: {problem}");
        }
    }
}
