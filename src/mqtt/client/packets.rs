//! The packets that the client writes and reads, alike for both protocol versions.

use super::failure::Failure;
use crate::config::{MqttSettings, MqttVersion};
use crate::mqtt::frames::{Frame, PACKET_LIMIT};
use crate::mqtt::subscriptions::Subscription;
use crate::store::outbox::Message;
use bytes::BytesMut;
use rumqttc::mqttbytes::{self as bytes311, v4 as v311};
use rumqttc::v5::mqttbytes::{self as bytes5, v5};

pub(super) type PacketId = u16;
/// As in MQTT 5. Those below [`FIRST_FAILURE`] are kinds of success.
pub(super) type ReasonCode = u8;

pub(super) const SUCCESS: ReasonCode = 0;
pub(super) const FIRST_FAILURE: ReasonCode = 0x80;

const CONNACK: u8 = 2;
const PUBLISH: u8 = 3;
const PUBACK: u8 = 4;
const SUBACK: u8 = 9;
const UNSUBACK: u8 = 11;
const PINGRESP: u8 = 13;
const DISCONNECT: u8 = 14;

pub(super) const PING_PACKET: [u8; 2] = [0xC0, 0];
pub(super) const DISCONNECT_PACKET: [u8; 2] = [0xE0, 0];

/// The most that a PUBLISH holds beside its topic and payload: a fixed header of four bytes, the
/// topic's length, a packet id and an empty list of properties.
const PUBLISH_OVERHEAD: usize = 9;
/// In the first byte of a PUBLISH.
const QOS_BITS: u8 = 0b0110;

/// The protocol version of one connection.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    V311,
    V5,
}

/// The two levels that the bridge uses.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Qos {
    AtMostOnce,
    AtLeastOnce,
}

pub(super) struct Will {
    pub(super) message: Message,
    pub(super) qos: Qos,
}

/// A packet from the broker.
pub(super) enum Received {
    ConnAck(ConnAck),
    Message(Published),
    /// A message beyond [`PACKET_LIMIT`], of which only the start has been read.
    LargeMessage {
        topic: String,
        id: Option<PacketId>,
    },
    PubAck {
        id: PacketId,
        reason: ReasonCode,
    },
    /// Also for an UNSUBSCRIBE, which counts as granted.
    SubAck {
        id: PacketId,
        reason: ReasonCode,
    },
    PingResp,
    Disconnect(ReasonCode),
}

pub(super) struct ConnAck {
    /// A reason code, or a return code of MQTT 3.1.1. Only success is in both.
    pub(super) code: u8,
    pub(super) properties: Option<Box<v5::ConnAckProperties>>,
}

pub(super) struct Published {
    pub(super) topic: String,
    pub(super) payload: Vec<u8>,
    pub(super) retained: bool,
    pub(super) redelivered: bool,
    /// `None` at QoS 0.
    pub(super) id: Option<PacketId>,
}

/// The most that the packet of this message takes, in bytes.
pub(super) fn size_of(message: &Message) -> usize {
    message.topic.len() + message.payload.len() + PUBLISH_OVERHEAD
}

impl Qos {
    fn v311(self) -> bytes311::QoS {
        match self {
            Qos::AtMostOnce => bytes311::QoS::AtMostOnce,
            Qos::AtLeastOnce => bytes311::QoS::AtLeastOnce,
        }
    }

    fn v5(self) -> bytes5::QoS {
        match self {
            Qos::AtMostOnce => bytes5::QoS::AtMostOnce,
            Qos::AtLeastOnce => bytes5::QoS::AtLeastOnce,
        }
    }
}

/// Writing fails only for a packet of 256 MB or for the packet id 0, and neither gets here.
impl Codec {
    pub(super) fn version(self) -> MqttVersion {
        match self {
            Codec::V311 => MqttVersion::V311,
            Codec::V5 => MqttVersion::V5,
        }
    }

    pub(super) fn connect(self, settings: &MqttSettings, will: Option<Will>) -> BytesMut {
        let mut output = BytesMut::new();
        match self {
            Codec::V311 => write311(&connect311(settings, will), &mut output),
            Codec::V5 => write5(&connect5(settings, will), &mut output),
        }
        output
    }

    /// With a packet id it goes at QoS 1.
    pub(super) fn publish(self, message: Message, id: Option<PacketId>, output: &mut BytesMut) {
        let qos = match id {
            Some(_) => Qos::AtLeastOnce,
            None => Qos::AtMostOnce,
        };
        match self {
            Codec::V311 => {
                let packet = v311::Publish {
                    retain: message.retain,
                    pkid: id.unwrap_or_default(),
                    ..v311::Publish::new(message.topic, qos.v311(), message.payload)
                };
                write311(&v311::Packet::Publish(packet), output);
            }
            Codec::V5 => {
                let packet = v5::Publish {
                    retain: message.retain,
                    pkid: id.unwrap_or_default(),
                    ..v5::Publish::new(message.topic, qos.v5(), message.payload, None)
                };
                write5(&v5::Packet::Publish(packet), output);
            }
        }
    }

    /// Commands are taken at QoS 0. At QoS 1 a broker holds them back while our acknowledgements
    /// are stalled, and they then look fresh. No session outlives its connection, so QoS 1 would
    /// save none.
    pub(super) fn subscribe(self, wanted: &Subscription, id: PacketId, output: &mut BytesMut) {
        let qos = if wanted.carries_commands {
            Qos::AtMostOnce
        } else {
            Qos::AtLeastOnce
        };
        match self {
            Codec::V311 => {
                let mut packet = v311::Subscribe::new(&wanted.filter, qos.v311());
                packet.pkid = id;
                write311(&v311::Packet::Subscribe(packet), output);
            }
            Codec::V5 => {
                let filter = v5::Filter {
                    nolocal: true,
                    // A command that is retained while we listen then says so too.
                    preserve_retain: wanted.carries_commands,
                    ..v5::Filter::new(&wanted.filter, qos.v5())
                };
                let mut packet = v5::Subscribe::new(filter, None);
                packet.pkid = id;
                write5(&v5::Packet::Subscribe(packet), output);
            }
        }
    }

    pub(super) fn unsubscribe(self, filter: &str, id: PacketId, output: &mut BytesMut) {
        match self {
            Codec::V311 => {
                let mut packet = v311::Unsubscribe::new(filter);
                packet.pkid = id;
                write311(&v311::Packet::Unsubscribe(packet), output);
            }
            Codec::V5 => {
                let mut packet = v5::Unsubscribe::new(filter, None);
                packet.pkid = id;
                write5(&v5::Packet::Unsubscribe(packet), output);
            }
        }
    }

    /// The short form serves both versions.
    pub(super) fn acknowledge(id: PacketId, output: &mut BytesMut) {
        write311(&v311::Packet::PubAck(v311::PubAck::new(id)), output);
    }

    /// Reason codes are taken from the bytes, since rumqttc fails on those that it does not expect.
    pub(super) fn read(self, frame: Frame) -> Result<Received, Failure> {
        let received = match (frame.packet_type(), frame.body()) {
            (PUBLISH, _) if frame.is_too_large() => large_message(&frame),
            (PUBLISH, _) => self.message(frame),
            (CONNACK, [_, SUCCESS, ..]) if self == Codec::V5 => accepting_connack5(frame),
            (CONNACK, [_, code, ..]) => Some(Received::ConnAck(ConnAck {
                code: *code,
                properties: None,
            })),
            (PUBACK, [high, low, rest @ ..]) => Some(Received::PubAck {
                id: u16::from_be_bytes([*high, *low]),
                reason: rest.first().copied().unwrap_or(SUCCESS),
            }),
            // Each SUBSCRIBE has one filter, whose code comes last.
            (SUBACK, [high, low, .., reason]) => Some(Received::SubAck {
                id: u16::from_be_bytes([*high, *low]),
                reason: *reason,
            }),
            (UNSUBACK, [high, low, ..]) => Some(Received::SubAck {
                id: u16::from_be_bytes([*high, *low]),
                reason: SUCCESS,
            }),
            (PINGRESP, _) => Some(Received::PingResp),
            (DISCONNECT, body) => Some(Received::Disconnect(
                body.first().copied().unwrap_or(SUCCESS),
            )),
            _ => None,
        };
        received.ok_or_else(Failure::not_mqtt)
    }

    fn message(self, mut frame: Frame) -> Option<Received> {
        let published = match self {
            Codec::V311 => match v311::Packet::read(&mut frame.bytes, PACKET_LIMIT) {
                Ok(v311::Packet::Publish(packet)) => Published {
                    topic: packet.topic,
                    payload: packet.payload.into(),
                    retained: packet.retain,
                    redelivered: packet.dup,
                    id: given_id(packet.pkid),
                },
                _ => return None,
            },
            Codec::V5 => match v5::Packet::read(&mut frame.bytes, None) {
                Ok(v5::Packet::Publish(packet)) => Published {
                    topic: String::from_utf8_lossy(&packet.topic).into(),
                    payload: packet.payload.into(),
                    retained: packet.retain,
                    redelivered: packet.dup,
                    id: given_id(packet.pkid),
                },
                _ => return None,
            },
        };
        Some(Received::Message(published))
    }
}

fn write311(packet: &v311::Packet, output: &mut BytesMut) {
    let _ = packet.write(output, usize::MAX);
}

fn write5(packet: &v5::Packet, output: &mut BytesMut) {
    let _ = packet.write(output, None);
}

/// rumqttc gives 0 for a message that has no packet id.
fn given_id(id: PacketId) -> Option<PacketId> {
    if id == 0 { None } else { Some(id) }
}

fn keep_alive_seconds(settings: &MqttSettings) -> u16 {
    u16::try_from(settings.keep_alive.as_secs()).unwrap_or(u16::MAX)
}

fn connect311(settings: &MqttSettings, will: Option<Will>) -> v311::Packet {
    let mut connect = v311::Connect::new(&settings.client_id);
    connect.keep_alive = keep_alive_seconds(settings);
    if let Some(login) = &settings.login {
        connect.set_login(&login.username.0, &login.password.0);
    }
    if let Some(Will { message, qos }) = will {
        let will = v311::LastWill::new(message.topic, message.payload, qos.v311(), message.retain);
        connect.last_will = Some(will);
    }
    v311::Packet::Connect(connect)
}

fn connect5(settings: &MqttSettings, will: Option<Will>) -> v5::Packet {
    let properties = v5::ConnectProperties {
        max_packet_size: u32::try_from(PACKET_LIMIT).ok(),
        ..v5::ConnectProperties::new()
    };
    let connect = v5::Connect {
        keep_alive: keep_alive_seconds(settings),
        client_id: settings.client_id.clone(),
        clean_start: true,
        properties: Some(properties),
    };
    let will = will.map(|Will { message, qos }| {
        let Message {
            topic,
            payload,
            retain,
        } = message;
        v5::LastWill::new(topic, payload, qos.v5(), retain, None)
    });
    let login = settings.login.as_ref();
    let login = login.map(|login| v5::Login::new(&login.username.0, &login.password.0));
    v5::Packet::Connect(connect, will, login)
}

fn accepting_connack5(mut frame: Frame) -> Option<Received> {
    let Ok(v5::Packet::ConnAck(packet)) = v5::Packet::read(&mut frame.bytes, None) else {
        return None;
    };
    Some(Received::ConnAck(ConnAck {
        code: SUCCESS,
        properties: packet.properties.map(Box::new),
    }))
}

fn large_message(frame: &Frame) -> Option<Received> {
    let (length, rest) = frame.body().split_first_chunk()?;
    let (topic, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
    let has_id = frame.bytes.first()? & QOS_BITS != 0;
    let id = if has_id {
        Some(u16::from_be_bytes(*rest.first_chunk()?))
    } else {
        None
    };
    Some(Received::LargeMessage {
        topic: String::from_utf8_lossy(topic).into(),
        id,
    })
}
