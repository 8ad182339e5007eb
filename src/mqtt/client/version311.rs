//! The event loop of MQTT 3.1.1, as signals.

use super::arrivals::{Arrivals, Traffic};
use super::{
    Endpoint, IN_FLIGHT, Incoming, PACKET_LIMIT, QUEUE, Report, Sender, Signal, failed, transport,
};
use crate::config::MqttSettings;
use crate::store::outbox::Message;
use rumqttc::Outgoing;
use tokio::task::JoinHandle;

pub(super) fn start(
    settings: &MqttSettings,
    endpoint: &Endpoint,
    will: Option<&Message>,
    arrivals: Arrivals,
    report: Report,
) -> (Sender, JoinHandle<()>) {
    let (transport, network) = transport(endpoint);
    let mut options = rumqttc::MqttOptions::new(&settings.client_id, &endpoint.host, endpoint.port);
    options
        .set_transport(transport)
        .set_keep_alive(settings.keep_alive)
        .set_max_packet_size(PACKET_LIMIT as usize, PACKET_LIMIT as usize)
        .set_inflight(IN_FLIGHT);
    if let Some((user, password)) = &settings.login {
        options.set_credentials(&user.0, &password.0);
    }
    if let Some(will) = will {
        options.set_last_will(rumqttc::LastWill::new(
            &will.topic,
            will.payload.clone(),
            rumqttc::QoS::AtLeastOnce,
            will.retain,
        ));
    }
    let (client, mut events) = rumqttc::AsyncClient::new(options, QUEUE);
    events.set_network_options(network);
    let drive = async move {
        use rumqttc::ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
        use rumqttc::ConnectionError::{ConnectionRefused, Io};
        use rumqttc::{Event, Packet};
        loop {
            let (polled, turn) = arrivals.time(events.poll()).await;
            if let Ok(event) = &polled {
                let wrote = events
                    .state
                    .events
                    .iter()
                    .chain([event])
                    .any(|event| matches!(event, Event::Outgoing(_)));
                arrivals.note_turn(turn, wrote, traffic(event));
            }
            let signal = match polled {
                Ok(Event::Incoming(Packet::ConnAck(_))) => Signal::Connected { packet_limit: None },
                Ok(Event::Incoming(Packet::PubAck(ack))) => Signal::Acknowledged(ack.pkid, true),
                Ok(Event::Incoming(Packet::Publish(message))) => Signal::Received(Incoming {
                    topic: message.topic,
                    payload: message.payload.into(),
                    retained: message.retain,
                    redelivered: message.dup,
                    arrived: arrivals.earliest(),
                }),
                Ok(Event::Incoming(Packet::SubAck(ack)))
                    if ack
                        .return_codes
                        .contains(&rumqttc::SubscribeReasonCode::Failure) =>
                {
                    Signal::NotSubscribed
                }
                Ok(Event::Outgoing(Outgoing::Publish(id @ 1..))) => Signal::Sent(id),
                Ok(Event::Outgoing(Outgoing::Disconnect)) => Signal::Disconnected,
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
    (Sender::V311(client), tokio::spawn(drive))
}

fn traffic(event: &rumqttc::Event) -> Traffic {
    use rumqttc::Packet::{PingResp, PubAck};
    match event {
        rumqttc::Event::Incoming(PubAck(_) | PingResp) => Traffic::Answer,
        rumqttc::Event::Incoming(_) => Traffic::Incoming,
        rumqttc::Event::Outgoing(packet) => Traffic::outgoing(packet),
    }
}
