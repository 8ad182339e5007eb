//! The message on the `result` topic that answers a command.

use super::order::Order;
use crate::clock;
use crate::config::{MeterSettings, MqttSettings};
use crate::mqtt::messages::Subject;
use crate::point::LocalTime;
use crate::poll::{CommandError, Remarks};
use crate::store::outbox::Message;
use serde_json::{Map, Value as Json, json};

/// Why a command's result is not `done`.
#[derive(Debug, thiserror::Error)]
pub(super) enum NotDone {
    #[error("a retained command is ignored")]
    Retained,
    #[error(transparent)]
    Error(#[from] CommandError),
}

impl NotDone {
    pub(super) fn word(&self) -> &'static str {
        match self {
            NotDone::Retained => "retained",
            NotDone::Error(error) => error.word(),
        }
    }
}

/// A result that is begun when its command arrives, and waits for the outcome.
pub(super) struct CommandResult {
    /// `None` if the mapping has no topic for results.
    topic: Option<String>,
    /// In the order in which they are published.
    members: Map<String, Json>,
}

impl CommandResult {
    pub(super) fn new(mqtt: &MqttSettings, meter: &MeterSettings, point: &str) -> CommandResult {
        let subject = Subject::new(mqtt, meter);
        let template = meter.mapping.service.result.as_ref();
        let mut result = CommandResult {
            topic: template.map(|template| subject.topic(template)),
            members: Map::new(),
        };
        let time = LocalTime::at(clock::now(), &meter.access.zone);
        result.add("time", json!(time));
        result.add("meter", json!(meter.name));
        result.add("point", json!(point));
        result
    }

    /// Repeats what was asked, so that the sender knows its own result.
    pub(super) fn echo(&mut self, order: &Order) {
        self.add("value", order.value.clone());
        if let Some(id) = &order.id {
            self.add("id", id.clone());
        }
    }

    pub(super) fn finish(mut self, outcome: Result<Remarks, NotDone>) -> Option<Message> {
        match outcome {
            Ok(remarks) => {
                self.add("result", json!("done"));
                self.members.extend(remarks.members());
            }
            Err(reason) => {
                self.add("result", json!(reason.word()));
                self.add("message", json!(reason.to_string()));
            }
        }
        let payload = Json::Object(self.members).to_string();
        tracing::debug!("a command over MQTT: {payload}");
        Some(Message {
            topic: self.topic?,
            payload,
            retain: false,
        })
    }

    fn add(&mut self, key: &str, value: Json) {
        self.members.insert(key.into(), value);
    }
}
