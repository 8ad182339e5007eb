//! Commands that are held up on their way.

use super::*;
use crate::mqtt::client::{Delivery, Notice};
use crate::store::outbox::Message;
use std::time::Duration;
use tokio::time::{Instant, timeout};

#[tokio::test(start_paused = true)]
async fn a_command_that_waits_for_stalled_publishing_expires() {
    for version in VERSIONS {
        let mut site = Site::start(version).await;
        // Their results, unacknowledged, are more than the client can queue.
        for _ in 0..600 {
            site.broker.send(0, "clock", "now").await;
        }
        wait(5).await;
        site.broker.send(0, "relay", "off").await;
        wait(25).await;
        site.broker.expect_relay_result("expired").await;
        assert_eq!(site.switches(), 0);
        wait(1).await;
        site.broker.send(0, "relay", "off").await;
        site.broker.expect_relay_result("done").await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_message_that_comes_during_a_blocked_write_keeps_its_time() {
    for version in VERSIONS {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mqtt = settings(&listener, version).mqtt.unwrap();
        let (mut client, mut broker) =
            tokio::join!(connect(&mqtt, &listener), Peer::accept(&listener, version));
        wait(60).await;
        let stall_began = Instant::now();
        // 20 MB are more than the sockets hold. Packets of this size need no trial.
        let flood = async {
            for _ in 0..20_000 {
                let message = Message {
                    topic: "more".into(),
                    payload: "x".repeat(1000),
                    retain: false,
                };
                client.publish(message, Delivery::AtMostOnce).await;
            }
        };
        let flooded = timeout(Duration::from_secs(2), flood).await;
        assert!(flooded.is_err(), "it is blocked");
        let sent = Instant::now();
        broker.send(0, "relay", "off").await;
        wait(5).await;
        let Ok(Notice::Received(message)) = client.notice().await else {
            panic!("no message")
        };
        assert!(
            (stall_began..=sent).contains(&message.arrived),
            "{:?}",
            message.arrived - stall_began
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_from_a_broker_that_has_long_owed_an_answer_expires() {
    for version in VERSIONS {
        let mut site = Site::start(version).await;
        site.broker.send(0, "clock", "now").await;
        wait(25).await;
        site.broker.send(0, "relay", "off").await;
        site.broker.expect_relay_result("expired").await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_that_came_while_the_bridge_stood_still_expires() {
    for version in VERSIONS {
        let mut site = Site::start(version).await;
        site.broker.send(0, "relay", "off").await;
        tokio::time::advance(Duration::from_secs(30)).await;
        site.broker.expect_relay_result("expired").await;
        assert_eq!(site.switches(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_after_a_long_quiet_runs_and_its_redelivery_does_not() {
    for version in VERSIONS {
        let mut site = Site::start(version).await;
        wait(600).await;
        site.broker.send(QOS_1, "relay", "off").await;
        site.broker.expect_relay_result("done").await;
        site.broker.send(QOS_1 | DUP, "relay", "off").await;
        wait(5).await;
        assert_eq!(site.switches(), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_that_comes_right_behind_a_late_answer_expires() {
    for version in VERSIONS {
        let mut site = Site::start(version).await;
        site.broker.send(0, "clock", "now").await;
        wait(25).await;
        site.broker.serve_until(r#""point":"clock""#).await;
        site.broker.send(0, "relay", "off").await;
        site.broker.expect_relay_result("expired").await;
        assert_eq!(site.switches(), 0);
    }
}
