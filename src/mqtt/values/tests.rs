//! When a topic gets a message, and what the message holds.

use super::*;
use crate::clock;
use crate::config::tests::{ONE_METER, settings_with};
use crate::point::{KnownPoint, Value};
use std::time::Duration;

struct Feed {
    mqtt: MqttSettings,
    topics: MeterTopics,
    snapshot: Snapshot,
}

impl Feed {
    fn new(topic: &str) -> Feed {
        clock::set("2026-12-20T09:00:00.25Z");
        let text = format!(
            "time_zone = '+03:00'\n{ONE_METER}mappings = 'mapping.toml'\n[mqtt]\nurl = 'localhost'"
        );
        let mapping =
            format!("[[poll]]\nevery = '1s'\npoints = ['voltage_l1', 'relay']\n[[topic]]\n{topic}");
        let settings = settings_with(&text, &mapping).unwrap();
        let meter = &settings.buses[0].meters[0];
        let snapshot = Snapshot::new(meter.mapping.polled.clone());
        Feed {
            topics: MeterTopics::new(meter, Route::Live),
            mqtt: settings.mqtt.unwrap(),
            snapshot,
        }
    }

    /// The messages after a poll that read this voltage, or read nothing.
    fn poll(&mut self, centivolts: Option<i64>) -> Vec<String> {
        if let Some(units) = centivolts {
            self.snapshot.record(
                KnownPoint::VoltageL1.point(),
                Some(Value::fixed(units, 2)),
                Instant::now() + Duration::from_secs(5),
            );
            self.snapshot.last_read = Some(crate::point::SampleTime {
                monotonic: Instant::now(),
                wall: clock::now(),
            });
        }
        self.snapshot.round += 1;
        self.snapshot.online = Some(true);
        let messages = self.topics.messages(&self.mqtt, &self.snapshot);
        messages
            .into_iter()
            .map(|(message, _)| format!("{} {}", message.topic, message.payload))
            .collect()
    }
}

#[tokio::test(start_paused = true)]
async fn the_state_object_leaves_out_what_is_missing_or_stale() {
    let mut feed = Feed::new("topic = '{prefix}/{meter}/state'\nretain = true");
    assert_eq!(
        feed.poll(Some(23012)),
        [r#"mercury/house/state {"time":"2026-12-20T12:00:00.250+03:00","voltage_l1":230.12}"#]
    );
    assert!(feed.poll(None).is_empty());
    tokio::time::advance(Duration::from_secs(6)).await;
    assert_eq!(
        feed.poll(None),
        [r#"mercury/house/state {"time":"2026-12-20T12:00:06.250+03:00"}"#]
    );
    assert!(feed.poll(None).is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_change_is_measured_from_the_last_message_and_a_heartbeat_repeats_it() {
    let mut feed = Feed::new("topic = '{point}'\nwhen = 'change'\ndeadband = 1\nheartbeat = '1m'");
    assert_eq!(feed.poll(Some(23000)), ["voltage_l1 230.00"]);
    assert!(feed.poll(Some(23060)).is_empty());
    assert_eq!(feed.poll(Some(23120)), ["voltage_l1 231.20"]);
    tokio::time::advance(Duration::from_secs(60)).await;
    assert_eq!(feed.poll(Some(23120)), ["voltage_l1 231.20"]);
}

#[tokio::test(start_paused = true)]
async fn a_retained_bare_value_is_cleared_when_it_goes_stale() {
    let mut feed = Feed::new("topic = '{point}'\nretain = true");
    feed.poll(Some(23000));
    tokio::time::advance(Duration::from_secs(6)).await;
    assert_eq!(feed.poll(None), ["voltage_l1 "]);
}

#[tokio::test(start_paused = true)]
async fn an_aligned_topic_waits_for_an_aligned_poll() {
    let mut feed = Feed::new("topic = '{point}'\nwhen = 'aligned'");
    assert!(feed.poll(Some(23000)).is_empty());
    feed.snapshot.aligned_round = 2;
    assert_eq!(feed.poll(Some(23100)), ["voltage_l1 231.00"]);
    assert!(feed.poll(Some(23200)).is_empty());
}
