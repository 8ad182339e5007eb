//! What the status page and the metrics say of the broker and the outbox.

use super::warnings::Warnings;
use crate::point::Problem;
use crate::registry::{Health, HealthSource, Metric, MetricSample};
use crate::store::outbox::Depth;
use serde_json::{Map, json};
use tokio::sync::watch;

/// How the client stands with its broker.
#[derive(Clone)]
pub(super) enum Connection {
    FirstAttempt,
    Up,
    /// With the last failure.
    Down(Problem),
}

pub(super) struct UplinkHealth {
    pub(super) connection: watch::Receiver<Connection>,
    pub(super) depth: watch::Receiver<Depth>,
    pub(super) warnings: Warnings,
}

impl HealthSource for UplinkHealth {
    fn health(&self) -> Health {
        let connection = self.connection.borrow().clone();
        let connected = matches!(connection, Connection::Up);
        let problem = match connection {
            Connection::Down(failure) => Some(failure),
            Connection::FirstAttempt | Connection::Up => None,
        };
        let depth = *self.depth.borrow();
        let mut details = Map::new();
        details.insert("waiting".into(), depth.waiting.into());
        details.insert("dropped_readings".into(), depth.dropped_readings.into());
        details.insert("dropped_events".into(), depth.dropped_events.into());
        if let Some(problem) = &problem {
            details.insert("problem_kind".into(), problem.kind.into());
        }
        let warnings = self.warnings.shown();
        if !warnings.is_empty() {
            details.insert("warnings".into(), json!(warnings));
        }
        let metrics = vec![
            Metric {
                name: "mqtt_connected",
                help: "1 while the broker is connected.",
                samples: vec![MetricSample::new(if connected { 1 } else { 0 })],
            },
            Metric {
                name: "outbox_messages",
                help: "Messages that wait for the broker.",
                samples: vec![MetricSample::new(depth.waiting)],
            },
            Metric {
                name: "outbox_dropped_total",
                help: "Messages dropped from a full outbox, by kind.",
                samples: vec![
                    MetricSample::new(depth.dropped_readings).with("kind", "reading"),
                    MetricSample::new(depth.dropped_events).with("kind", "event"),
                ],
            },
        ];
        Health {
            connected,
            problem: problem.map(|problem| problem.message),
            details,
            metrics,
        }
    }
}
