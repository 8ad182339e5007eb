//! Reads a replayed meter as the commands read a real one. Each read starts with a new session, so
//! that none depends on another.

use super::meter::ReplayedMeter;
use super::values::{HistoryQuery, PointValues, Row};
use crate::bus::Line;
use crate::capture::Capture;
use crate::clock;
use crate::config::MeterAccess;
use crate::meter::history::{History, Query, Record};
use crate::meter::{DirectClient, Meter, MeterClient, MeterError, RetryPolicy, read_points};
use crate::point::{PointSet, Reading, present_values};
use crate::protocol::m23x::{Level, Password};
use crate::protocol::{Context, Locator};

/// A capture has no addresses, so any will do.
const ADDRESS: u64 = 78;

/// What a read has given, and why that may not be all.
#[derive(Default)]
pub(super) struct Produced<T> {
    pub(super) found: T,
    pub(super) error: Option<String>,
}

impl<T: Default> From<Result<T, String>> for Produced<T> {
    fn from(outcome: Result<T, String>) -> Produced<T> {
        match outcome {
            Ok(found) => Produced { found, error: None },
            Err(error) => Produced {
                found: T::default(),
                error: Some(error),
            },
        }
    }
}

struct Replay {
    meter: Meter,
    line: Line,
}

impl Replay {
    fn start(capture: &Capture) -> Replay {
        clock::set(&capture.exchanges[0].time.to_string());
        Replay {
            meter: Meter::new(access(capture)),
            line: replayed_meter(capture).into_line(),
        }
    }

    fn client(&mut self) -> DirectClient<'_> {
        DirectClient::new(&mut self.meter, &mut self.line)
    }
}

/// With the stand-ins' passwords, and no ratios: values are as the meter's display shows them.
fn access(capture: &Capture) -> MeterAccess {
    let locator = Locator::new(capture.model, Some(ADDRESS), None).unwrap();
    MeterAccess {
        admin_password: Some(Password::factory(Level::Owner)),
        zone: capture.zone.clone(),
        ..MeterAccess::new(capture.model, locator)
    }
}

pub(super) fn replayed_meter(capture: &Capture) -> ReplayedMeter {
    ReplayedMeter::new(capture, access(capture).locator.addresses[0])
}

/// The points in the reply to one request, whichever request the planner would choose for them.
pub(super) async fn request(capture: &Capture, request: &[u8]) -> Produced<PointValues> {
    let outcome = decode_reply(capture, request).await;
    outcome.map_err(|error| error.to_string()).into()
}

async fn decode_reply(capture: &Capture, request: &[u8]) -> Result<PointValues, MeterError> {
    let mut replay = Replay::start(capture);
    let mut client = replay.client();
    let capabilities = client.identify().await?.capabilities;
    let mut readings = Vec::new();
    for read in capture.model.family().reads() {
        if read.body != request || !(read.applies)(&capabilities) {
            continue;
        }
        let data = client
            .ask(request, &read.lengths, RetryPolicy::Normal)
            .await?;
        let context = Context {
            capabilities,
            zone: &capture.zone,
            now: clock::now(),
        };
        readings.extend(read.decode(&data, &context));
    }
    Ok(as_text(readings))
}

/// As `read` gets them, with the planner, probing and the checks of a value against others.
pub(super) async fn points(capture: &Capture, wanted: &PointSet) -> Produced<PointValues> {
    let mut replay = Replay::start(capture);
    let mut readings = Vec::new();
    let outcome = read_points(&mut replay.client(), wanted, &mut readings).await;
    Produced {
        found: as_text(readings),
        error: outcome.err().map(|error| error.to_string()),
    }
}

/// As `history` gets them.
pub(super) async fn rows(capture: &Capture, query: &HistoryQuery) -> Produced<Vec<Row>> {
    read_rows(capture, query).await.into()
}

async fn read_rows(capture: &Capture, query: &HistoryQuery) -> Result<Vec<Row>, String> {
    let mut replay = Replay::start(capture);
    let since = query.since.as_deref();
    let journal = query.journal.as_deref();
    let query = Query::parse(&access(capture), query.kind, since, journal.as_slice())
        .map_err(|error| error.to_string())?;
    let records = read_records(replay.client(), &query)
        .await
        .map_err(|error| error.to_string())?;
    Ok(records.iter().map(Record::to_row).collect())
}

async fn read_records(client: DirectClient<'_>, query: &Query) -> Result<Vec<Record>, MeterError> {
    History::open(client).await?.records(query).await
}

/// Each value on one line, with its unit.
fn as_text(readings: Vec<Reading>) -> PointValues {
    let mut values = PointValues::new();
    for (point, value) in present_values(readings) {
        let text = format!("{value} {}", point.unit()).replace('\n', " | ");
        values.insert(point, text.trim().into());
    }
    values
}
