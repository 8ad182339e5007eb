//! The packets that a broker reads and writes, alike for all protocol versions.

use crate::mqtt::broker::message::{Content, Delivery};
use rumqttc::v5::mqttbytes::v5::{Filter, Login};
use std::rc::Rc;
use std::time::Duration;

pub(in crate::mqtt::broker) type PacketId = u16;

// Packet types: the high half of the first byte.
pub(super) const CONNECT: u8 = 1;
pub(super) const CONNACK: u8 = 2;
pub(super) const PUBLISH: u8 = 3;
pub(super) const PUBACK: u8 = 4;
pub(super) const PUBREC: u8 = 5;
pub(super) const PUBREL: u8 = 6;
pub(super) const PUBCOMP: u8 = 7;
pub(super) const SUBSCRIBE: u8 = 8;
pub(super) const SUBACK: u8 = 9;
pub(super) const UNSUBSCRIBE: u8 = 10;
pub(super) const UNSUBACK: u8 = 11;
pub(super) const PINGREQ: u8 = 12;
pub(super) const PINGRESP: u8 = 13;
pub(super) const DISCONNECT: u8 = 14;

// Flags: its low half.
pub(super) const DUP_FLAG: u8 = 0b1000;
pub(super) const QOS_FLAGS: u8 = 0b0110;
/// PUBREL, SUBSCRIBE and UNSUBSCRIBE always have it.
pub(super) const QOS_1_FLAG: u8 = 0b0010;
pub(super) const RETAIN_FLAG: u8 = 0b0001;

/// In each byte of a variable-length integer but its last.
pub(super) const MORE_BYTES_FOLLOW: u8 = 0x80;

/// Reason codes from this one up are failures. It is also the only failure in a SUBACK of 3.1.1.
pub(super) const FIRST_FAILURE: u8 = 0x80;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::mqtt::broker) enum Version {
    V31,
    V311,
    V5,
}

/// The reason codes of MQTT 5 (2.4) that this broker sends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::mqtt::broker) enum Reason {
    /// In a SUBACK it grants QoS 0.
    Success = 0x00,
    GrantedQos1 = 0x01,
    GrantedQos2 = 0x02,
    NoSubscriptionExisted = 0x11,
    UnspecifiedError = 0x80,
    MalformedPacket = 0x81,
    ProtocolError = 0x82,
    UnsupportedProtocolVersion = 0x84,
    ClientIdNotValid = 0x85,
    BadUserNameOrPassword = 0x86,
    ServerShuttingDown = 0x8B,
    BadAuthenticationMethod = 0x8C,
    KeepAliveTimeout = 0x8D,
    SessionTakenOver = 0x8E,
    TopicFilterInvalid = 0x8F,
    TopicNameInvalid = 0x90,
    PacketIdNotFound = 0x92,
    TopicAliasInvalid = 0x94,
    PacketTooLarge = 0x95,
    QuotaExceeded = 0x97,
}

impl From<rumqttc::mqttbytes::Error> for Reason {
    fn from(_: rumqttc::mqttbytes::Error) -> Reason {
        Reason::MalformedPacket
    }
}

impl From<rumqttc::v5::mqttbytes::Error> for Reason {
    fn from(_: rumqttc::v5::mqttbytes::Error) -> Reason {
        Reason::MalformedPacket
    }
}

pub(in crate::mqtt::broker) struct Connect {
    /// Empty if the broker is to choose one.
    pub(crate) client_id: String,
    pub(crate) clean_start: bool,
    pub(crate) keep_alive: Duration,
    pub(crate) session_expiry: Duration,
    pub(crate) receive_maximum: u16,
    pub(crate) maximum_packet_bytes: usize,
    pub(crate) will: Option<Will>,
    pub(crate) login: Option<Login>,
}

pub(in crate::mqtt::broker) struct Will {
    pub(crate) content: Content,
    pub(crate) delay: Duration,
}

/// What a client may send after its CONNECT.
pub(in crate::mqtt::broker) enum Request {
    Publish(Publish),
    /// A PUBACK, a PUBCOMP, or a PUBREC that refuses the message.
    Complete(PacketId),
    PubRec(PacketId),
    PubRel(PacketId),
    Subscribe(Subscribe),
    Unsubscribe(PacketId, Vec<String>),
    Ping,
    Disconnect(Disconnect),
}

pub(in crate::mqtt::broker) struct Publish {
    /// Its topic is valid, or is empty and left to the alias.
    pub(crate) content: Content,
    pub(crate) packet_id: PacketId,
    pub(crate) alias: Option<u16>,
}

pub(in crate::mqtt::broker) struct Subscribe {
    pub(crate) packet_id: PacketId,
    pub(crate) filters: Vec<Filter>,
    pub(crate) subscription_id: Option<usize>,
}

pub(in crate::mqtt::broker) struct Disconnect {
    pub(crate) cancels_will: bool,
    pub(crate) session_expiry: Option<Duration>,
}

/// Any packet of the broker's but a PUBLISH.
pub(in crate::mqtt::broker) enum Reply {
    Accept(Acceptance),
    Refuse(Reason),
    PubAck(PacketId, Reason),
    PubRec(PacketId, Reason),
    PubRel(PacketId, Reason),
    PubComp(PacketId, Reason),
    SubAck(PacketId, Vec<Reason>),
    UnsubAck(PacketId, Vec<Reason>),
    PingResp,
    Disconnect(Reason),
}

pub(in crate::mqtt::broker) struct Acceptance {
    pub(crate) session_present: bool,
    pub(crate) assigned_id: Option<Rc<str>>,
    /// If it is shorter than the client asked.
    pub(crate) session_expiry: Option<Duration>,
}

/// What a session's queue has for its client.
pub(in crate::mqtt::broker) enum Outgoing {
    Publish(Transmission),
    /// A PUBREL that an earlier connection may not have got.
    Release(PacketId),
}

pub(in crate::mqtt::broker) struct Transmission {
    pub(crate) delivery: Rc<Delivery>,
    /// `None` at QoS 0.
    pub(crate) packet_id: Option<PacketId>,
    pub(crate) is_repeated: bool,
}
