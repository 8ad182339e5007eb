//! The routes that answer about meters from memory.

use super::{Refusal, Site, State};
use crate::clock;
use crate::config::LanguageCode;
use crate::mapping::Unfit;
use crate::point::{Kind, Language, Point, Quality, Value, ZoneHint};
use crate::registry::MeterState;
use axum::Json;
use axum::extract::{Path, Query};
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value as Object, json};
use tokio::time::Instant;

#[derive(Deserialize)]
pub(super) struct Options {
    language: Option<LanguageCode>,
    /// A part of a meter's name.
    search: Option<String>,
    limit: Option<usize>,
    offset: Option<usize>,
    meter: Option<String>,
}

impl Options {
    fn language(&self) -> Language {
        self.language.map_or(Language::English, Language::from)
    }
}

impl Site {
    pub(super) fn meter(&self, name: &str) -> Result<MeterState, Refusal> {
        let unknown = || Refusal(StatusCode::NOT_FOUND, format!("there is no meter {name:?}"));
        self.registry
            .roster()
            .get(name)
            .cloned()
            .ok_or_else(unknown)
    }
}

pub(super) async fn meters(site: State, Query(options): Query<Options>) -> Json<Vec<Object>> {
    let (roster, search) = (
        site.registry.roster(),
        options.search.as_deref().unwrap_or_default().to_lowercase(),
    );
    let found = roster
        .values()
        .filter(|meter| meter.settings.name.to_lowercase().contains(&search));
    let headline = ["voltage_l1", "active_power", "active_energy_import"].map(Point::known);
    let brief =
        |point: Point, value: &Value| headline.contains(&point) || *value == Value::Flag(true);
    let shown = found
        .skip(options.offset.unwrap_or(0))
        .take(options.limit.unwrap_or(200).min(1000));
    Json(
        shown
            .map(|meter| describe(meter, options.language(), brief))
            .collect(),
    )
}

pub(super) async fn meter(
    site: State,
    Path(name): Path<String>,
    Query(options): Query<Options>,
) -> Result<Json<Object>, Refusal> {
    Ok(Json(describe(
        &site.meter(&name)?,
        options.language(),
        |_, _| true,
    )))
}

/// A stale value goes under a key of its own, so that no client takes it for a live one.
fn describe(
    meter: &MeterState,
    language: Language,
    wanted: impl Fn(Point, &Value) -> bool,
) -> Object {
    let (settings, snapshot, now) = (&meter.settings, meter.snapshot.borrow(), Instant::now());
    let points = settings.mapping.polled.iter().filter_map(|point| {
        let (key, value) = match snapshot.quality(point, now) {
            Quality::Fresh(value) => ("value", value),
            Quality::Stale(value) => ("stale_value", value),
            Quality::Absent | Quality::Unread => return None,
        };
        let decimals = value.as_number().filter(|_| point.kind() == Kind::Number).map(|number| number.scale());
        let entry = || json!({key: value, "decimals": decimals, "unit": point.unit(), "title": point.title(language)});
        wanted(point, &value).then(|| (point.to_string(), entry()))
    });
    let mut description = json!({
        "name": settings.name,
        "model": settings.access.model.name(),
        "port": meter.handle.bus.line().port.to_string(),
        "address": settings.access.locator.addresses.first().filter(|_| settings.access.locator.addresses.len() == 1).map(|address| address.number()),
        "unit_id": snapshot.label.unit_id,
        "serial_number": snapshot.serial_number,
        "online": snapshot.online,
        "age": snapshot.age(now).map(|age| age.as_secs()),
        "problem": snapshot.problem,
        "points": points.collect::<serde_json::Map<_, _>>(),
    });
    let drift = snapshot.quality(Point::known("clock_drift"), now).fresh();
    let hint =
        drift.and_then(|drift| ZoneHint::from_drift(&drift, &settings.access.zone, clock::now()));
    if let (Some(hint), Some(members)) = (hint, description.as_object_mut()) {
        members.insert("zone_hint".into(), json!(hint));
    }
    description
}

pub(super) async fn registers(
    site: State,
    Path(name): Path<String>,
    Query(options): Query<Options>,
) -> Result<Json<Vec<Object>>, Refusal> {
    let meter = site.meter(&name)?;
    let (snapshot, now) = (meter.snapshot.borrow(), Instant::now());
    let rows = meter.settings.mapping.registers.iter().map(|register| {
        let (mut row, mut words) = (register.describe(options.language()), Vec::new());
        let readable = register.encode(&snapshot, now, &mut words) != Err(Unfit::Unavailable);
        row.insert("words".into(), json!(readable.then_some(words)));
        row.into()
    });
    Ok(Json(rows.collect()))
}

/// Newest first.
pub(super) async fn events(site: State, Query(options): Query<Options>) -> Json<Vec<Object>> {
    let events = site
        .registry
        .recent_events(options.meter.as_deref(), options.limit.unwrap_or(50));
    let flags = Point::readable();
    let titled = events.into_iter().map(|event| {
        let flag = flags.iter().find(|flag| flag.name() == event.event_type);
        json!(flag.map_or(event.clone(), |flag| {
            event.with("title", flag.title(options.language()))
        }))
    });
    Json(titled.collect())
}
