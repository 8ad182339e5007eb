//! Requests to the event loop of either protocol version.

use crate::config::MqttVersion;
use crate::mqtt::subscriptions::Subscription;
use crate::store::outbox::Message;
use rumqttc::v5;
use rumqttc::v5::mqttbytes::v5::Filter;

/// The two levels that the bridge uses. rumqttc has a type for them in each version.
#[derive(Clone, Copy)]
pub(super) enum Qos {
    AtMostOnce,
    AtLeastOnce,
}

impl Qos {
    fn v5(self) -> v5::mqttbytes::QoS {
        match self {
            Qos::AtMostOnce => v5::mqttbytes::QoS::AtMostOnce,
            Qos::AtLeastOnce => v5::mqttbytes::QoS::AtLeastOnce,
        }
    }

    fn v311(self) -> rumqttc::QoS {
        match self {
            Qos::AtMostOnce => rumqttc::QoS::AtMostOnce,
            Qos::AtLeastOnce => rumqttc::QoS::AtLeastOnce,
        }
    }
}

/// Each request waits while the queue is full, and returns whether the event loop took it.
pub(super) enum Sender {
    V5(v5::AsyncClient),
    V311(rumqttc::AsyncClient),
}

impl Sender {
    pub(super) fn version(&self) -> MqttVersion {
        match self {
            Sender::V5(_) => MqttVersion::V5,
            Sender::V311(_) => MqttVersion::V311,
        }
    }

    pub(super) async fn publish(&self, message: Message, qos: Qos) -> bool {
        let Message {
            topic,
            payload,
            retain,
        } = message;
        match self {
            Sender::V5(client) => {
                let request = client.publish(topic, qos.v5(), retain, payload);
                request.await.is_ok()
            }
            Sender::V311(client) => {
                let request = client.publish(topic, qos.v311(), retain, payload);
                request.await.is_ok()
            }
        }
    }

    pub(super) async fn subscribe(&self, subscription: &Subscription, qos: Qos) -> bool {
        let filter = &subscription.filter;
        match self {
            Sender::V5(client) => {
                let filter = Filter {
                    nolocal: true,
                    // A command that is retained while we listen then says so too.
                    preserve_retain: subscription.carries_commands,
                    ..Filter::new(filter, qos.v5())
                };
                client.subscribe_many([filter]).await.is_ok()
            }
            Sender::V311(client) => client.subscribe(filter, qos.v311()).await.is_ok(),
        }
    }

    pub(super) async fn unsubscribe(&self, subscription: &Subscription) -> bool {
        match self {
            Sender::V5(client) => client.unsubscribe(&subscription.filter).await.is_ok(),
            Sender::V311(client) => client.unsubscribe(&subscription.filter).await.is_ok(),
        }
    }

    pub(super) async fn disconnect(&self) -> bool {
        match self {
            Sender::V5(client) => client.disconnect().await.is_ok(),
            Sender::V311(client) => client.disconnect().await.is_ok(),
        }
    }
}
