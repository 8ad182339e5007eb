//! Reads a connection's first packet.

use super::decode::{content, qos_of_v311, read_v5, seconds};
use super::packet::{CONNECT, Connect, Reason, Version, Will};
use crate::mqtt::broker::limits::LONGEST_SESSION_EXPIRY;
use crate::mqtt::broker::topic;
use crate::mqtt::frames::Frame;
use rumqttc::mqttbytes::{FixedHeader, v4};
use rumqttc::v5::mqttbytes::v5;
use std::time::Duration;

// How a CONNECT starts: the protocol's name, after its length, and its level.
const START_V31: &[u8] = b"\0\x06MQIsdp\x03";
const START_V311: &[u8] = b"\0\x04MQTT\x04";
const START_V5: &[u8] = b"\0\x04MQTT\x05";

pub(in crate::mqtt::broker) fn version_of(frame: &Frame) -> Result<Version, Reason> {
    let body = frame.body();
    if frame.packet_type() != CONNECT {
        Err(Reason::ProtocolError)
    } else if body.starts_with(START_V5) {
        Ok(Version::V5)
    } else if body.starts_with(START_V311) {
        Ok(Version::V311)
    } else if body.starts_with(START_V31) {
        Ok(Version::V31)
    } else {
        Err(Reason::UnsupportedProtocolVersion)
    }
}

pub(in crate::mqtt::broker) fn decode_connect(
    frame: Frame,
    version: Version,
) -> Result<Connect, Reason> {
    match version {
        Version::V31 => connect_v311(&frame, START_V31),
        Version::V311 => connect_v311(&frame, START_V311),
        Version::V5 => connect_v5(frame),
    }
}

/// MQTT 3.1 differs only in how it starts, which rumqttc is not shown.
fn connect_v311(frame: &Frame, start: &[u8]) -> Result<Connect, Reason> {
    let rest = frame.body().strip_prefix(start).unwrap_or_default();
    let first_byte = CONNECT << 4;
    let header = FixedHeader::new(first_byte, 0, START_V311.len() + rest.len());
    let bytes = [&[first_byte], START_V311, rest].concat();
    let packet = v4::Connect::read(header, bytes.into())?;
    if packet.client_id.is_empty() && !packet.clean_session {
        return Err(Reason::ClientIdNotValid);
    }
    let mut connect = Connect {
        client_id: packet.client_id,
        clean_start: packet.clean_session,
        keep_alive: seconds(packet.keep_alive.into()),
        session_expiry: Duration::ZERO,
        receive_maximum: u16::MAX,
        maximum_packet_bytes: usize::MAX,
        will: None,
        login: None,
    };
    if !packet.clean_session {
        connect.session_expiry = LONGEST_SESSION_EXPIRY;
    }
    if let Some(given) = packet.last_will {
        let qos = qos_of_v311(given.qos);
        let given = v5::LastWill::new(given.topic, given.message, qos, given.retain, None);
        connect.will = Some(will(given)?);
    }
    if let Some(login) = packet.login {
        connect.login = Some(v5::Login::new(login.username, login.password));
    }
    Ok(connect)
}

fn connect_v5(frame: Frame) -> Result<Connect, Reason> {
    let v5::Packet::Connect(packet, last_will, login) = read_v5(frame.bytes)? else {
        return Err(Reason::MalformedPacket);
    };
    let properties = packet.properties.unwrap_or_default();
    if properties.authentication_method.is_some() {
        return Err(Reason::BadAuthenticationMethod);
    }
    if properties.receive_maximum == Some(0) || properties.max_packet_size == Some(0) {
        return Err(Reason::ProtocolError);
    }
    Ok(Connect {
        client_id: packet.client_id,
        clean_start: packet.clean_start,
        keep_alive: seconds(packet.keep_alive.into()),
        session_expiry: seconds(properties.session_expiry_interval.unwrap_or(0)),
        receive_maximum: properties.receive_maximum.unwrap_or(u16::MAX),
        maximum_packet_bytes: properties.max_packet_size.unwrap_or(u32::MAX) as usize,
        will: last_will.map(will).transpose()?,
        login,
    })
}

fn will(given: v5::LastWill) -> Result<Will, Reason> {
    let mut delay = Duration::ZERO;
    let mut packet = v5::Publish {
        topic: given.topic,
        payload: given.message,
        qos: given.qos,
        retain: given.retain,
        ..v5::Publish::default()
    };
    if let Some(properties) = given.properties {
        delay = seconds(properties.delay_interval.unwrap_or(0));
        packet.properties = Some(v5::PublishProperties {
            payload_format_indicator: properties.payload_format_indicator,
            message_expiry_interval: properties.message_expiry_interval,
            response_topic: properties.response_topic,
            correlation_data: properties.correlation_data,
            user_properties: properties.user_properties,
            content_type: properties.content_type,
            ..v5::PublishProperties::default()
        });
    }
    let content = content(packet)?;
    if !topic::is_valid_name(&content.topic) {
        return Err(Reason::TopicNameInvalid);
    }
    Ok(Will { content, delay })
}
