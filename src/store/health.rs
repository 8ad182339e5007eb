//! What the log, the status page and the metrics say of the store.

use super::OpenError;
use super::error::Damage;
use super::stall::Activity;
use crate::registry::{Health, HealthSource, Metric, MetricSample, OutputStatus};
use serde_json::Map;
use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use tokio::sync::watch;

/// The store's key in `/api/status`.
pub(crate) const STATUS_NAME: &str = "store";

/// How the store fares. Damage is counted from the start of this run.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Condition {
    /// Why it runs from memory.
    problem: Option<Problem>,
    damage_found: u64,
    last_damage: Option<String>,
    lost_messages: u64,
    /// A disk that takes no repair shows the same damage at each attempt.
    unmended: BTreeSet<String>,
}

#[derive(Clone, PartialEq)]
struct Problem {
    kind: &'static str,
    message: String,
}

impl Condition {
    /// Logs a problem when it begins, and when its cause changes.
    pub(crate) fn note_failure(&mut self, error: &OpenError) {
        let kind = error.kind();
        if self.problem.as_ref().map(|problem| problem.kind) != Some(kind) {
            tracing::warn!(
                "running from memory, so a restart will forget what has happened meanwhile: {error}"
            );
        }
        let message = error.to_string();
        self.problem = Some(Problem { kind, message });
    }

    pub(super) fn note_success(&mut self, directory: &Path) {
        if self.problem.is_some() {
            tracing::info!("the store in {} is on disk again", directory.display());
        }
        self.problem = None;
        self.unmended.clear();
    }

    pub(super) fn note_damage(&mut self, directory: &Path, damage: &Damage) {
        let text = format!(
            "the store in {} is damaged: {}. If this happens again, replace the disk",
            directory.display(),
            damage.description
        );
        if self.problem.is_some() && self.unmended.contains(&text) {
            return;
        }
        tracing::error!("{text}");
        self.unmended.insert(text.clone());
        self.damage_found += 1;
        self.lost_messages += damage.lost_messages;
        self.last_damage = Some(text);
    }

    /// The status of a store that stays in this condition.
    pub(crate) fn status(&self) -> OutputStatus {
        let (_, unchanging) = watch::channel(self.clone());
        status(unchanging, Activity::default())
    }
}

pub(super) fn status(condition: watch::Receiver<Condition>, activity: Activity) -> OutputStatus {
    OutputStatus {
        name: STATUS_NAME,
        addresses: Vec::new(),
        health: Some(Arc::new(StoreHealth {
            condition,
            activity,
        })),
    }
}

struct StoreHealth {
    condition: watch::Receiver<Condition>,
    activity: Activity,
}

impl HealthSource for StoreHealth {
    fn health(&self) -> Health {
        let mut condition = self.condition.borrow().clone();
        if let Some(message) = self.activity.problem() {
            let kind = "disk_stalled";
            condition.problem = Some(Problem { kind, message });
        }
        let is_on_disk = condition.problem.is_none();
        let kind = condition.problem.as_ref().map(|problem| problem.kind);
        let mut details = Map::new();
        details.insert("problem_kind".into(), kind.into());
        details.insert("damage".into(), condition.last_damage.into());
        details.insert("lost_messages".into(), condition.lost_messages.into());
        let metrics = vec![
            Metric {
                name: "store_on_disk",
                help: "1 while the state directory works, and 0 while the bridge runs from memory.",
                samples: vec![MetricSample::new(if is_on_disk { 1 } else { 0 })],
            },
            Metric {
                name: "store_damage_total",
                help: "Times that something stored was found damaged.",
                samples: vec![MetricSample::new(condition.damage_found)],
            },
            Metric {
                name: "store_lost_messages_total",
                help: "Stored messages that were damaged or missing, and so not sent.",
                samples: vec![MetricSample::new(condition.lost_messages)],
            },
        ];
        Health {
            connected: is_on_disk,
            problem: condition.problem.map(|problem| problem.message),
            details,
            metrics,
        }
    }
}
