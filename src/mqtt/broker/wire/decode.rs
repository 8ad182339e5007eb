//! Reads a client's packets after its CONNECT.
//!
//! rumqttc reads those with many fields. It takes no short form of a DISCONNECT and not every
//! reason code, so the small packets are read here.

use super::packet::*;
use crate::mqtt::broker::limits::{CONTROL_PACKET_BYTES, MOST_FILTERS_IN_PACKET};
use crate::mqtt::broker::message::Content;
use crate::mqtt::broker::topic;
use crate::mqtt::frames::Frame;
use bytes::{Buf, Bytes, BytesMut};
use rumqttc::mqttbytes::v4;
use rumqttc::v5::mqttbytes::{QoS, v5};
use std::time::Duration;

pub(in crate::mqtt::broker) fn decode(frame: Frame, version: Version) -> Result<Request, Reason> {
    let packet_type = frame.packet_type();
    check_flags(&frame)?;
    match packet_type {
        PUBLISH => publish(frame, version),
        PUBACK | PUBREC | PUBREL | PUBCOMP => acknowledgement(packet_type, frame.body()),
        SUBSCRIBE => subscribe(frame, version),
        UNSUBSCRIBE => unsubscribe(frame, version),
        PINGREQ => Ok(Request::Ping),
        DISCONNECT => disconnect(frame.body()),
        _ => Err(Reason::ProtocolError),
    }
}

fn check_flags(frame: &Frame) -> Result<(), Reason> {
    let expected = match frame.packet_type() {
        PUBLISH => return Ok(()),
        PUBREL | SUBSCRIBE | UNSUBSCRIBE => QOS_1_FLAG,
        _ => 0,
    };
    // MQTT 3.1 may set DUP on any packet that it repeats.
    if first_byte(frame) & (QOS_FLAGS | RETAIN_FLAG) != expected {
        return Err(Reason::MalformedPacket);
    }
    Ok(())
}

fn first_byte(frame: &Frame) -> u8 {
    frame.bytes.first().copied().unwrap_or_default()
}

pub(super) fn read_v311(mut bytes: BytesMut) -> Result<v4::Packet, Reason> {
    Ok(v4::Packet::read(&mut bytes, usize::MAX)?)
}

pub(super) fn read_v5(mut bytes: BytesMut) -> Result<v5::Packet, Reason> {
    Ok(v5::Packet::read(&mut bytes, None)?)
}

pub(super) fn qos_of_v311(qos: rumqttc::QoS) -> QoS {
    match qos {
        rumqttc::QoS::AtMostOnce => QoS::AtMostOnce,
        rumqttc::QoS::AtLeastOnce => QoS::AtLeastOnce,
        rumqttc::QoS::ExactlyOnce => QoS::ExactlyOnce,
    }
}

pub(super) fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

fn publish(frame: Frame, version: Version) -> Result<Request, Reason> {
    let packet = match version {
        Version::V31 | Version::V311 => publish_v311(frame)?,
        Version::V5 => publish_v5(frame)?,
    };
    let mut alias = None;
    if let Some(properties) = &packet.properties {
        alias = properties.topic_alias;
    }
    let packet_id = packet.pkid;
    let content = content(packet)?;
    let is_left_to_alias = content.topic.is_empty() && alias.is_some();
    if !is_left_to_alias && !topic::is_valid_name(&content.topic) {
        return Err(Reason::TopicNameInvalid);
    }
    Ok(Request::Publish(Publish {
        content,
        packet_id,
        alias,
    }))
}

fn publish_v311(frame: Frame) -> Result<v5::Publish, Reason> {
    let v4::Packet::Publish(packet) = read_v311(frame.bytes)? else {
        return Err(Reason::MalformedPacket);
    };
    Ok(v5::Publish {
        dup: packet.dup,
        qos: qos_of_v311(packet.qos),
        retain: packet.retain,
        topic: packet.topic.into(),
        pkid: packet.pkid,
        payload: packet.payload,
        properties: None,
    })
}

fn publish_v5(frame: Frame) -> Result<v5::Publish, Reason> {
    let property_bytes = property_bytes_of_publish(&frame).ok_or(Reason::MalformedPacket)?;
    if property_bytes > CONTROL_PACKET_BYTES {
        return Err(Reason::PacketTooLarge);
    }
    let v5::Packet::Publish(packet) = read_v5(frame.bytes)? else {
        return Err(Reason::MalformedPacket);
    };
    Ok(packet)
}

fn property_bytes_of_publish(frame: &Frame) -> Option<usize> {
    let mut body = frame.body();
    let mut bytes_before = usize::from(body.try_get_u16().ok()?);
    if first_byte(frame) & QOS_FLAGS != 0 {
        bytes_before += size_of::<PacketId>();
    }
    take_variable_integer(&mut body.get(bytes_before..)?)
}

/// Up to four bytes of seven bits, low bits first.
fn take_variable_integer(bytes: &mut &[u8]) -> Option<usize> {
    let mut value = 0;
    for shift in [0, 7, 14, 21] {
        let byte = bytes.try_get_u8().ok()?;
        value |= usize::from(byte & !MORE_BYTES_FOLLOW) << shift;
        if byte & MORE_BYTES_FOLLOW == 0 {
            return Some(value);
        }
    }
    None
}

/// The caller checks the topic.
pub(super) fn content(packet: v5::Publish) -> Result<Content, Reason> {
    let Ok(topic) = str::from_utf8(&packet.topic) else {
        return Err(Reason::MalformedPacket);
    };
    let properties = packet.properties.unwrap_or_default();
    let lifetime = match properties.message_expiry_interval {
        // mosquitto takes 0 for "never" too.
        None | Some(0) => None,
        Some(interval) => Some(seconds(interval)),
    };
    Ok(Content {
        topic: topic.into(),
        payload: packet.payload.as_ref().into(),
        properties: forwarded_properties(properties)?,
        qos: packet.qos,
        retain: packet.retain,
        lifetime,
    })
}

fn forwarded_properties(mut properties: v5::PublishProperties) -> Result<Box<[u8]>, Reason> {
    if !may_be_forwarded(&properties) {
        return Err(Reason::ProtocolError);
    }
    properties.topic_alias = None;
    properties.message_expiry_interval = None;
    let mut encoded = BytesMut::new();
    properties.write(&mut encoded)?;
    let mut without_length = encoded.as_ref();
    take_variable_integer(&mut without_length);
    Ok(without_length.into())
}

/// A subscriber would close its connection over any of these faults.
fn may_be_forwarded(properties: &v5::PublishProperties) -> bool {
    for (name, value) in &properties.user_properties {
        if !topic::is_text(name) || !topic::is_text(value) {
            return false;
        }
    }
    let response_topic = properties.response_topic.as_deref();
    let content_type = properties.content_type.as_deref();
    response_topic.is_none_or(topic::is_valid_name)
        && content_type.is_none_or(topic::is_text)
        && matches!(properties.payload_format_indicator, None | Some(0 | 1))
        && properties.subscription_identifiers.is_empty()
}

fn acknowledgement(packet_type: u8, mut body: &[u8]) -> Result<Request, Reason> {
    let Ok(packet_id) = body.try_get_u16() else {
        return Err(Reason::MalformedPacket);
    };
    let is_success = body.first().is_none_or(|reason| *reason < FIRST_FAILURE);
    match packet_type {
        PUBREL => Ok(Request::PubRel(packet_id)),
        PUBREC if is_success => Ok(Request::PubRec(packet_id)),
        _ => Ok(Request::Complete(packet_id)),
    }
}

fn subscribe(frame: Frame, version: Version) -> Result<Request, Reason> {
    let request = match version {
        Version::V31 | Version::V311 => subscribe_v311(frame)?,
        Version::V5 => subscribe_v5(frame)?,
    };
    check_list(request.packet_id, request.filters.len())?;
    for filter in &request.filters {
        if filter.nolocal && topic::is_shared(&filter.path) {
            return Err(Reason::ProtocolError);
        }
    }
    if request.subscription_id == Some(0) {
        return Err(Reason::ProtocolError);
    }
    Ok(Request::Subscribe(request))
}

fn subscribe_v311(frame: Frame) -> Result<Subscribe, Reason> {
    let v4::Packet::Subscribe(packet) = read_v311(frame.bytes)? else {
        return Err(Reason::MalformedPacket);
    };
    let mut filters = Vec::new();
    for filter in packet.filters {
        filters.push(v5::Filter::new(filter.path, qos_of_v311(filter.qos)));
    }
    Ok(Subscribe {
        packet_id: packet.pkid,
        filters,
        subscription_id: None,
    })
}

fn subscribe_v5(frame: Frame) -> Result<Subscribe, Reason> {
    let v5::Packet::Subscribe(packet) = read_v5(frame.bytes)? else {
        return Err(Reason::MalformedPacket);
    };
    Ok(Subscribe {
        packet_id: packet.pkid,
        filters: packet.filters,
        subscription_id: packet.properties.and_then(|properties| properties.id),
    })
}

fn unsubscribe(frame: Frame, version: Version) -> Result<Request, Reason> {
    let packet = match version {
        Version::V31 | Version::V311 => unsubscribe_v311(frame)?,
        Version::V5 => unsubscribe_v5(frame)?,
    };
    check_list(packet.pkid, packet.filters.len())?;
    Ok(Request::Unsubscribe(packet.pkid, packet.filters))
}

fn unsubscribe_v311(frame: Frame) -> Result<v5::Unsubscribe, Reason> {
    let v4::Packet::Unsubscribe(packet) = read_v311(frame.bytes)? else {
        return Err(Reason::MalformedPacket);
    };
    Ok(v5::Unsubscribe {
        pkid: packet.pkid,
        filters: packet.topics,
        properties: None,
    })
}

fn unsubscribe_v5(frame: Frame) -> Result<v5::Unsubscribe, Reason> {
    match read_v5(frame.bytes)? {
        v5::Packet::Unsubscribe(packet) => Ok(packet),
        _ => Err(Reason::MalformedPacket),
    }
}

fn check_list(packet_id: PacketId, filters: usize) -> Result<(), Reason> {
    if packet_id == 0 || filters == 0 {
        return Err(Reason::ProtocolError);
    }
    if filters > MOST_FILTERS_IN_PACKET {
        return Err(Reason::PacketTooLarge);
    }
    Ok(())
}

/// Both the reason and the properties may be left out.
fn disconnect(mut body: &[u8]) -> Result<Request, Reason> {
    let reason = body.try_get_u8().unwrap_or(Reason::Success as u8);
    let mut session_expiry = None;
    if !body.is_empty() {
        let properties = v5::DisconnectProperties::extract(&mut Bytes::copy_from_slice(body))?;
        session_expiry = properties.and_then(|given| given.session_expiry_interval);
    }
    Ok(Request::Disconnect(Disconnect {
        cancels_will: reason == Reason::Success as u8,
        session_expiry: session_expiry.map(seconds),
    }))
}
