//! Reading any points through a client, including the lists, which take many requests.

use super::edition::find_edition;
use super::{MeterClient, MeterError, RetryPolicy};
use crate::point::{Kind, KnownPoint, Point, PointSet, Reading, Value};
use crate::protocol::m20x::Edition;
use crate::protocol::m23x::calendar::Half;
use crate::protocol::{DayPlan, Family, Holidays, Schedule, ScheduleDay, m20x, m23x};

const MONTHS: u8 = 12;
/// The seven days of the week, and a holiday.
const KINDS_OF_DAY: u8 = 8;
/// The data bytes of a reply with half an M23x's day, half an M20x's holidays, or one band of dips.
const PART_LENGTH: usize = 16;
/// An M20x gives its holidays in two replies.
const HALVES_OF_HOLIDAYS: u8 = 2;
/// An M23x's day has a second half only if the first is full.
const SWITCHES_IN_HALF_A_DAY: usize = 8;
/// An M23x has a bit for each day of a month.
const MONTH_OF_HOLIDAYS_LENGTH: usize = 4;

/// Adds a reading of each point, in the catalogue's order. Those read before an error are kept.
pub(crate) async fn read_points(
    client: &mut impl MeterClient,
    wanted: &PointSet,
    readings: &mut Vec<Reading>,
) -> Result<(), MeterError> {
    let outcome = read_in_any_order(client, wanted, readings).await;
    readings.sort_by_key(|reading| reading.point);
    outcome
}

async fn read_in_any_order(
    client: &mut impl MeterClient,
    wanted: &PointSet,
    readings: &mut Vec<Reading>,
) -> Result<(), MeterError> {
    let lists = wanted.filter(|point| point.kind() == Kind::List);
    client
        .read_values(&wanted.without(&lists), readings)
        .await?;
    for point in lists.iter() {
        let value = read_list(client, point).await?;
        readings.push(Reading { point, value });
    }
    Ok(())
}

/// `None` if the meter does not have the list.
pub(super) async fn read_list(
    client: &mut impl MeterClient,
    point: Point,
) -> Result<Option<Value>, MeterError> {
    let family = client.identify().await?.address.family();
    let has_dips = family == Family::M23x;
    let lines = match point.as_known() {
        Some(KnownPoint::TariffSchedule) => read_schedule(client).await,
        Some(KnownPoint::Holidays) => read_holidays(client).await,
        Some(KnownPoint::DipStatisticsL1) if has_dips => read_dips(client, 1).await,
        Some(KnownPoint::DipStatisticsL2) if has_dips => read_dips(client, 2).await,
        Some(KnownPoint::DipStatisticsL3) if has_dips => read_dips(client, 3).await,
        _ => return Ok(None),
    };
    match lines {
        Ok(lines) => Ok(Some(Value::List(lines.into()))),
        Err(MeterError::Unsupported(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

/// A long list must not fail for two lost replies, so each request gets a second round.
async fn ask_part(
    client: &mut impl MeterClient,
    body: &[u8],
    length: usize,
) -> Result<Vec<u8>, MeterError> {
    match client.ask(body, &[length], RetryPolicy::Normal).await {
        Err(_) => client.ask(body, &[length], RetryPolicy::Normal).await,
        data => data,
    }
}

async fn read_schedule(client: &mut impl MeterClient) -> Result<Vec<String>, MeterError> {
    let edition = match client.access().model.family() {
        Family::M20x => Some(find_edition(client).await?),
        Family::M23x => None,
    };
    let mut schedule = Schedule::default();
    for month in 0..MONTHS {
        for day in 0..KINDS_OF_DAY {
            let day = ScheduleDay { month, day };
            let plan = match edition {
                Some(edition) => read_m20x_day(client, day, edition).await?,
                None => read_m23x_day(client, day).await?,
            };
            schedule.0.insert(day, plan);
        }
    }
    Ok(schedule.lines())
}

async fn read_m20x_day(
    client: &mut impl MeterClient,
    day: ScheduleDay,
    edition: Edition,
) -> Result<DayPlan, MeterError> {
    let request = m20x::calendar::day_request(day);
    let data = ask_part(client, &request, m20x::calendar::day_length(edition)).await?;
    Ok(m20x::calendar::day_plan(&data))
}

async fn read_m23x_day(
    client: &mut impl MeterClient,
    day: ScheduleDay,
) -> Result<DayPlan, MeterError> {
    let mut plan = DayPlan::new();
    for half in [Half::First, Half::Second] {
        let request = m23x::calendar::day_request(day, half);
        let data = ask_part(client, &request, PART_LENGTH).await?;
        plan.extend(m23x::calendar::day_plan(&data));
        if plan.len() < SWITCHES_IN_HALF_A_DAY {
            break;
        }
    }
    Ok(plan)
}

async fn read_holidays(client: &mut impl MeterClient) -> Result<Vec<String>, MeterError> {
    let mut holidays = Holidays::default();
    if client.access().model.family() == Family::M20x {
        for half in 0..HALVES_OF_HOLIDAYS {
            let request = m20x::calendar::holidays_request(half);
            let data = ask_part(client, &request, PART_LENGTH).await?;
            holidays.0.extend(m20x::calendar::holidays(&data));
        }
    } else {
        for month in 1..=MONTHS {
            let request = m23x::calendar::holidays_request(month);
            let data = ask_part(client, &request, MONTH_OF_HOLIDAYS_LENGTH).await?;
            holidays.0.extend(m23x::calendar::holidays(month, &data));
        }
    }
    Ok(holidays.lines())
}

async fn read_dips(client: &mut impl MeterClient, phase: u8) -> Result<Vec<String>, MeterError> {
    let mut lines = Vec::new();
    for band in m23x::dip_bands(phase) {
        let data = ask_part(client, &band.request, PART_LENGTH).await?;
        lines.push(band.describe(&data));
    }
    Ok(lines)
}
