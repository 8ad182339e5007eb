//! Reads the month slots, the midnight counters and the profile between them.

use super::reader::Reader;
use crate::meter::history::{History, Kind, Query, Record};
use crate::meter::{MeterClient, MeterError};
use crate::point::{Point, month_names, to_f64};
use crate::protocol::Family;
use crate::verify::evidence::{Midnight, Profile};
use crate::verify::points::{COUNTERS, TARIFF_COUNTERS};
use jiff::ToSpan;
use jiff::civil::Date;
use tokio::time::Instant;

/// So many whole days are compared, if the profile's period is long enough to read them in time.
const DAYS: i64 = 3;
const SHORTEST_PERIOD_FOR_ALL_DAYS_MINUTES: f64 = 5.0;

/// The slots are read as they are, since history may leave out one that it does not believe.
pub(super) async fn read_months(
    reader: &mut Reader<impl MeterClient>,
    today: Date,
) -> Result<Vec<f64>, MeterError> {
    let mut oldest_first = month_names();
    oldest_first.rotate_left(usize::from(today.month().unsigned_abs()));
    let mut months = Vec::new();
    for month in oldest_first {
        let point = Point::known(&format!("{month}_start_active_energy_import"));
        // A slot that was never written reads as zeros.
        if let Some(counter) = reader.number(point).await?
            && counter > 0.0
        {
            months.push(counter);
        }
    }
    Ok(months)
}

/// Those of the last days. An M20x with no daily archive gives the two ends of the last month.
pub(super) async fn read_midnights(
    reader: &mut Reader<impl MeterClient>,
    today: Date,
    deadline: Instant,
) -> Result<Vec<Midnight>, MeterError> {
    let family = reader.access.model.family();
    let mut days = DAYS;
    if family == Family::M23x
        && let Some(minutes) = reader.number(Point::known("profile_period")).await?
        && minutes < SHORTEST_PERIOD_FOR_ALL_DAYS_MINUTES
    {
        days = 1;
    }
    let first_day = today.saturating_sub(days.days());
    let mut outcome = read_records(reader, Kind::Daily, first_day, deadline).await;
    if family == Family::M20x && matches!(outcome, Err(MeterError::Unsupported(_))) {
        let last_month = today.first_of_month().saturating_sub(1.month());
        outcome = read_records(reader, Kind::Monthly, last_month, deadline).await;
    }
    let records = outcome.unwrap_or_default();
    Ok(records.iter().filter_map(midnight).collect())
}

fn midnight(record: &Record) -> Option<Midnight> {
    let Record::Counters { time, counters, .. } = record else {
        return None;
    };
    let watt_hours_of = |name: &str| {
        let counter = counters.iter().find(|counter| counter.name == name)?;
        Some(to_f64(counter.value.as_number()?) * 1000.0)
    };
    let watt_hours = COUNTERS.map(watt_hours_of);
    if watt_hours.iter().all(Option::is_none) {
        return None;
    }
    Some(Midnight {
        time: (*time)?,
        watt_hours,
        tariff_watt_hours: TARIFF_COUNTERS.map(watt_hours_of),
    })
}

pub(super) async fn read_profile(
    reader: &mut Reader<impl MeterClient>,
    first_day: Date,
    deadline: Instant,
) -> Profile {
    let records = match read_records(reader, Kind::Profile, first_day, deadline).await {
        Ok(records) => records,
        Err(MeterError::Unsupported(_)) => return Profile::Missing,
        Err(MeterError::NotUnderstood(_)) => return Profile::NotUnderstood,
        Err(_) => return Profile::Unread,
    };
    let mut intervals = Vec::new();
    for record in records {
        if let Record::Interval(interval) = record {
            intervals.push(interval);
        }
    }
    Profile::Read(intervals)
}

async fn read_records(
    reader: &mut Reader<impl MeterClient>,
    kind: Kind,
    since: Date,
    deadline: Instant,
) -> Result<Vec<Record>, MeterError> {
    let Ok(query) = Query::parse(&reader.access, kind, Some(&since.to_string()), &[]) else {
        return Ok(Vec::new());
    };
    let mut history = History::open(reader.client_until(deadline)).await?;
    history.records(&query).await
}
