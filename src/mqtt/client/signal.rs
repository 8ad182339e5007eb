//! What an event loop tells its client, alike for both protocol versions.

use super::failure::Failure;
use tokio::sync::mpsc;
use tokio::time::Instant;

pub(super) type PacketId = u16;

/// What rumqttc gives for a message at QoS 0, which has no packet id.
pub(super) const NO_PACKET_ID: PacketId = 0;

pub(super) type SignalSender = mpsc::UnboundedSender<Signal>;

pub(super) enum Signal {
    Connected {
        packet_limit: Option<u32>,
    },
    /// A message at QoS 1 has been written.
    Sent(PacketId),
    Acknowledged {
        id: PacketId,
        accepted: bool,
    },
    Received(Incoming),
    SubscriptionRefused,
    Disconnected,
    /// The event loop's last signal.
    Failed(Failure),
}

/// A message from the broker.
pub(in crate::mqtt) struct Incoming {
    pub(in crate::mqtt) topic: String,
    pub(in crate::mqtt) payload: Vec<u8>,
    pub(in crate::mqtt) retained: bool,
    /// The broker says that it may have sent this message before.
    pub(in crate::mqtt) redelivered: bool,
    /// The earliest time at which it can have reached the bridge.
    pub(in crate::mqtt) arrived: Instant,
}

impl Signal {
    pub(super) fn outgoing(packet: &rumqttc::Outgoing) -> Option<Signal> {
        match packet {
            rumqttc::Outgoing::Publish(NO_PACKET_ID) => None,
            rumqttc::Outgoing::Publish(id) => Some(Signal::Sent(*id)),
            rumqttc::Outgoing::Disconnect => Some(Signal::Disconnected),
            _ => None,
        }
    }
}
