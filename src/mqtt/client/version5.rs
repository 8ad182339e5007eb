//! The event loop of MQTT 5, as signals.

use super::arrivals::{Arrivals, Traffic, Work};
use super::failure::{Cause, Failure};
use super::sender::Sender;
use super::signal::{Incoming, Signal, SignalSender};
use super::transport::{
    CONNECT_SECONDS, Endpoint, MOST_IN_FLIGHT, PACKET_LIMIT, QUEUE_LENGTH, network_options,
};
use crate::config::MqttSettings;
use crate::store::outbox::Message;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    ConnectReturnCode, LastWill, Packet, PubAckReason, SubscribeReasonCode,
};
use rumqttc::v5::{AsyncClient, ConnectionError, Event, EventLoop, MqttOptions};
use tokio::task::JoinHandle;

pub(super) fn start(
    settings: &MqttSettings,
    endpoint: &Endpoint,
    will: Option<&Message>,
    arrivals: Arrivals,
    signals: SignalSender,
) -> (Sender, JoinHandle<()>) {
    let options = options(settings, endpoint, will);
    let (client, event_loop) = AsyncClient::new(options, QUEUE_LENGTH);
    let driver = tokio::spawn(drive(event_loop, arrivals, signals));
    (Sender::V5(client), driver)
}

fn options(settings: &MqttSettings, endpoint: &Endpoint, will: Option<&Message>) -> MqttOptions {
    let mut options = MqttOptions::new(&settings.client_id, &endpoint.host, endpoint.port);
    options
        .set_transport(endpoint.transport())
        .set_network_options(network_options())
        .set_connection_timeout(CONNECT_SECONDS)
        .set_keep_alive(settings.keep_alive)
        .set_max_packet_size(Some(PACKET_LIMIT))
        .set_outgoing_inflight_upper_limit(MOST_IN_FLIGHT);
    if let Some((user, password)) = &settings.login {
        options.set_credentials(&user.0, &password.0);
    }
    if let Some(will) = will {
        let payload = will.payload.clone();
        let will = LastWill::new(&will.topic, payload, QoS::AtLeastOnce, will.retain, None);
        options.set_last_will(will);
    }
    options
}

/// Runs until the first error. A signal that no client waits for is dropped.
async fn drive(mut event_loop: EventLoop, arrivals: Arrivals, signals: SignalSender) {
    loop {
        let (polled, turn) = arrivals.time(event_loop.poll()).await;
        let event = match polled {
            Ok(event) => event,
            Err(error) => {
                let _ = signals.send(Signal::Failed(failure(&error)));
                return;
            }
        };
        arrivals.note_turn(turn, work(&event, &event_loop), traffic(&event));
        let signal = match event {
            Event::Incoming(packet) => incoming_signal(packet, &arrivals),
            Event::Outgoing(packet) => Signal::outgoing(&packet),
        };
        if let Some(signal) = signal {
            let _ = signals.send(signal);
        }
    }
}

fn incoming_signal(packet: Packet, arrivals: &Arrivals) -> Option<Signal> {
    match packet {
        Packet::ConnAck(ack) => Some(Signal::Connected {
            packet_limit: ack.properties.and_then(|given| given.max_packet_size),
        }),
        Packet::PubAck(ack) => Some(Signal::Acknowledged {
            id: ack.pkid,
            accepted: matches!(
                ack.reason,
                PubAckReason::Success | PubAckReason::NoMatchingSubscribers
            ),
        }),
        Packet::Publish(message) => Some(Signal::Received(Incoming {
            topic: String::from_utf8_lossy(&message.topic).into(),
            payload: message.payload.into(),
            retained: message.retain,
            redelivered: message.dup,
            arrived: arrivals.earliest(),
        })),
        Packet::SubAck(ack) if !ack.return_codes.iter().all(is_granted) => {
            Some(Signal::SubscriptionRefused)
        }
        _ => None,
    }
}

fn is_granted(code: &SubscribeReasonCode) -> bool {
    matches!(code, SubscribeReasonCode::Success(_))
}

fn failure(error: &ConnectionError) -> Failure {
    let cause = match error {
        ConnectionError::ConnectionRefused(
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized,
        ) => Cause::LoginRefused,
        ConnectionError::Io(error) => Cause::of_io(error),
        _ => Cause::Other,
    };
    Failure::new(error, cause)
}

/// A turn reports one event, and leaves any others in the event loop's state.
fn work(reported: &Event, event_loop: &EventLoop) -> Work {
    let mut events = event_loop.state.events.iter().chain([reported]);
    if events.any(|event| matches!(event, Event::Outgoing(_))) {
        Work::Wrote
    } else {
        Work::OnlyRead
    }
}

fn traffic(event: &Event) -> Traffic {
    match event {
        Event::Incoming(Packet::PubAck(_) | Packet::PingResp(_)) => Traffic::Answer,
        Event::Incoming(_) => Traffic::Incoming,
        Event::Outgoing(packet) => Traffic::outgoing(packet),
    }
}
