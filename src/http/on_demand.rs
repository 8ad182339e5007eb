//! The routes that ask a meter. Each request takes turns with the polls, one exchange at a time.

use super::{Refusal, State};
use crate::clock;
use crate::mapping::with_declared;
use crate::meter::history::{self, History, Kind, Record};
use crate::meter::{MeterError, read_points};
use crate::point::{self, Point, present_values, state_object};
use crate::poll::BusClient;
use axum::Json;
use axum::extract::{Path, Query};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::Deserialize;
use serde_json::Map;
use std::time::Duration;
use tokio::sync::Semaphore;

const AT_ONCE: usize = 4;
const MOST_POINTS: usize = 200;
const LONGEST: Duration = Duration::from_secs(600);

pub(super) struct Limit(Semaphore);

impl Default for Limit {
    fn default() -> Limit {
        Limit(Semaphore::new(AT_ONCE))
    }
}

impl Limit {
    /// The work also ends when its client hangs up.
    async fn run<T>(
        &self,
        work: impl Future<Output = Result<T, MeterError>>,
    ) -> Result<T, Refusal> {
        let busy = |_| {
            Refusal(
                StatusCode::TOO_MANY_REQUESTS,
                format!("{AT_ONCE} requests are already reading meters; try again"),
            )
        };
        let _place = self.0.try_acquire().map_err(busy)?;
        match tokio::time::timeout(LONGEST, work).await {
            Ok(Ok(result)) => Ok(result),
            Ok(Err(error @ MeterError::Unsupported(_))) => {
                Err(Refusal(StatusCode::NOT_IMPLEMENTED, error.to_string()))
            }
            Ok(Err(error)) => Err(Refusal(StatusCode::BAD_GATEWAY, error.to_string())),
            Err(_) => Err(Refusal(
                StatusCode::GATEWAY_TIMEOUT,
                "it took over ten minutes; ask for less".into(),
            )),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct Options {
    points: Option<String>,
    since: Option<String>,
    journal: Option<String>,
}

fn bad(problem: impl Into<String>) -> Refusal {
    Refusal(StatusCode::BAD_REQUEST, problem.into())
}

pub(super) async fn read(
    site: State,
    Path(name): Path<String>,
    Query(options): Query<Options>,
) -> Result<impl IntoResponse, Refusal> {
    let meter = site.meter(&name)?;
    let access = &meter.settings.access;
    let names = options
        .points
        .ok_or_else(|| bad("name the points, as in ?points=voltage_l1,limit_*"))?;
    let names: Vec<&str> = names.split(',').collect();
    let too_many = || bad(format!("one request reads up to {MOST_POINTS} points"));
    let known = with_declared(Point::readable(), &access.declared);
    let points = Point::select_all(
        if names.len() > MOST_POINTS {
            return Err(too_many());
        } else {
            &names
        },
        &known,
    )
    .map_err(bad)?;
    if points.len() > MOST_POINTS {
        return Err(too_many());
    }
    if let Some(list) = points
        .iter()
        .find(|point| point.kind() == point::Kind::List)
    {
        return Err(bad(format!(
            "{list} would hold up the polls; stop the bridge and use `mercury-bridge read`"
        )));
    }
    let mut client = BusClient::new(&meter.handle);
    let mut readings = Vec::new();
    site.line_users
        .run(read_points(&mut client, &points, &mut readings))
        .await?;
    let values = present_values(readings);
    Ok((
        [(header::CONTENT_TYPE, "application/json")],
        state_object(clock::now(), &access.zone, &values),
    ))
}

pub(super) async fn history(
    site: State,
    Path((name, kind)): Path<(String, String)>,
    Query(options): Query<Options>,
) -> Result<Json<Vec<Map<String, serde_json::Value>>>, Refusal> {
    let (meter, kind) = (site.meter(&name)?, kind.parse::<Kind>().map_err(bad)?);
    let access = &meter.settings.access;
    let usual = matches!(kind, Kind::Profile | Kind::SecondProfile).then_some("1d");
    let patterns: Vec<&str> = options
        .journal
        .iter()
        .flat_map(|names| names.split(','))
        .collect();
    let query = history::Query::parse(access, kind, options.since.as_deref().or(usual), &patterns)
        .map_err(|error| bad(error.to_string()))?;
    let client = BusClient::new(&meter.handle);
    let reading = async { History::open(client).await?.records(&query).await };
    let records = site.line_users.run(reading).await?;
    Ok(Json(records.iter().map(Record::to_row).collect()))
}
