//! The tariff schedule (`11`, `31`) and holidays (`10`, `30`) as requests.

use super::Edition;
use crate::protocol::calendar::{Holiday, SwitchPoint, TimeOfDay};
use crate::protocol::layout::{bcd, to_bcd};
use crate::protocol::{CalendarError, DayPlan, Holidays, Schedule, ScheduleDay};

/// The bytes of a switch point, and of a holiday.
const ENTRY_LENGTH: usize = 2;
/// A switch point's first byte has the hour in BCD, and above it the tariff from 0.
const HOUR_BITS: u8 = 0x3F;
const TARIFF_SHIFT: u8 = 6;
/// The manuals do not say what fills an unused place. Two other programs write this.
const UNUSED_SWITCH_POINT: [u8; 2] = [0xFF, 0xFF];

/// The number of a holiday among the days, both in a [`Schedule`] and in a request.
const HOLIDAY: u8 = 7;
const MOST_HOLIDAYS: usize = 16;
/// The data bytes of a request or a reply with half of the holidays.
const HALF_LENGTH: usize = 16;
/// The manuals do not say what fills an unused place; this is no date.
const UNUSED_HOLIDAY: [u8; 2] = [0xFF, 0xFF];

/// The data bytes of one day.
pub(crate) fn day_length(edition: Edition) -> usize {
    edition.switch_points() * ENTRY_LENGTH
}

/// The manuals' `ii2`, in which the week starts on Sunday.
fn selector(ScheduleDay { month, day }: ScheduleDay) -> u8 {
    let day_from_sunday = if day == HOLIDAY {
        HOLIDAY
    } else {
        (day + 1) % 7
    };
    month << 4 | day_from_sunday
}

pub(crate) fn day_request(day: ScheduleDay) -> Vec<u8> {
    vec![0x31, selector(day)]
}

/// The switch points that are in use, in the order of their times.
pub(crate) fn day_plan(data: &[u8]) -> DayPlan {
    let mut plan = DayPlan::new();
    let (entries, _) = data.as_chunks();
    for &[packed, minute] in entries {
        if let Some(hour @ 0..24) = bcd(packed & HOUR_BITS)
            && let Some(minute) = bcd(minute)
        {
            let tariff = (packed >> TARIFF_SHIFT) + 1;
            let time = TimeOfDay { hour, minute };
            plan.push(SwitchPoint { time, tariff });
        }
    }
    plan.sort_by_key(|switch_point| switch_point.time);
    plan.dedup();
    plan
}

/// Fails if a day has more switch points than this edition keeps.
pub(crate) fn check_room(schedule: &Schedule, edition: Edition) -> Result<(), CalendarError> {
    let room = edition.switch_points();
    if schedule.0.values().any(|plan| plan.len() > room) {
        return Err(CalendarError::M20xDay { room });
    }
    Ok(())
}

/// One request for each day of each month.
pub(crate) fn schedule_writes(
    schedule: &Schedule,
    edition: Edition,
) -> Result<Vec<Vec<u8>>, CalendarError> {
    check_room(schedule, edition)?;
    let mut bodies = Vec::new();
    for (&day, plan) in &schedule.0 {
        let mut entries = Vec::new();
        for &SwitchPoint { time, tariff } in plan {
            let packed = (tariff - 1) << TARIFF_SHIFT | to_bcd(time.hour);
            entries.push([packed, to_bcd(time.minute)]);
        }
        entries.resize(edition.switch_points(), UNUSED_SWITCH_POINT);
        bodies.push([&[0x11], entries.as_flattened(), &[selector(day)]].concat());
    }
    Ok(bodies)
}

/// `half` is 0 or 1.
pub(crate) fn holidays_request(half: u8) -> Vec<u8> {
    vec![0x30, half]
}

/// The date in each place that holds one.
pub(crate) fn holidays(data: &[u8]) -> impl Iterator<Item = Holiday> {
    let mut dates = Vec::new();
    let (entries, _) = data.as_chunks();
    for &[day, month] in entries {
        if let Some(day) = bcd(day)
            && let Some(month) = bcd(month)
        {
            dates.extend(Holiday::new(month, day));
        }
    }
    dates.into_iter()
}

/// One request for each half of the list.
pub(crate) fn holiday_writes(holidays: &Holidays) -> Result<Vec<Vec<u8>>, CalendarError> {
    if holidays.0.len() > MOST_HOLIDAYS {
        return Err(CalendarError::TooManyHolidays);
    }
    let mut entries = Vec::new();
    for &Holiday { month, day } in &holidays.0 {
        entries.push([to_bcd(day), to_bcd(month)]);
    }
    entries.resize(MOST_HOLIDAYS, UNUSED_HOLIDAY);
    let mut bodies = Vec::new();
    for (half, number) in entries.as_flattened().chunks(HALF_LENGTH).zip(0..) {
        bodies.push([&[0x10], half, &[number]].concat());
    }
    Ok(bodies)
}
