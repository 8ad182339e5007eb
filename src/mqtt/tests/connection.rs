//! Brokers that mosquitto cannot be set to play.

use super::*;
use crate::registry::HealthSource;
use crate::store::outbox::Message;

const SERVER_KEEP_ALIVE: u8 = 0x13;
const RECEIVE_MAXIMUM: u8 = 0x21;
const MAXIMUM_QOS: u8 = 0x24;
const PUBACK: u8 = 0x40;
const PINGRESP: u8 = 0xD0;
const DISCONNECT: u8 = 0xE0;

impl Site {
    /// Puts a message in the outbox, and returns the next packet that the broker gets.
    async fn queue(&mut self, topic: &str) -> (u8, Vec<u8>) {
        self.outbox.buffer(Message {
            topic: topic.into(),
            payload: "1".into(),
            retain: false,
        });
        // The store's thread takes real time, in which paused time would race ahead.
        tokio::time::resume();
        let packet = self.broker.read().await;
        tokio::time::pause();
        packet
    }

    fn problem(&self) -> String {
        self.health.health().problem.unwrap_or_default()
    }

    fn detail(&self, key: &str) -> serde_json::Value {
        let mut details = self.health.health().details;
        details.remove(key).unwrap_or_default()
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_keep_alive_of_0_keeps_the_connection() {
    let mut site = Site::start_stating("5", &[SERVER_KEEP_ALIVE, 0, 0]).await;
    wait(600).await;
    assert!(site.health.health().connected, "{}", site.problem());
    site.broker.send(0, "relay", "off").await;
    site.broker.expect_relay_result("done").await;
}

#[tokio::test(start_paused = true)]
async fn a_broker_that_reads_nothing_is_given_up_within_two_periods_even_if_it_talks() {
    let mut site = Site::start_stating("5", &[SERVER_KEEP_ALIVE, 0, 5]).await;
    for _ in 0..8 {
        site.broker.send(0, "relay", "").await;
        wait(1).await;
    }
    assert!(site.health.health().connected);
    wait(2).await;
    assert!(!site.health.health().connected);
}

#[tokio::test(start_paused = true)]
async fn a_message_that_stays_unacknowledged_is_named_until_its_answer_comes() {
    for version in VERSIONS {
        let mut site = Site::start(version).await;
        let (_, body) = site.queue("v1/gateway/telemetry").await;
        wait(30).await;
        let warning = &site.detail("warnings")[0];
        assert_eq!(warning["kind"], "unacknowledged");
        assert!(warning.to_string().contains("v1/gateway/telemetry"));
        assert_eq!(site.detail("waiting"), 1);
        let id = &body[2 + usize::from(body[1])..][..2];
        site.broker.write(PUBACK, id).await;
        wait(1).await;
        assert!(site.detail("warnings").is_null());
    }
}

#[tokio::test(start_paused = true)]
async fn a_connection_that_can_carry_nothing_more_ends_so_that_the_will_is_published() {
    let mut site = Site::start_stating("5", &[RECEIVE_MAXIMUM, 0, 2]).await;
    for topic in ["a", "b"] {
        site.queue(topic).await;
    }
    wait(50).await;
    assert!(site.health.health().connected);
    wait(20).await;
    assert!(!site.health.health().connected);
    assert_eq!(site.detail("waiting"), 2);
}

#[tokio::test(start_paused = true)]
async fn without_qos_1_a_message_stays_in_the_outbox_until_the_broker_has_read_it() {
    let mut site = Site::start_stating("5", &[MAXIMUM_QOS, 0]).await;
    // The ping behind the status.
    assert_eq!(site.broker.read().await.0, PINGREQ);
    site.broker.write(PINGRESP, &[]).await;
    assert_eq!(site.queue("reading").await.0, PUBLISH);
    assert_eq!(site.broker.read().await.0, PINGREQ);
    wait(10).await;
    assert_eq!(site.detail("waiting"), 1);
    site.broker.write(PINGRESP, &[]).await;
    tokio::time::resume();
    let mut depth = site.outbox.depth();
    depth.wait_for(|depth| depth.waiting == 0).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_broker_that_hangs_up_once_is_not_taken_to_lack_version_5() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mqtt = settings(&listener, "auto").mqtt.unwrap();
    let broker = async {
        listener.accept().await.unwrap().0.shutdown().await.unwrap();
        let mut second = Peer::accept(&listener, "3.1.1").await;
        assert_eq!(second.read().await.0, DISCONNECT);
        Peer::accept(&listener, "5").await
    };
    let (client, _broker) = tokio::join!(connect(&mqtt, &listener), broker);
    assert_eq!(client.version().to_string(), "5");
}
