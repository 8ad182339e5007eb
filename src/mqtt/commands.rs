//! Messages on `set` topics, and their results.

use super::client::Incoming;
use super::messages::Subject;
use super::subscriptions::Subscription;
use crate::clock;
use crate::config::MqttSettings;
use crate::mapping::Name;
use crate::point::LocalTime;
use crate::poll::{Command, CommandError};
use crate::registry::{MeterState, Roster};
use crate::store::outbox::Message;
use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::{FuturesUnordered, StreamExt};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;
use tokio::time::Instant;

const LONGEST_PAYLOAD: usize = 1024;

#[derive(Default)]
pub(super) struct Commands {
    /// By set topic, with `+` for the point.
    meters: HashMap<String, Addressee>,
    running: FuturesUnordered<BoxFuture<'static, Option<Message>>>,
}

struct Addressee {
    meter: MeterState,
    /// Since when the topic has meant this meter with these settings.
    since: Instant,
}

/// A command that is more than a bare value.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Order {
    value: Json,
    id: Option<Json>,
    expires: Option<String>,
}

impl Commands {
    /// Returns what to subscribe to. A bridge that may write nothing does not listen.
    pub(super) fn serve(&mut self, mqtt: &MqttSettings, roster: &Roster) -> BTreeSet<Subscription> {
        let (mut subscriptions, mut meters) = (BTreeSet::new(), HashMap::new());
        let listens = roster
            .values()
            .any(|meter| !meter.settings.control.allowed.is_empty());
        for meter in roster.values().filter(|_| listens) {
            let Some(template) = &meter.settings.mapping.service.set else {
                continue;
            };
            let subject = Subject::new(mqtt, &meter.settings);
            let open = |names: &[Name]| {
                template.render(|name, text| {
                    text.push_str(&if names.contains(&name) {
                        "+".into()
                    } else {
                        subject.text(name)
                    })
                })
            };
            let topic = open(&[Name::Point]);
            let since = match self.meters.get(&topic) {
                Some(known) if Arc::ptr_eq(&known.meter.settings, &meter.settings) => known.since,
                _ => Instant::now(),
            };
            meters.insert(
                topic,
                Addressee {
                    meter: meter.clone(),
                    since,
                },
            );
            let any_meter = open(&[Name::Point, Name::Meter, Name::Model]);
            let levels: Vec<&str> = any_meter
                .split('/')
                .map(|level| if level.contains('+') { "+" } else { level })
                .collect();
            subscriptions.insert(Subscription {
                filter: levels.join("/"),
                carries_commands: true,
            });
        }
        self.meters = meters;
        subscriptions
    }

    /// Another bridge's meter is no concern of this one, and an empty message only clears a retained one.
    pub(super) fn receive(&mut self, mqtt: &MqttSettings, message: &Incoming) {
        let Some((Addressee { meter, since }, point)) = self.addressee(&message.topic) else {
            return;
        };
        if message.payload.is_empty() {
            return;
        }
        // TCP loses nothing, so its first copy came on this connection, or is of an unknown age.
        if message.redelivered {
            tracing::info!(
                "a command on {} is ignored, since the broker marks it as a repeat",
                message.topic
            );
            return;
        }
        let settings = &meter.settings;
        let order = Order::parse(&message.payload);
        let mut result = json!({"time": LocalTime::at(clock::now(), &settings.access.zone), "meter": settings.name, "point": point});
        if let (Ok(order), Some(result)) = (&order, result.as_object_mut()) {
            result.extend(
                [("value".into(), order.value.clone())]
                    .into_iter()
                    .chain(order.id.clone().map(|id| ("id".into(), id))),
            );
        }
        let confirmed = match order.and_then(|order| order.command(meter, point, message.arrived)) {
            _ if message.retained => Err(("retained", "a retained command is ignored".into())),
            Ok(_) if message.arrived < *since => Err(words(&CommandError::Cancelled)),
            Ok(command) => Ok(meter.handle.command(command)),
            Err(error) => Err(words(&error)),
        };
        let topic = settings
            .mapping
            .service
            .result
            .as_ref()
            .map(|topic| Subject::new(mqtt, settings).topic(topic));
        let finish = async move {
            let outcome = async { confirmed?.await.map_err(|error| words(&error)) }.await;
            let object = result.as_object_mut()?;
            object.insert(
                "result".into(),
                outcome
                    .as_ref()
                    .err()
                    .map_or("done", |(word, _)| word)
                    .into(),
            );
            match outcome {
                Ok(remarks) => object.extend(remarks.members()),
                Err((_, message)) => object.extend([("message".into(), message.into())]),
            }
            tracing::debug!("a command over MQTT: {result}");
            Some(Message {
                topic: topic?,
                payload: result.to_string(),
                retain: false,
            })
        };
        self.running.push(finish.boxed());
    }

    /// Cancel-safe.
    pub(super) async fn next_result(&mut self) -> Option<Message> {
        match self.running.next().await {
            Some(result) => result,
            None => std::future::pending().await,
        }
    }

    fn addressee<'a>(&self, topic: &'a str) -> Option<(&Addressee, &'a str)> {
        let levels: Vec<&str> = topic.split('/').collect();
        (0..levels.len().min(64)).rev().find_map(|index| {
            let mut key = levels.clone();
            let point = std::mem::replace(key.get_mut(index)?, "+");
            Some((self.meters.get(&key.join("/"))?, point))
        })
    }
}

fn words(error: &CommandError) -> (&'static str, String) {
    (error.word(), error.to_string())
}

impl Order {
    fn parse(payload: &[u8]) -> Result<Order, CommandError> {
        let text = str::from_utf8(payload)
            .ok()
            .filter(|text| text.len() <= LONGEST_PAYLOAD)
            .map(str::trim);
        let invalid = |problem| {
            CommandError::Invalid(format!(
                "expected a value, or an object with value, id and expires: {problem}"
            ))
        };
        match text
            .ok_or_else(|| invalid(format!("this is not text of up to {LONGEST_PAYLOAD} bytes")))?
        {
            text if text.starts_with('{') => {
                serde_json::from_str(text).map_err(|error| invalid(error.to_string()))
            }
            text => Ok(Order {
                value: serde_json::from_str::<String>(text)
                    .unwrap_or(text.into())
                    .into(),
                ..Order::default()
            }),
        }
    }

    fn command(
        &self,
        meter: &MeterState,
        point: &str,
        arrived: Instant,
    ) -> Result<Command, CommandError> {
        let value = self
            .value
            .as_str()
            .map_or_else(|| self.value.to_string(), String::from);
        let command = Command::parse(&meter.settings, point, &value, "mqtt")?.arrived_at(arrived);
        let Some(expires) = &self.expires else {
            return Ok(command);
        };
        let expires: jiff::Timestamp = expires.parse().map_err(|_| {
            CommandError::Invalid(
                "expires must be a time with an offset, such as 2026-12-20T12:00:00Z".into(),
            )
        })?;
        Ok(command.expiring_within(
            expires
                .duration_since(clock::now())
                .try_into()
                .unwrap_or(Duration::ZERO),
        ))
    }
}
