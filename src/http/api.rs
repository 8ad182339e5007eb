//! The routes that answer about meters from memory.

use super::trouble::Condition;
use super::{Refusal, Site, State};
use crate::clock;
use crate::config::{LanguageCode, MeterAccess};
use crate::mapping::{Content, Unfit};
use crate::point::{
    Kind, KnownPoint, Language, LocalTime, Point, Quality, Snapshot, Value, ZoneHint,
};
use crate::registry::MeterState;
use axum::Json;
use axum::extract::{Path, Query};
use axum::http::StatusCode;
use jiff::tz::TimeZone;
use serde::Deserialize;
use serde_json::{Map, Value as Object, json};
use tokio::time::Instant;

const USUAL_METERS: usize = 200;
const MOST_METERS: usize = 1000;
/// Fewer digits are a flat's number, and would be found in most serial numbers.
const FEWEST_DIGITS_OF_SERIAL_NUMBER: usize = 4;

/// What the list of meters shows of each, beside the flags that are set.
const HEADLINE: [KnownPoint; 4] = [
    KnownPoint::VoltageL1,
    KnownPoint::ActivePower,
    KnownPoint::ActiveEnergyImport,
    KnownPoint::ClockDrift,
];

/// Which of a meter's points are described.
#[derive(Clone, Copy)]
enum Selection<'a> {
    All,
    TheseAndSetFlags(&'a [Point]),
}

impl Selection<'_> {
    fn includes(self, point: Point, value: &Value) -> bool {
        match self {
            Selection::All => true,
            Selection::TheseAndSetFlags(points) => {
                points.contains(&point) || *value == Value::Flag(true)
            }
        }
    }
}

/// The parameters of a query. Each route looks at its own.
#[derive(Deserialize)]
pub(super) struct Options {
    language: Option<LanguageCode>,
    /// A part of a meter's name or of its serial number.
    search: Option<String>,
    /// Only the meters that have some trouble.
    #[serde(default)]
    trouble: bool,
    limit: Option<usize>,
    offset: Option<usize>,
}

impl Options {
    fn language(&self) -> Language {
        self.language.map_or(Language::English, Language::from)
    }
}

impl Site {
    pub(super) fn meter(&self, name: &str) -> Result<MeterState, Refusal> {
        match self.registry.roster().get(name) {
            Some(meter) => Ok(meter.clone()),
            None => Err(Refusal(
                StatusCode::NOT_FOUND,
                format!("there is no meter {name:?}"),
            )),
        }
    }

    fn condition(&self, meter: &MeterState) -> Condition {
        let loss = self.trends.recent_loss(&meter.settings.name);
        Condition::of(meter, loss, Instant::now())
    }
}

pub(super) async fn meters(site: State, Query(options): Query<Options>) -> Json<Vec<Object>> {
    let roster = site.registry.roster();
    let search = options.search.as_deref().unwrap_or_default().to_lowercase();
    let offset = options.offset.unwrap_or(0);
    let limit = options.limit.unwrap_or(USUAL_METERS).min(MOST_METERS);
    let headline = HEADLINE.map(KnownPoint::point);
    let selection = Selection::TheseAndSetFlags(&headline);
    let mut found = Vec::new();
    for meter in roster.values() {
        let is_wanted = !options.trouble || site.condition(meter).is_troubled();
        if is_wanted && is_found_by(meter, &search) {
            found.push(meter);
        }
    }
    let mut described = Vec::new();
    for meter in found.into_iter().skip(offset).take(limit) {
        described.push(describe(&site, meter, options.language(), selection));
    }
    Json(described)
}

/// `search` is in lower case.
fn is_found_by(meter: &MeterState, search: &str) -> bool {
    if meter.settings.name.to_lowercase().contains(search) {
        return true;
    }
    if search.len() < FEWEST_DIGITS_OF_SERIAL_NUMBER {
        return false;
    }
    match &meter.snapshot.borrow().serial_number {
        Some(serial_number) => serial_number.to_string().contains(search),
        None => false,
    }
}

pub(super) async fn meter(
    site: State,
    Path(name): Path<String>,
    Query(options): Query<Options>,
) -> Result<Json<Object>, Refusal> {
    let meter = site.meter(&name)?;
    let mut description = describe(&site, &meter, options.language(), Selection::All);
    add_members(&mut description, particulars(&meter.settings.access));
    Ok(Json(description))
}

/// What only the view of one meter needs.
fn particulars(access: &MeterAccess) -> Object {
    let journals: Vec<&String> = access
        .model
        .journals()
        .map(|journal| &journal.name)
        .collect();
    json!({
        "time": LocalTime::at(clock::now(), &access.zone),
        "time_zone": zone_name(&access.zone),
        "ct_ratio": Value::Number(access.ratios.current),
        "vt_ratio": Value::Number(access.ratios.voltage),
        "journals": journals,
    })
}

/// As in `Europe/Moscow`, or `UTC+03` for a zone with no name.
pub(super) fn zone_name(zone: &TimeZone) -> String {
    match zone.iana_name() {
        Some(name) => name.into(),
        None => format!("UTC{}", zone.to_offset(clock::now())),
    }
}

/// Both are objects.
fn add_members(object: &mut Object, more: Object) {
    if let Object::Object(members) = object
        && let Object::Object(more) = more
    {
        members.extend(more);
    }
}

fn describe(site: &Site, meter: &MeterState, language: Language, selection: Selection) -> Object {
    let condition = site.condition(meter);
    let settings = &meter.settings;
    let snapshot = meter.snapshot.borrow();
    let now = Instant::now();
    let mut points = Map::new();
    for point in settings.mapping.polled.iter() {
        // A stale value goes under a key of its own, so that no client takes it for a live one.
        let (key, value) = match snapshot.quality(point, now) {
            Quality::Fresh(value) => ("value", value),
            Quality::Stale(value) => ("stale_value", value),
            Quality::Absent | Quality::Unread => continue,
        };
        if selection.includes(point, &value) {
            let entry = json!({
                key: value,
                "decimals": decimals(point, &value),
                "unit": point.unit(),
                "title": point.title(language),
            });
            points.insert(point.to_string(), entry);
        }
    }
    let address = match settings.access.locator.addresses.as_slice() {
        [only] => Some(only.number()),
        _ => snapshot.address,
    };
    let mut description = json!({
        "name": settings.name,
        "model": settings.access.model.name(),
        "port": meter.handle.bus.line().port.to_string(),
        "address": address,
        "unit_id": snapshot.label.unit_id,
        "serial_number": snapshot.serial_number,
        "online": snapshot.online,
        "age": snapshot.age(now).map(|age| age.as_secs()),
        "problem": snapshot.problem,
        "another_master": meter.handle.bus.usage().shared,
        "points": points,
    });
    add_members(&mut description, json!(condition));
    if let Some(hint) = zone_hint(meter, &snapshot, now) {
        add_members(&mut description, json!({"zone_hint": hint}));
    }
    description
}

/// As many as the meter sent, since a JSON number loses its trailing zeros.
fn decimals(point: Point, value: &Value) -> Option<u32> {
    if point.kind() != Kind::Number {
        return None;
    }
    Some(value.as_number()?.scale())
}

fn zone_hint(meter: &MeterState, snapshot: &Snapshot, now: Instant) -> Option<ZoneHint> {
    let drift = snapshot
        .quality(KnownPoint::ClockDrift.point(), now)
        .fresh()?;
    ZoneHint::from_drift(&drift, &meter.settings.access.zone, clock::now())
}

pub(super) async fn registers(
    site: State,
    Path(name): Path<String>,
    Query(options): Query<Options>,
) -> Result<Json<Vec<Object>>, Refusal> {
    let meter = site.meter(&name)?;
    let snapshot = meter.snapshot.borrow();
    let now = Instant::now();
    let mut rows = Vec::new();
    for register in meter.settings.mapping.registers.iter() {
        let mut words = Vec::new();
        let shown = match register.encode(&snapshot, now, &mut words) {
            Err(Unfit::Unavailable) => Object::Null,
            _ => json!(words),
        };
        let shifted = register.shifted(meter.settings.register_offset);
        let mut row = shifted.describe(options.language());
        row.insert("words".into(), shown);
        row.insert("value".into(), json!(register.decoded(&snapshot, now)));
        if let Content::Bits(flags) = &register.formula.content {
            let titles: Vec<&str> = flags
                .iter()
                .map(|flag| flag.title(options.language()))
                .collect();
            row.insert("flags".into(), json!(titles));
        }
        rows.push(row.into());
    }
    Ok(Json(rows))
}
