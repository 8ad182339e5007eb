//! The event loop of MQTT 5, as signals.

use super::arrivals::{Arrivals, Traffic};
use super::{
    CONNECT_SECONDS, Endpoint, IN_FLIGHT, Incoming, PACKET_LIMIT, QUEUE, Report, Sender, Signal,
    failed, transport,
};
use crate::config::MqttSettings;
use crate::store::outbox::Message;
use rumqttc::v5::mqttbytes::v5 as packet;
use rumqttc::{Outgoing, v5};
use tokio::task::JoinHandle;

pub(super) fn start(
    settings: &MqttSettings,
    endpoint: &Endpoint,
    will: Option<&Message>,
    arrivals: Arrivals,
    report: Report,
) -> (Sender, JoinHandle<()>) {
    let (transport, network) = transport(endpoint);
    let mut options = v5::MqttOptions::new(&settings.client_id, &endpoint.host, endpoint.port);
    options
        .set_transport(transport)
        .set_network_options(network)
        .set_connection_timeout(CONNECT_SECONDS)
        .set_keep_alive(settings.keep_alive)
        .set_max_packet_size(Some(PACKET_LIMIT))
        .set_outgoing_inflight_upper_limit(IN_FLIGHT);
    if let Some((user, password)) = &settings.login {
        options.set_credentials(&user.0, &password.0);
    }
    if let Some(will) = will {
        let qos = v5::mqttbytes::QoS::AtLeastOnce;
        options.set_last_will(packet::LastWill::new(
            &will.topic,
            will.payload.clone(),
            qos,
            will.retain,
            None,
        ));
    }
    let (client, mut events) = v5::AsyncClient::new(options, QUEUE);
    let drive = async move {
        use packet::ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
        use packet::PubAckReason::{NoMatchingSubscribers, Success};
        use v5::ConnectionError::{ConnectionRefused, Io};
        loop {
            let (polled, turn) = arrivals.time(events.poll()).await;
            if let Ok(event) = &polled {
                let wrote = events
                    .state
                    .events
                    .iter()
                    .chain([event])
                    .any(|event| matches!(event, v5::Event::Outgoing(_)));
                arrivals.note_turn(turn, wrote, traffic(event));
            }
            let signal = match polled {
                Ok(v5::Event::Incoming(packet::Packet::ConnAck(ack))) => Signal::Connected {
                    packet_limit: ack
                        .properties
                        .and_then(|properties| properties.max_packet_size),
                },
                Ok(v5::Event::Incoming(packet::Packet::PubAck(ack))) => Signal::Acknowledged(
                    ack.pkid,
                    matches!(ack.reason, Success | NoMatchingSubscribers),
                ),
                Ok(v5::Event::Incoming(packet::Packet::Publish(message))) => {
                    Signal::Received(Incoming {
                        topic: String::from_utf8_lossy(&message.topic).into(),
                        payload: message.payload.into(),
                        retained: message.retain,
                        redelivered: message.dup,
                        arrived: arrivals.earliest(),
                    })
                }
                Ok(v5::Event::Incoming(packet::Packet::SubAck(ack)))
                    if !ack
                        .return_codes
                        .iter()
                        .all(|code| matches!(code, packet::SubscribeReasonCode::Success(_))) =>
                {
                    Signal::NotSubscribed
                }
                Ok(v5::Event::Outgoing(Outgoing::Publish(id @ 1..))) => Signal::Sent(id),
                Ok(v5::Event::Outgoing(Outgoing::Disconnect)) => Signal::Disconnected,
                Ok(_) => continue,
                Err(error) => {
                    let refused = matches!(
                        error,
                        ConnectionRefused(BadUserNamePassword | NotAuthorized)
                    );
                    let io = if let Io(io) = &error { Some(io) } else { None };
                    break drop(report.send(Signal::Failed(failed(&error, io, refused))));
                }
            };
            let _ = report.send(signal);
        }
    };
    (Sender::V5(client), tokio::spawn(drive))
}

fn traffic(event: &v5::Event) -> Traffic {
    use packet::Packet::{PingResp, PubAck};
    match event {
        v5::Event::Incoming(PubAck(_) | PingResp(_)) => Traffic::Answer,
        v5::Event::Incoming(_) => Traffic::Incoming,
        v5::Event::Outgoing(packet) => Traffic::outgoing(packet),
    }
}
