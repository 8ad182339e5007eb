//! The tariff schedule (3.27, 6.32) and holidays (3.28, 6.33) as requests.

use crate::protocol::{CalendarError, DayPlan, Holidays, Schedule};

/// A switch point at 24:00, which ends a day and fills the rest of it.
const UNUSED: [u8; 2] = [0x00, 0x38];

/// Which eight of a day's sixteen switch points a request is for.
#[derive(Clone, Copy)]
pub(crate) enum Half {
    First,
    Second,
}

fn masks(months: u16, days: u8, half: Half) -> [u8; 3] {
    let half_bit = match half {
        Half::First => 0,
        Half::Second => 1 << 12,
    };
    let [high, low] = (months | half_bit).to_be_bytes();
    [high, low, days]
}

/// Asks for eight of a day's sixteen switch points.
pub(crate) fn day_request(month: u8, day: u8, half: Half) -> Vec<u8> {
    [[0x08, 0x22].as_slice(), &masks(1 << month, 1 << day, half)].concat()
}

pub(crate) fn day_plan(data: &[u8]) -> DayPlan {
    let points = data
        .as_chunks()
        .0
        .iter()
        .map(|[minute, packed]| (packed & 0x1F, minute & 0x3F, packed >> 5));
    points.take_while(|(hour, ..)| *hour < 24).collect()
}

/// One request can set many months and days that share a plan.
pub(crate) fn schedule_writes(schedule: &Schedule) -> Result<Vec<Vec<u8>>, CalendarError> {
    let mut bodies = Vec::new();
    for (months, days, plan) in schedule.blocks() {
        if plan.len() > 15 || !matches!(plan.first(), Some((0, 0, _))) {
            return Err(CalendarError::M23xDay);
        }
        let points = plan
            .iter()
            .map(|(hour, minute, tariff)| [*minute, tariff << 5 | hour]);
        let bytes: Vec<u8> = points
            .chain(std::iter::repeat(UNUSED))
            .take(16)
            .flatten()
            .collect();
        for (points, half) in bytes.chunks(16).zip([Half::First, Half::Second]) {
            bodies.push([[0x03, 0x1D].as_slice(), &masks(months, days, half), points].concat());
        }
    }
    Ok(bodies)
}

/// `month` counts from 1.
pub(crate) fn holidays_request(month: u8) -> Vec<u8> {
    vec![0x08, 0x23, month]
}

pub(crate) fn holidays(month: u8, data: &[u8]) -> impl Iterator<Item = (u8, u8)> {
    let set = move |day: &u8| {
        data.get(usize::from((day - 1) / 8))
            .is_some_and(|byte| byte >> ((day - 1) % 8) & 1 == 1)
    };
    (1..=31)
        .filter(set)
        .filter_map(move |day| Holidays::date(month, day))
}

pub(crate) fn holiday_writes(holidays: &Holidays) -> Vec<Vec<u8>> {
    let write = |month| {
        let mask = holidays
            .days_of(month)
            .fold(0u32, |mask, day| mask | 1 << (day - 1));
        [[0x03, 0x1E, month].as_slice(), &mask.to_le_bytes()].concat()
    };
    (1..=12).map(write).collect()
}
