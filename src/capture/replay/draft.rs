//! All that the program makes of a capture today, for a person to check.

use super::reading;
use super::values::{HistoryQuery, HistoryRows, Values};
use crate::capture::Capture;
use crate::meter::history::Kind;
use crate::point::{self, PointSet};

/// A capture does not say how far back it has read, and a read beyond that may fail.
const AGES: [&str; 9] = [
    "1d", "2d", "3d", "7d", "35d", "70d", "130d", "400d", "1500d",
];

pub(super) async fn draft(capture: &Capture) -> Values {
    let mut values = draft_points(capture).await;
    for kind in [
        Kind::Profile,
        Kind::SecondProfile,
        Kind::Daily,
        Kind::Monthly,
    ] {
        values
            .histories
            .extend(fullest_history(capture, kind).await);
    }
    for journal in capture.model.journals() {
        let query = HistoryQuery {
            kind: Kind::Journal,
            journal: Some(journal.name.to_string()),
            since: None,
        };
        values.histories.push(history(capture, query).await);
    }
    values.histories.retain(|history| !history.rows.is_empty());
    values
}

async fn draft_points(capture: &Capture) -> Values {
    let mut values = Values::default();
    let all = capture.model.points();
    let mut wanted: PointSet = all.filter(|point| point.kind() == point::Kind::List);
    for request in reading::replayed_meter(capture).requests_with_data() {
        for read in capture.model.family().reads() {
            if read.body == request {
                wanted = wanted.union(&read.points);
            }
        }
        let points = reading::request(capture, &request).await.found;
        values.by_request.insert(request, points);
    }
    let read = reading::points(capture, &wanted).await.found;
    // What `read` withholds is no value.
    for points in values.by_request.values_mut() {
        points.retain(|point, _| read.contains_key(point));
    }
    for (point, value) in read {
        let mut replies = values.by_request.values();
        if !replies.any(|points| points.get(&point) == Some(&value)) {
            values.combined.insert(point, value);
        }
    }
    values
}

/// From the least age that gives the most rows.
async fn fullest_history(capture: &Capture, kind: Kind) -> Option<HistoryRows> {
    let mut fullest: Option<HistoryRows> = None;
    for age in AGES {
        let query = HistoryQuery {
            kind,
            journal: None,
            since: Some(age.into()),
        };
        let next = history(capture, query).await;
        if fullest
            .as_ref()
            .is_none_or(|best| next.rows.len() > best.rows.len())
        {
            fullest = Some(next);
        }
    }
    fullest
}

/// Without gaps, which may be the capture's and not the meter's.
async fn history(capture: &Capture, query: HistoryQuery) -> HistoryRows {
    let mut rows = reading::rows(capture, &query).await.found;
    rows.retain(|row| row.get("status").is_none_or(|status| status != "gap"));
    HistoryRows { query, rows }
}
