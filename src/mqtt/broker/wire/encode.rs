//! Writes the broker's packets.
//!
//! rumqttc does not write these: it would copy a payload for each subscriber, panics on some reason
//! codes, and gives a DISCONNECT with a reason the wrong length.

use super::packet::*;
use crate::mqtt::broker::limits::{MOST_TOPIC_ALIASES, RECEIVE_MAXIMUM};
use crate::mqtt::broker::message::Delivery;
use crate::mqtt::frames::PACKET_LIMIT;
use bytes::BufMut;
use std::rc::Rc;
use std::time::{Duration, Instant};

// Property identifiers (MQTT 5, 2.2.2.2).
const MESSAGE_EXPIRY_PROPERTY: u8 = 0x02;
const SUBSCRIPTION_ID_PROPERTY: u8 = 0x0B;
const SESSION_EXPIRY_PROPERTY: u8 = 0x11;
const ASSIGNED_CLIENT_ID_PROPERTY: u8 = 0x12;
const RECEIVE_MAXIMUM_PROPERTY: u8 = 0x21;
const TOPIC_ALIAS_MAXIMUM_PROPERTY: u8 = 0x22;
const MAXIMUM_PACKET_SIZE_PROPERTY: u8 = 0x27;
/// As the length of the properties.
const NO_PROPERTIES: u8 = 0;

// The first byte of a CONNACK.
const NO_SESSION: u8 = 0;
const SESSION_PRESENT: u8 = 1;

// Its return codes in MQTT 3.1.1 (3.2.2.3).
const UNACCEPTABLE_PROTOCOL_VERSION: u8 = 1;
const IDENTIFIER_REJECTED: u8 = 2;
const SERVER_UNAVAILABLE: u8 = 3;
const BAD_USER_NAME_OR_PASSWORD: u8 = 4;

/// Empty if this version has no such packet.
pub(super) fn encode(reply: &Reply, version: Version) -> Vec<u8> {
    match reply {
        Reply::Accept(acceptance) => accept(acceptance, version),
        Reply::Refuse(reason) => refuse(*reason, version),
        Reply::PubAck(id, reason) => acknowledge(PUBACK, *id, *reason, version),
        Reply::PubRec(id, reason) => acknowledge(PUBREC, *id, *reason, version),
        Reply::PubRel(id, reason) => acknowledge(PUBREL, *id, *reason, version),
        Reply::PubComp(id, reason) => acknowledge(PUBCOMP, *id, *reason, version),
        Reply::SubAck(id, reasons) => acknowledge_list(SUBACK, *id, reasons, version),
        Reply::UnsubAck(id, reasons) => acknowledge_list(UNSUBACK, *id, reasons, version),
        Reply::PingResp => packet(PINGRESP, &[]),
        Reply::Disconnect(reason) => match version {
            Version::V31 | Version::V311 => Vec::new(),
            Version::V5 => packet(DISCONNECT, &[*reason as u8, NO_PROPERTIES]),
        },
    }
}

fn packet(packet_type: u8, body: &[u8]) -> Vec<u8> {
    let flags = if packet_type == PUBREL { QOS_1_FLAG } else { 0 };
    let mut bytes = vec![(packet_type << 4) | flags];
    put_variable_integer(&mut bytes, body.len());
    bytes.put_slice(body);
    bytes
}

fn accept(acceptance: &Acceptance, version: Version) -> Vec<u8> {
    let flags = if acceptance.session_present && version != Version::V31 {
        SESSION_PRESENT
    } else {
        NO_SESSION
    };
    let mut body = vec![flags, Reason::Success as u8];
    if version == Version::V5 {
        let properties = acceptance_properties(acceptance);
        put_variable_integer(&mut body, properties.len());
        body.put_slice(&properties);
    }
    packet(CONNACK, &body)
}

fn acceptance_properties(acceptance: &Acceptance) -> Vec<u8> {
    let mut properties = Vec::new();
    properties.put_u8(RECEIVE_MAXIMUM_PROPERTY);
    properties.put_u16(RECEIVE_MAXIMUM);
    properties.put_u8(TOPIC_ALIAS_MAXIMUM_PROPERTY);
    properties.put_u16(MOST_TOPIC_ALIASES);
    properties.put_u8(MAXIMUM_PACKET_SIZE_PROPERTY);
    properties.put_u32(u32::try_from(PACKET_LIMIT).unwrap_or(u32::MAX));
    if let Some(expiry) = acceptance.session_expiry {
        properties.put_u8(SESSION_EXPIRY_PROPERTY);
        put_seconds(&mut properties, expiry);
    }
    if let Some(id) = &acceptance.assigned_id {
        properties.put_u8(ASSIGNED_CLIENT_ID_PROPERTY);
        put_length_of(&mut properties, id);
        properties.put_slice(id.as_bytes());
    }
    properties
}

fn refuse(reason: Reason, version: Version) -> Vec<u8> {
    if version == Version::V5 {
        return packet(CONNACK, &[NO_SESSION, reason as u8, NO_PROPERTIES]);
    }
    let return_code = match reason {
        Reason::UnsupportedProtocolVersion => UNACCEPTABLE_PROTOCOL_VERSION,
        Reason::ClientIdNotValid => IDENTIFIER_REJECTED,
        Reason::QuotaExceeded => SERVER_UNAVAILABLE,
        Reason::BadUserNameOrPassword => BAD_USER_NAME_OR_PASSWORD,
        _ => return Vec::new(),
    };
    packet(CONNACK, &[NO_SESSION, return_code])
}

fn acknowledge(packet_type: u8, id: PacketId, reason: Reason, version: Version) -> Vec<u8> {
    let mut body = id.to_be_bytes().to_vec();
    if version == Version::V5 && reason != Reason::Success {
        body.put_u8(reason as u8);
    }
    packet(packet_type, &body)
}

fn acknowledge_list(
    packet_type: u8,
    id: PacketId,
    reasons: &[Reason],
    version: Version,
) -> Vec<u8> {
    let mut body = id.to_be_bytes().to_vec();
    if version == Version::V5 {
        body.put_u8(NO_PROPERTIES);
        for reason in reasons {
            body.put_u8(*reason as u8);
        }
    } else if packet_type == SUBACK {
        for reason in reasons {
            body.put_u8(FIRST_FAILURE.min(*reason as u8));
        }
    }
    packet(packet_type, &body)
}

/// A PUBLISH for one client. It has its own bytes only where clients differ.
pub(super) struct EncodedPublish {
    before_topic: Vec<u8>,
    after_topic: Vec<u8>,
    delivery: Rc<Delivery>,
    version: Version,
}

impl EncodedPublish {
    pub(super) fn new(transmission: Transmission, version: Version, now: Instant) -> Self {
        let mut encoded = EncodedPublish {
            before_topic: Vec::new(),
            after_topic: after_topic(&transmission, version, now),
            delivery: transmission.delivery.clone(),
            version,
        };
        let remaining_length = size_of::<u16>() + encoded.length();
        let header = &mut encoded.before_topic;
        header.put_u8(first_byte_of_publish(&transmission));
        put_variable_integer(header, remaining_length);
        put_length_of(header, &transmission.delivery.message.content.topic);
        encoded
    }

    /// One after the other, they are the packet.
    pub(super) fn parts(&self) -> [&[u8]; 5] {
        let content = &self.delivery.message.content;
        let forwarded_properties: &[u8] = match self.version {
            Version::V31 | Version::V311 => &[],
            Version::V5 => &content.properties,
        };
        [
            &self.before_topic,
            content.topic.as_bytes(),
            &self.after_topic,
            forwarded_properties,
            &content.payload,
        ]
    }

    pub(super) fn length(&self) -> usize {
        self.parts().iter().map(|part| part.len()).sum()
    }
}

fn first_byte_of_publish(transmission: &Transmission) -> u8 {
    let delivery = &transmission.delivery;
    let mut byte = (PUBLISH << 4) | ((delivery.qos() as u8) << 1);
    if transmission.is_repeated {
        byte |= DUP_FLAG;
    }
    if delivery.terms.retain {
        byte |= RETAIN_FLAG;
    }
    byte
}

/// The packet id, the length of all properties, and those that are this client's own.
fn after_topic(transmission: &Transmission, version: Version, now: Instant) -> Vec<u8> {
    let mut bytes = Vec::new();
    if let Some(packet_id) = transmission.packet_id {
        bytes.put_u16(packet_id);
    }
    if version != Version::V5 {
        return bytes;
    }
    let message = &transmission.delivery.message;
    let mut own = Vec::new();
    for id in &transmission.delivery.terms.subscription_ids {
        own.put_u8(SUBSCRIPTION_ID_PROPERTY);
        put_variable_integer(&mut own, *id);
    }
    if let Some(expiry) = message.expires_at {
        own.put_u8(MESSAGE_EXPIRY_PROPERTY);
        put_seconds(&mut own, expiry.saturating_duration_since(now));
    }
    put_variable_integer(&mut bytes, own.len() + message.content.properties.len());
    bytes.put_slice(&own);
    bytes
}

/// Seven bits a byte, low bits first.
fn put_variable_integer(bytes: &mut Vec<u8>, mut value: usize) {
    loop {
        let [low_byte, ..] = value.to_le_bytes();
        value >>= 7;
        if value == 0 {
            return bytes.put_u8(low_byte);
        }
        bytes.put_u8(low_byte | MORE_BYTES_FOLLOW);
    }
}

/// Every text here came with such a length, or is short.
fn put_length_of(bytes: &mut Vec<u8>, text: &str) {
    bytes.put_u16(u16::try_from(text.len()).unwrap_or(u16::MAX));
}

/// Rounded up, since a receiver may take 0 for "never".
fn put_seconds(bytes: &mut Vec<u8>, time: Duration) {
    let seconds = time.as_millis().div_ceil(1000).max(1);
    bytes.put_u32(u32::try_from(seconds).unwrap_or(u32::MAX));
}
