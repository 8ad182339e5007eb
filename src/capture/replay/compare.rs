//! Finds each stored value that a capture no longer gives.

use super::reading::{self, Produced};
use super::values::{HistoryRows, PointValues, Row, Values};
use crate::capture::Capture;
use crate::point::{Point, PointSet};
use crate::protocol::hex;
use serde_json::Value as Json;
use std::collections::BTreeMap;

/// For each point, the values of which it must have one.
type Allowed<'a> = BTreeMap<Point, Vec<&'a str>>;

pub(super) async fn differences(capture: &Capture, stored: &Values) -> Vec<String> {
    let mut differences = Vec::new();
    for (request, points) in &stored.by_request {
        let produced = reading::request(capture, request).await;
        for difference in point_differences(&exactly(points), &produced) {
            differences.push(format!("[request {}] {difference}", hex::format(request)));
        }
    }

    let allowed = by_any_request(stored);
    let wanted: PointSet = allowed.keys().copied().collect();
    let produced = reading::points(capture, &wanted).await;
    for difference in point_differences(&allowed, &produced) {
        differences.push(format!("as `read` gets it, {difference}"));
    }

    for history in &stored.histories {
        for difference in row_differences(capture, history).await {
            differences.push(format!("[{}] {difference}", history.query));
        }
    }
    differences
}

fn exactly(points: &PointValues) -> Allowed<'_> {
    let mut allowed = Allowed::new();
    for (point, value) in points {
        allowed.insert(*point, vec![value]);
    }
    allowed
}

/// Two requests for one point were answered moments apart, and the planner may choose either.
fn by_any_request(stored: &Values) -> Allowed<'_> {
    let mut allowed = Allowed::new();
    for (point, value) in stored.by_request.values().flatten() {
        allowed.entry(*point).or_default().push(value);
    }
    allowed.extend(exactly(&stored.combined));
    allowed
}

fn point_differences(allowed: &Allowed, produced: &Produced<PointValues>) -> Vec<String> {
    let mut differences = Vec::new();
    for (point, values) in allowed {
        let outcome = match produced.found.get(point) {
            Some(value) if values.contains(&value.as_str()) => continue,
            Some(value) => format!("is {value}"),
            None => not_produced(produced.error.as_deref()),
        };
        let expected = values.join(" or ");
        differences.push(format!("{point} should be {expected}, but {outcome}"));
    }
    differences
}

async fn row_differences(capture: &Capture, stored: &HistoryRows) -> Vec<String> {
    let Produced { mut found, error } = reading::rows(capture, &stored.query).await;
    let mut unmatched = Vec::new();
    for row in &stored.rows {
        // A row vouches for only one, since a journal can have two that are equal.
        match found.iter().position(|other| has_cells_of(row, other)) {
            Some(place) => {
                found.remove(place);
            }
            None => unmatched.push(row),
        }
    }
    let mut differences = Vec::new();
    for row in unmatched {
        let same_time = found.iter().find(|other| other["time"] == row["time"]);
        let outcome = match same_time {
            Some(other) => format!("is {}", Json::Object(other.clone())),
            None => not_produced(error.as_deref()),
        };
        let expected = Json::Object(row.clone());
        differences.push(format!("a row should have {expected}, but {outcome}"));
    }
    differences
}

fn has_cells_of(stored: &Row, produced: &Row) -> bool {
    for (column, cell) in stored {
        let Some(other) = produced.get(column) else {
            return false;
        };
        // As JSON, 62 is not 62.0.
        let is_same_number = cell.is_number() && cell.as_f64() == other.as_f64();
        if cell != other && !is_same_number {
            return false;
        }
    }
    true
}

fn not_produced(error: Option<&str>) -> String {
    match error {
        Some(error) => format!("is not produced: {error}"),
        None => "is not produced".into(),
    }
}
