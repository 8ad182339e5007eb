//! The last minutes of each meter: its power and voltages, so that the page has plots as soon as it
//! opens, and its lost replies.

use super::loss::{Loss, RecentLoss};
use super::{Refusal, Site, State};
use crate::point::{KnownPoint, Snapshot};
use crate::registry::{MeterState, Registry, Roster, lock};
use axum::Json;
use axum::extract::Path;
use num_traits::ToPrimitive;
use serde_json::{Map, Value as Object};
use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::Instant;

/// How far back a trend goes.
const SPAN: Duration = Duration::from_secs(900);
/// The least time between two samples: just under 2 s, so that polls at that period all count.
const STEP: Duration = Duration::from_millis(1900);
/// Of all meters together.
const MOST_SAMPLES: usize = 200_000;

const VOLTAGES: [KnownPoint; 3] = [
    KnownPoint::VoltageL1,
    KnownPoint::VoltageL2,
    KnownPoint::VoltageL3,
];

/// `None` is a poll that left no fresh value.
struct Sample {
    at: Instant,
    watts: Option<f64>,
    /// Half as large as an `f64`, and exact enough for hundredths of a volt.
    volts: [Option<f32>; 3],
}

impl Sample {
    fn of(snapshot: &Snapshot, at: Instant) -> Sample {
        Sample {
            at,
            watts: snapshot.fresh_number(KnownPoint::ActivePower, at),
            volts: VOLTAGES.map(|point| snapshot.fresh_number(point, at)?.to_f32()),
        }
    }
}

#[derive(Default)]
struct Trend {
    /// Oldest first.
    samples: VecDeque<Sample>,
    loss: RecentLoss,
}

#[derive(Default)]
pub(super) struct Trends(Mutex<HashMap<Arc<str>, Trend>>);

impl Trends {
    pub(super) async fn follow(&self, registry: &Registry) {
        let changes = registry.subscribe();
        loop {
            let name = changes.next().await;
            let roster = registry.roster();
            if let Some(meter) = roster.get(&name)
                && meter.snapshot.borrow().online.is_some()
            {
                self.add(meter, &roster);
            }
        }
    }

    /// The meter is in the roster.
    fn add(&self, meter: &MeterState, roster: &Roster) {
        let mut trends = lock(&self.0);
        if trends.len() > roster.len() {
            trends.retain(|name, _| roster.contains_key(name));
        }
        let now = Instant::now();
        let snapshot = meter.snapshot.borrow();
        let Trend { samples, loss } = trends.entry(meter.settings.name.clone()).or_default();
        loss.note(&snapshot, now);
        if samples.back().is_some_and(|last| now - last.at < STEP) {
            return;
        }
        let too_old = samples.partition_point(|sample| now - sample.at > SPAN);
        let too_many = samples.len().saturating_sub(MOST_SAMPLES / roster.len());
        samples.drain(..too_old.max(too_many));
        samples.push_back(Sample::of(&snapshot, now));
    }

    pub(super) fn recent_loss(&self, meter: &str) -> Loss {
        match lock(&self.0).get(meter) {
            Some(trend) => trend.loss.total(),
            None => Loss::default(),
        }
    }
}

type Row = Map<String, Object>;

pub(super) async fn power(
    site: State,
    Path(name): Path<String>,
) -> Result<Json<Vec<Row>>, Refusal> {
    rows(&site, &name, add_power)
}

pub(super) async fn voltage(
    site: State,
    Path(name): Path<String>,
) -> Result<Json<Vec<Row>>, Refusal> {
    rows(&site, &name, add_voltages)
}

/// By age, since the host's clock may be wrong or may have jumped.
fn rows(
    site: &Site,
    name: &str,
    add_values: fn(&Sample, &mut Row),
) -> Result<Json<Vec<Row>>, Refusal> {
    let meter = site.meter(name)?;
    let mut rows = Vec::new();
    if let Some(trend) = lock(&site.trends.0).get(&meter.settings.name) {
        for sample in &trend.samples {
            let seconds = sample.at.elapsed().as_millis() as f64 / 1000.0;
            let mut row = Row::new();
            row.insert("age".into(), seconds.into());
            add_values(sample, &mut row);
            rows.push(row);
        }
    }
    Ok(Json(rows))
}

fn add_power(sample: &Sample, row: &mut Row) {
    row.insert("active_power".into(), sample.watts.into());
}

fn add_voltages(sample: &Sample, row: &mut Row) {
    for (point, volts) in VOLTAGES.into_iter().zip(sample.volts) {
        row.insert(point.name().into(), volts.map(to_hundredths).into());
    }
}

fn to_hundredths(volts: f32) -> f64 {
    (f64::from(volts) * 100.0).round() / 100.0
}
