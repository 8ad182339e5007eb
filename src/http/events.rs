//! The list of recent events, with what only the page shows among them.

use super::State;
use crate::config::LanguageCode;
use crate::point::{Event, Language, Point};
use axum::Json;
use axum::extract::Query;
use serde::Deserialize;
use serde_json::{Map, Value as Object};
use std::cmp::Reverse;

const USUAL_EVENTS: usize = 50;

#[derive(Deserialize)]
pub(super) struct Options {
    language: Option<LanguageCode>,
    limit: Option<usize>,
    meter: Option<String>,
}

/// Newest first.
pub(super) async fn events(site: State, Query(options): Query<Options>) -> Json<Vec<Event>> {
    let limit = options.limit.unwrap_or(USUAL_EVENTS);
    let language = options.language.map_or(Language::English, Language::from);
    let wanted = options.meter.as_deref();
    let mut refusals = Vec::new();
    for (name, meter) in site.registry.roster().iter() {
        if wanted.is_none_or(|wanted| *wanted == **name) {
            refusals.extend(meter.handle.refusals());
        }
    }
    let recent = site.kept.events(&site.registry, wanted, limit).await;
    let mut titled = Vec::new();
    for event in merge(recent, refusals).into_iter().take(limit) {
        titled.push(with_titles(event, language));
    }
    Json(titled)
}

/// The events keep their order, even if the host's clock has been set back among them.
fn merge(events: Vec<Event>, mut refusals: Vec<Event>) -> Vec<Event> {
    refusals.sort_by_key(|refusal| Reverse(refusal.noticed));
    let mut refusals = refusals.into_iter().peekable();
    let mut merged = Vec::new();
    for event in events {
        while let Some(newer) = refusals.next_if(|refusal| refusal.noticed >= event.noticed) {
            merged.push(newer);
        }
        merged.push(event);
    }
    merged.extend(refusals);
    merged
}

/// A flag's event gets its `title`, and a command's the `titles` and `units` of its points.
fn with_titles(event: Event, language: Language) -> Event {
    // The event of a flag has that point's name for its type.
    if let Some(flag) = Point::named(&event.event_type) {
        return event.with("title", flag.title(language));
    }
    let mut titles = Map::new();
    let mut units = Map::new();
    for point in points_of_command(&event) {
        titles.insert(point.to_string(), point.title(language).into());
        units.insert(point.to_string(), point.unit().into());
    }
    if titles.is_empty() {
        return event;
    }
    event.with("titles", titles).with("units", units)
}

fn points_of_command(event: &Event) -> Vec<Point> {
    let mut names: Vec<&str> = Vec::new();
    for key in ["values", "also_changed", "points"] {
        match event.details.get(key) {
            Some(Object::Object(members)) => names.extend(members.keys().map(String::as_str)),
            Some(Object::Array(items)) => names.extend(items.iter().filter_map(Object::as_str)),
            _ => {}
        }
    }
    names.into_iter().filter_map(Point::named).collect()
}
