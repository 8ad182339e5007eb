//! The tariff schedule (`11`, `31`) and holidays (`10`, `30`) as requests.

use crate::protocol::layout::{bcd, to_bcd};
use crate::protocol::{CalendarError, DayPlan, Holidays, Model, Schedule};

/// The data bytes of one day.
pub(crate) fn day_length(model: Model) -> usize {
    if model == Model::M206 { 32 } else { 16 }
}

/// The manuals' `ii2`, in which the week starts on Sunday.
fn selector(month: u8, day: u8) -> u8 {
    month << 4 | if day == 7 { 7 } else { (day + 1) % 7 }
}

pub(crate) fn day_request(month: u8, day: u8) -> Vec<u8> {
    vec![0x31, selector(month, day)]
}

/// An hour of 24 or more marks a switch point that is not used.
pub(crate) fn day_plan(data: &[u8]) -> DayPlan {
    let point = |[packed, minute]: &[u8; 2]| {
        Some((
            bcd(packed & 0x3F).filter(|hour| *hour < 24)?,
            bcd(*minute)?,
            (packed >> 6) + 1,
        ))
    };
    let mut plan: DayPlan = data.as_chunks().0.iter().filter_map(point).collect();
    plan.sort_by_key(|(hour, minute, _)| (*hour, *minute));
    plan.dedup();
    plan
}

pub(crate) fn schedule_writes(
    schedule: &Schedule,
    model: Model,
) -> Result<Vec<Vec<u8>>, CalendarError> {
    let room = day_length(model) / 2;
    let write = |((month, day), plan): (&(u8, u8), &DayPlan)| {
        if plan.len() > room {
            return Err(CalendarError::M20xDay { model, room });
        }
        let points = plan
            .iter()
            .map(|(hour, minute, tariff)| [(tariff - 1) << 6 | to_bcd(*hour), to_bcd(*minute)]);
        let bytes = points
            .chain(std::iter::repeat([0x24, 0x00]))
            .take(room)
            .flatten();
        Ok([0x11]
            .into_iter()
            .chain(bytes)
            .chain([selector(*month, *day)])
            .collect())
    };
    schedule.0.iter().map(write).collect()
}

pub(crate) fn holidays_request(half: u8) -> Vec<u8> {
    vec![0x30, half]
}

pub(crate) fn holidays(data: &[u8]) -> impl Iterator<Item = (u8, u8)> {
    data.as_chunks()
        .0
        .iter()
        .filter_map(|[day, month]| Holidays::date(bcd(*month)?, bcd(*day)?))
}

/// The manuals do not say what fills an unused place; `FF FF` is no date.
pub(crate) fn holiday_writes(holidays: &Holidays) -> Result<Vec<Vec<u8>>, CalendarError> {
    if holidays.0.len() > 16 {
        return Err(CalendarError::TooManyHolidays);
    }
    let dates = holidays
        .0
        .iter()
        .map(|(month, day)| [to_bcd(*day), to_bcd(*month)]);
    let bytes: Vec<u8> = dates
        .chain(std::iter::repeat([0xFF; 2]))
        .take(16)
        .flatten()
        .collect();
    Ok(bytes
        .chunks(16)
        .zip(0..)
        .map(|(half, number)| [&[0x10], half, &[number]].concat())
        .collect())
}
