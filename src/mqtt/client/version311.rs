//! The event loop of MQTT 3.1.1, as signals.

use super::arrivals::{Arrivals, Traffic, Work};
use super::failure::{Cause, Failure};
use super::sender::Sender;
use super::signal::{Incoming, Signal, SignalSender};
use super::transport::{Endpoint, MOST_IN_FLIGHT, PACKET_LIMIT, QUEUE_LENGTH, network_options};
use crate::config::MqttSettings;
use crate::store::outbox::Message;
use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, EventLoop, LastWill, MqttOptions,
    Packet, QoS, SubscribeReasonCode,
};
use tokio::task::JoinHandle;

pub(super) fn start(
    settings: &MqttSettings,
    endpoint: &Endpoint,
    will: Option<&Message>,
    arrivals: Arrivals,
    signals: SignalSender,
) -> (Sender, JoinHandle<()>) {
    let options = options(settings, endpoint, will);
    let (client, mut event_loop) = AsyncClient::new(options, QUEUE_LENGTH);
    event_loop.set_network_options(network_options());
    let driver = tokio::spawn(drive(event_loop, arrivals, signals));
    (Sender::V311(client), driver)
}

fn options(settings: &MqttSettings, endpoint: &Endpoint, will: Option<&Message>) -> MqttOptions {
    let mut options = MqttOptions::new(&settings.client_id, &endpoint.host, endpoint.port);
    options
        .set_transport(endpoint.transport())
        .set_keep_alive(settings.keep_alive)
        .set_max_packet_size(PACKET_LIMIT as usize, PACKET_LIMIT as usize)
        .set_inflight(MOST_IN_FLIGHT);
    if let Some((user, password)) = &settings.login {
        options.set_credentials(&user.0, &password.0);
    }
    if let Some(will) = will {
        let payload = will.payload.clone();
        let will = LastWill::new(&will.topic, payload, QoS::AtLeastOnce, will.retain);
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
        Packet::ConnAck(_) => Some(Signal::Connected { packet_limit: None }),
        // This version has no way to refuse a message.
        Packet::PubAck(ack) => Some(Signal::Acknowledged {
            id: ack.pkid,
            accepted: true,
        }),
        Packet::Publish(message) => Some(Signal::Received(Incoming {
            topic: message.topic,
            payload: message.payload.into(),
            retained: message.retain,
            redelivered: message.dup,
            arrived: arrivals.earliest(),
        })),
        Packet::SubAck(ack) if ack.return_codes.contains(&SubscribeReasonCode::Failure) => {
            Some(Signal::SubscriptionRefused)
        }
        _ => None,
    }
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
        Event::Incoming(Packet::PubAck(_) | Packet::PingResp) => Traffic::Answer,
        Event::Incoming(_) => Traffic::Incoming,
        Event::Outgoing(packet) => Traffic::outgoing(packet),
    }
}
