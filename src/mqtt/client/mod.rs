//! One connection to a broker, in either protocol version.
//!
//! rumqttc writes and reads the packets. Its event loop is not used: that reads nothing while it
//! waits to write, has no timeout there, ends the connection at a large message or a reason code
//! that it does not know, and hides its socket, so a command's arrival could not be dated.

mod conversation;
mod driver;
mod failure;
mod handshake;
mod inbox;
mod keep_alive;
mod limits;
mod packets;
mod transport;
mod unanswered;

pub(super) use failure::{Cause, Failure};
pub(super) use limits::Guesses;
pub(super) use transport::Endpoint;

use super::frames::PACKET_LIMIT;
use super::subscriptions::Subscription;
use super::warnings::Warnings;
use crate::config::{MqttSettings, MqttVersion};
use crate::store::outbox::{Message, Sequence};
use conversation::{Conversation, Request};
use handshake::Handshake;
use inbox::Inbox;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::Instant;

/// Requests that may wait for the socket.
const QUEUE_LENGTH: usize = 256;

/// How a message is sent.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Delivery {
    AtMostOnce,
    AtLeastOnce,
    /// At least once. It describes a device, so if it is too large, an older one stays retained.
    /// An older value is cleared, or it would look live.
    Description,
    /// At least once, with a notice when the broker has answered.
    Tracked(Sequence),
}

/// What the broker has said that the client's owner must act on.
pub(super) enum Notice {
    Acknowledged { sequence: Sequence, accepted: bool },
    Received(Incoming),
}

/// A message from the broker.
pub(super) struct Incoming {
    pub(super) topic: String,
    pub(super) payload: Vec<u8>,
    pub(super) retained: bool,
    /// The broker says that it may have sent this message before.
    pub(super) redelivered: bool,
    /// The earliest time at which it can have reached the bridge.
    pub(super) arrived: Instant,
}

/// What the client needs to connect, and keeps from one connection to the next.
pub(super) struct Connector<'a> {
    pub(super) settings: &'a MqttSettings,
    pub(super) endpoint: &'a Endpoint,
    pub(super) will: Option<&'a Message>,
    pub(super) guesses: &'a Guesses,
    pub(super) warnings: &'a Warnings,
}

/// A connection that the broker has accepted. Nothing queued or half acknowledged carries over to
/// the next. Dropping it closes the socket, and the broker then publishes the will.
pub(super) struct Client {
    version: MqttVersion,
    requests: mpsc::Sender<Request>,
    notices: Inbox,
    /// It reads the socket while the client's owner waits for room in the queue.
    driver: JoinHandle<()>,
}

impl Drop for Client {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

impl Client {
    pub(super) async fn connect(connector: Connector<'_>) -> Result<Client, Failure> {
        let handshake = Handshake::new(connector.settings, connector.endpoint, connector.will);
        let mut accepted = handshake.run().await?;
        connector.guesses.apply(&mut accepted.terms.limits);
        let version = accepted.terms.codec.version();
        let warnings = connector.warnings.clone();
        let conversation = Conversation::new(accepted.terms, warnings, Instant::now());

        let (requests, queue) = mpsc::channel(QUEUE_LENGTH);
        let (outlet, notices) = inbox::open(connector.warnings.clone());
        let driver = tokio::spawn(driver::drive(accepted.link, conversation, queue, outlet));
        Ok(Client {
            version,
            requests,
            notices,
            driver,
        })
    }

    pub(super) fn version(&self) -> MqttVersion {
        self.version
    }

    /// Queues the message, and waits while the queue is full. One that the broker will not take
    /// counts as refused.
    pub(super) async fn publish(&self, message: Message, delivery: Delivery) {
        self.request(Request::Publish(message, delivery)).await;
    }

    pub(super) async fn subscribe(&self, subscription: &Subscription) {
        self.request(Request::Subscribe(subscription.clone())).await;
    }

    pub(super) async fn unsubscribe(&self, subscription: &Subscription) {
        self.request(Request::Unsubscribe(subscription.clone()))
            .await;
    }

    /// Once the broker has answered every message, cancels the will and ends the connection.
    pub(super) async fn disconnect(&self) {
        self.request(Request::Disconnect).await;
    }

    /// Cancel-safe. An error says that the connection has ended.
    pub(super) async fn notice(&mut self) -> Result<Notice, Failure> {
        self.notices.next().await
    }

    /// A lost connection shows in [`Client::notice`].
    async fn request(&self, request: Request) {
        let _ = self.requests.send(request).await;
    }
}

/// Whether it is too large for any broker.
pub(super) fn can_never_be_sent(message: &Message) -> bool {
    packets::size_of(message) > PACKET_LIMIT
}
