//! What the log, the status page and the metrics say of the kept history.

use super::KeptError;
use super::error::STALLED_AFTER;
use crate::point::Problem;
use crate::registry::{Health, HealthSource, Metric, MetricSample, lock};
use serde_json::Map;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use tokio::time::Instant;

/// How the kept history fares. Clones share it. Each problem is logged when it begins.
#[derive(Clone, Default)]
pub(crate) struct Condition(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// Why nothing can be written.
    failure: Option<Problem>,
    /// Why a part is not kept, by the file, the line or the serial number that it concerns.
    obstacles: BTreeMap<String, Problem>,
    /// Since when the disk's thread is at its present work.
    busy_since: Option<Instant>,
    damage_found: u64,
    last_damage: Option<String>,
    /// A file that takes no repair shows the same damage at each read.
    unrepaired: BTreeSet<PathBuf>,
}

impl Condition {
    pub(crate) fn note_failure(&self, error: &KeptError) {
        let mut state = lock(&self.0);
        let kind = error.kind();
        if state.failure.as_ref().map(|failure| failure.kind) != Some(kind) {
            tracing::warn!("no history is kept for now: {error}");
        }
        let message = error.to_string();
        state.failure = Some(Problem::new(kind, message));
    }

    pub(crate) fn note_success(&self) {
        let failure = lock(&self.0).failure.take();
        if failure.is_some() {
            tracing::info!("history is kept again");
        }
    }

    pub(crate) fn has_failed(&self) -> bool {
        lock(&self.0).failure.is_some()
    }

    pub(crate) fn note_obstacle(&self, subject: &str, kind: &'static str, message: String) {
        let mut state = lock(&self.0);
        if !state.obstacles.contains_key(subject) {
            tracing::warn!("kept history: {message}");
        }
        let problem = Problem::new(kind, message);
        state.obstacles.insert(subject.into(), problem);
    }

    pub(crate) fn clear_obstacle(&self, subject: &str) {
        lock(&self.0).obstacles.remove(subject);
    }

    /// Those that still hold are noticed again.
    pub(crate) fn clear_obstacles(&self) {
        lock(&self.0).obstacles.clear();
    }

    pub(super) fn note_damage(&self, file: &Path) {
        let mut state = lock(&self.0);
        let is_new = state.unrepaired.insert(file.into());
        if !is_new {
            return;
        }
        let text = format!(
            "{} is damaged. The bridge sets it aside, keeps what is sound, and reads again what \
             the meter still has. If this happens again, replace the disk",
            file.display()
        );
        tracing::error!("{text}");
        state.damage_found += 1;
        state.last_damage = Some(text);
    }

    pub(super) fn note_repair(&self, file: &Path) {
        lock(&self.0).unrepaired.remove(file);
    }

    /// How many damaged files have been found in this run.
    pub(crate) fn damage_found(&self) -> u64 {
        lock(&self.0).damage_found
    }

    pub(super) fn set_busy_since(&self, time: Option<Instant>) {
        lock(&self.0).busy_since = time;
    }

    pub(super) fn is_stalled(&self) -> bool {
        let since = lock(&self.0).busy_since;
        since.is_some_and(|since| since.elapsed() >= STALLED_AFTER)
    }
}

impl HealthSource for Condition {
    fn health(&self) -> Health {
        let state = lock(&self.0);
        let problem = state.failure.as_ref().or(state.obstacles.values().next());
        let mut details = Map::new();
        let kind = problem.map(|problem| problem.kind);
        details.insert("problem_kind".into(), kind.into());
        details.insert("damage".into(), state.last_damage.clone().into());
        let is_kept = problem.is_none();
        let metrics = vec![
            Metric {
                name: "history_kept",
                help: "1 while history is being kept, and 0 while something prevents that.",
                samples: vec![MetricSample::new(if is_kept { 1 } else { 0 })],
            },
            Metric {
                name: "history_damage_total",
                help: "Files of the kept history that were found damaged.",
                samples: vec![MetricSample::new(state.damage_found)],
            },
        ];
        Health {
            connected: is_kept,
            problem: problem.map(|problem| problem.message.clone()),
            details,
            metrics,
        }
    }
}
