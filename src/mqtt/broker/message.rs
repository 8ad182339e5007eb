//! A published message, which is held once however many clients get it.

use super::account::{Account, Charge};
use super::limits::MESSAGE_OVERHEAD_BYTES;
use rumqttc::v5::mqttbytes::QoS;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// Numbers messages in the order in which they were published.
pub(super) type Sequence = u64;

/// What a PUBLISH or a will says. It shares no bytes with the packet that brought it.
pub(super) struct Content {
    pub(super) topic: Rc<str>,
    pub(super) payload: Box<[u8]>,
    /// Those that reach subscribers unchanged, encoded, and without their length.
    pub(super) properties: Box<[u8]>,
    pub(super) qos: QoS,
    pub(super) retain: bool,
    pub(super) lifetime: Option<Duration>,
}

impl Content {
    /// The memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        MESSAGE_OVERHEAD_BYTES + self.topic.len() + self.payload.len() + self.properties.len()
    }
}

pub(super) struct Message {
    pub(super) content: Content,
    pub(super) sequence: Sequence,
    pub(super) expires_at: Option<Instant>,
    _charge: Charge,
}

impl Message {
    pub(super) fn new(
        content: Content,
        sequence: Sequence,
        account: &Account,
        now: Instant,
    ) -> Rc<Message> {
        Rc::new(Message {
            sequence,
            expires_at: content.lifetime.map(|lifetime| now + lifetime),
            _charge: account.charge(content.bytes()),
            content,
        })
    }

    pub(super) fn has_expired(&self, now: Instant) -> bool {
        self.expires_at.is_some_and(|expiry| expiry <= now)
    }
}

/// How one client gets a message.
#[derive(Clone, Default)]
pub(super) struct Terms {
    /// The highest that its subscriptions allow.
    pub(super) qos: QoS,
    pub(super) retain: bool,
    pub(super) subscription_ids: Vec<usize>,
}

/// A message on its way to one client.
pub(super) struct Delivery {
    pub(super) message: Rc<Message>,
    pub(super) terms: Terms,
    /// The whole message, as if this client alone held it.
    pub(super) _backlog: Charge,
    /// Only this record.
    pub(super) _memory: Charge,
}

impl Delivery {
    pub(super) fn qos(&self) -> QoS {
        if self.terms.qos < self.message.content.qos {
            self.terms.qos
        } else {
            self.message.content.qos
        }
    }
}
