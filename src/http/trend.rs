//! The last minutes of each meter's power, so that the page has a plot as soon as it opens.

use super::{Refusal, State};
use crate::point::{Point, to_f64};
use crate::registry::{Registry, lock};
use axum::Json;
use axum::extract::Path;
use serde_json::{Value as Object, json};
use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::Instant;

const SPAN: Duration = Duration::from_secs(900);
const STEP: Duration = Duration::from_millis(1900);
/// Of all meters together.
const MOST_SAMPLES: usize = 300_000;

/// `None` is a poll that left no fresh value.
type Samples = VecDeque<(Instant, Option<f64>)>;

#[derive(Default)]
pub(super) struct Trends(Mutex<HashMap<Arc<str>, Samples>>);

impl Trends {
    pub(super) async fn follow(&self, registry: &Registry) {
        let (changes, power) = (registry.subscribe(), Point::known("active_power"));
        loop {
            let (name, roster, now) = (changes.next().await, registry.roster(), Instant::now());
            let Some(meter) = roster.get(&name) else {
                continue;
            };
            let value = meter
                .snapshot
                .borrow()
                .quality(power, now)
                .fresh()
                .and_then(|value| value.as_number());
            let mut trends = lock(&self.0);
            if trends.len() > roster.len() {
                trends.retain(|name, _| roster.contains_key(name));
            }
            let samples = trends.entry(name).or_default();
            if samples.back().is_none_or(|(last, _)| now - *last >= STEP) {
                let (old, most) = (
                    samples.partition_point(|(at, _)| now - *at > SPAN),
                    MOST_SAMPLES / roster.len(),
                );
                samples.drain(..old.max(samples.len().saturating_sub(most)));
                samples.push_back((now, value.map(to_f64)));
            }
        }
    }
}

/// By age, since the host's clock may be wrong or may have jumped.
pub(super) async fn power(
    site: State,
    Path(name): Path<String>,
) -> Result<Json<Vec<Object>>, Refusal> {
    let name = site.meter(&name)?.settings.name.clone();
    let trends = lock(&site.trends.0);
    let samples = trends.get(&name).into_iter().flatten();
    Ok(Json(
        samples
            .map(
                |(at, watts)| json!({"age": at.elapsed().as_millis() as f64 / 1000.0, "active_power": watts}),
            )
            .collect(),
    ))
}
