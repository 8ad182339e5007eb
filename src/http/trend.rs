//! The last minutes of each meter's power, so that the page has a plot as soon as it opens.

use super::{Refusal, State};
use crate::point::{KnownPoint, to_f64};
use crate::registry::{Registry, Roster, lock};
use axum::Json;
use axum::extract::Path;
use serde_json::{Value as Object, json};
use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::Instant;

/// How far back a trend goes.
const SPAN: Duration = Duration::from_secs(900);
/// The least time between two samples: just under 2 s, so that polls at that period all count.
const STEP: Duration = Duration::from_millis(1900);
/// Of all meters together.
const MOST_SAMPLES: usize = 300_000;

struct Sample {
    at: Instant,
    /// `None` is a poll that left no fresh value.
    watts: Option<f64>,
}

/// Each meter's samples, oldest first.
#[derive(Default)]
pub(super) struct Trends(Mutex<HashMap<Arc<str>, VecDeque<Sample>>>);

impl Trends {
    pub(super) async fn follow(&self, registry: &Registry) {
        let changes = registry.subscribe();
        let power = KnownPoint::ActivePower.point();
        loop {
            let name = changes.next().await;
            let roster = registry.roster();
            let Some(meter) = roster.get(&name) else {
                continue;
            };
            if meter.snapshot.borrow().online.is_none() {
                continue;
            }
            let at = Instant::now();
            let fresh = meter.snapshot.borrow().quality(power, at).fresh();
            let watts = fresh.and_then(|value| value.as_number()).map(to_f64);
            self.add(name, Sample { at, watts }, &roster);
        }
    }

    /// The meter is in the roster.
    fn add(&self, meter: Arc<str>, new: Sample, roster: &Roster) {
        let mut trends = lock(&self.0);
        if trends.len() > roster.len() {
            trends.retain(|name, _| roster.contains_key(name));
        }
        let samples = trends.entry(meter).or_default();
        if samples.back().is_some_and(|last| new.at - last.at < STEP) {
            return;
        }
        let too_old = samples.partition_point(|sample| new.at - sample.at > SPAN);
        let too_many = samples.len().saturating_sub(MOST_SAMPLES / roster.len());
        samples.drain(..too_old.max(too_many));
        samples.push_back(new);
    }
}

/// By age, since the host's clock may be wrong or may have jumped.
pub(super) async fn power(
    site: State,
    Path(name): Path<String>,
) -> Result<Json<Vec<Object>>, Refusal> {
    let meter = site.meter(&name)?;
    let trends = lock(&site.trends.0);
    let Some(samples) = trends.get(&meter.settings.name) else {
        return Ok(Json(Vec::new()));
    };
    Ok(Json(samples.iter().map(describe).collect()))
}

fn describe(sample: &Sample) -> Object {
    let seconds = sample.at.elapsed().as_millis() as f64 / 1000.0;
    json!({"age": seconds, "active_power": sample.watts})
}
