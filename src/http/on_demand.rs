//! The routes that ask a meter. Each request takes turns with the polls, one exchange at a time.

use super::progress::Progress;
use super::{Refusal, State};
use crate::clock;
use crate::config::MeterAccess;
use crate::kept::Answer;
use crate::mapping::with_declared;
use crate::meter::history::{self, Kind, QueryError, Record};
use crate::meter::{MeterError, read_points};
use crate::point::{self, Point, PointSet, present_values, state_object};
use crate::poll::BusClient;
use crate::table::{Format, Table};
use axum::extract::{Path, Query};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};
use std::io;
use std::time::Duration;
use tokio::sync::{Semaphore, SemaphorePermit};

/// How many HTTP requests may be reading meters at one time.
const AT_ONCE: usize = 4;
const MOST_POINTS: usize = 200;
const TIME_LIMIT: Duration = Duration::from_secs(600);
/// How far back a load profile is read, if the request gives no time.
const USUAL_PROFILE_AGE: &str = "1d";
/// Words beside a body that has to stay an array.
const NOTE_HEADER: &str = "mercury-note";

/// Bounds the line time that HTTP clients take from the polls. A request beyond it is refused,
/// and does not wait.
pub(super) struct Limit(Semaphore);

impl Default for Limit {
    fn default() -> Limit {
        Limit(Semaphore::new(AT_ONCE))
    }
}

impl Limit {
    /// It is held until it is dropped.
    pub(super) fn take_place(&self) -> Result<SemaphorePermit<'_>, Refusal> {
        let Ok(place) = self.0.try_acquire() else {
            let problem = format!("{AT_ONCE} requests are already reading meters; try again");
            return Err(Refusal(StatusCode::TOO_MANY_REQUESTS, problem));
        };
        Ok(place)
    }

    /// The work also ends when its client hangs up.
    async fn run<T>(
        &self,
        work: impl Future<Output = Result<T, MeterError>>,
    ) -> Result<T, Failure> {
        let _place = self.take_place()?;
        let Ok(outcome) = tokio::time::timeout(TIME_LIMIT, work).await else {
            let problem = "it took over ten minutes; ask for less";
            return Err(Refusal(StatusCode::GATEWAY_TIMEOUT, problem.into()).into());
        };
        outcome.map_err(Failure::Meter)
    }
}

/// Why a request that asks a meter has no answer.
pub(super) enum Failure {
    Refused(Refusal),
    /// Its JSON also has the `problem`, by which the page finds its own wording.
    Meter(MeterError),
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Failure {
        Failure::Refused(refusal)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let error = match self {
            Failure::Refused(refusal) => return refusal.into_response(),
            Failure::Meter(error) => error,
        };
        let status = match error {
            MeterError::Unsupported(_) => StatusCode::NOT_IMPLEMENTED,
            _ => StatusCode::BAD_GATEWAY,
        };
        let body = json!({"error": error.to_string(), "problem": error.problem()});
        (status, axum::Json(body)).into_response()
    }
}

/// The query string of either route. Lists are separated by commas.
#[derive(Deserialize)]
pub(super) struct Options {
    points: Option<String>,
    since: Option<String>,
    until: Option<String>,
    journal: Option<String>,
    format: Option<Format>,
}

fn bad_request(problem: impl Into<String>) -> Refusal {
    Refusal(StatusCode::BAD_REQUEST, problem.into())
}

pub(super) async fn read(
    site: State,
    Path(name): Path<String>,
    Query(options): Query<Options>,
) -> Result<impl IntoResponse, Failure> {
    let meter = site.meter(&name)?;
    let access = &meter.settings.access;
    let Some(names) = options.points else {
        return Err(bad_request("name the points, as in ?points=voltage_l1,limit_*").into());
    };
    let known = with_declared(Point::readable(), &access.declared);
    let points = select_points(&names, &known)?;
    let mut client = BusClient::new(&meter.handle);
    let mut readings = Vec::new();
    let reading = read_points(&mut client, &points, &mut readings);
    site.line_users.run(reading).await?;
    let body = state_object(clock::now(), &access.zone, &present_values(readings));
    Ok(([(header::CONTENT_TYPE, "application/json")], body))
}

/// The points that some names and globs stand for, if one request may read them.
fn select_points(names: &str, known: &PointSet) -> Result<PointSet, Refusal> {
    let names: Vec<&str> = names.split(',').collect();
    check_count(names.len())?;
    let points = Point::select_all(&names, known).map_err(bad_request)?;
    check_count(points.len())?;
    for point in points.iter() {
        if point.kind() == point::Kind::List {
            return Err(bad_request(format!(
                "{point} would hold up the polls; use `mercury-bridge read`"
            )));
        }
    }
    Ok(points)
}

fn check_count(points: usize) -> Result<(), Refusal> {
    if points > MOST_POINTS {
        return Err(bad_request(format!(
            "one request reads up to {MOST_POINTS} points"
        )));
    }
    Ok(())
}

pub(super) async fn history(
    site: State,
    Path((name, kind)): Path<(String, String)>,
    Query(options): Query<Options>,
    progress: Progress,
) -> Result<Response, Failure> {
    let meter = site.meter(&name)?;
    let kind = kind.parse::<Kind>().map_err(bad_request)?;
    let query = history_query(&meter.settings.access, kind, &options)
        .map_err(|error| bad_request(error.to_string()))?;
    let tell = move |done, total| progress.note(done, total);
    let reading = site.kept.answer(&meter, &query, tell);
    let Answer { records, note } = site.line_users.run(reading).await?;
    let rows: Vec<_> = records.iter().map(Record::to_row).collect();
    let format = options.format.unwrap_or(Format::Json);
    let body = match render(rows, format) {
        Ok(body) => body,
        Err(error) => {
            return Err(Refusal(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into());
        }
    };
    let answer = ([(header::CONTENT_TYPE, format.media_type())], body);
    if let Some(note) = note {
        return Ok(([(NOTE_HEADER, note)], answer).into_response());
    }
    if records.is_empty() {
        let note = query.nothing_found(&meter.settings.access.zone);
        return Ok(([(NOTE_HEADER, note)], answer).into_response());
    }
    Ok(answer.into_response())
}

fn render(rows: Vec<Map<String, Json>>, format: Format) -> io::Result<String> {
    if format == Format::Json {
        // A program reads this, so it needs none of the command's line breaks.
        return Ok(serde_json::to_string(&rows)?);
    }
    let mut table = Table::with_columns(&Record::columns(&rows));
    table.extend(rows);
    table.render(format)
}

fn history_query(
    access: &MeterAccess,
    kind: Kind,
    options: &Options,
) -> Result<history::Query, QueryError> {
    let is_profile = matches!(kind, Kind::Profile | Kind::SecondProfile);
    let mut since = options.since.as_deref();
    if is_profile && since.is_none() && options.until.is_none() {
        since = Some(USUAL_PROFILE_AGE);
    }
    let journals: Vec<&str> = match &options.journal {
        Some(names) => names.split(',').collect(),
        None => Vec::new(),
    };
    let query = history::Query::parse(access, kind, since, &journals)?;
    query.until(options.until.as_deref(), &access.zone)
}
