//! The tariff schedule (3.27, 6.32) and holidays (3.28, 6.33) as requests.

use crate::protocol::calendar::{Block, Holiday, SwitchPoint, TimeOfDay};
use crate::protocol::{CalendarError, DayPlan, Holidays, Schedule, ScheduleDay};

/// A switch point is the minute, and then a byte with the hour and above it the tariff.
const MINUTE_BITS: u8 = 0x3F;
const HOUR_BITS: u8 = 0x1F;
const TARIFF_SHIFT: u8 = 5;
/// A switch point at 24:00, which ends a day and fills the rest of it.
const END_OF_DAY: [u8; 2] = [0x00, 0x38];
/// The switch points of a day, with the one that ends it.
const SWITCH_POINTS: usize = 16;
/// It follows the twelve bits of the months.
const SECOND_HALF_BIT: u16 = 1 << 12;

/// Which eight of a day's sixteen switch points a request is for.
#[derive(Clone, Copy)]
pub(crate) enum Half {
    First,
    Second,
}

/// The bytes that select months and days, each with a bit of its own.
fn masks(months: u16, days: u8, half: Half) -> [u8; 3] {
    let half_bit = match half {
        Half::First => 0,
        Half::Second => SECOND_HALF_BIT,
    };
    let [high, low] = (months | half_bit).to_be_bytes();
    [high, low, days]
}

/// Asks for eight of a day's sixteen switch points.
pub(crate) fn day_request(ScheduleDay { month, day }: ScheduleDay, half: Half) -> Vec<u8> {
    [[0x08, 0x22].as_slice(), &masks(1 << month, 1 << day, half)].concat()
}

/// The switch points before the end of the day.
pub(crate) fn day_plan(data: &[u8]) -> DayPlan {
    let mut plan = DayPlan::new();
    let (entries, _) = data.as_chunks();
    for &[minute, packed] in entries {
        let hour = packed & HOUR_BITS;
        if hour >= 24 {
            break;
        }
        let tariff = packed >> TARIFF_SHIFT;
        let minute = minute & MINUTE_BITS;
        let time = TimeOfDay { hour, minute };
        plan.push(SwitchPoint { time, tariff });
    }
    plan
}

/// One request can set many months and days that share a plan.
pub(crate) fn schedule_writes(schedule: &Schedule) -> Result<Vec<Vec<u8>>, CalendarError> {
    let mut bodies = Vec::new();
    for Block { months, days, plan } in schedule.blocks() {
        let entries = day_entries(plan)?;
        let (first, second) = entries.split_at(SWITCH_POINTS / 2);
        for (half, entries) in [(Half::First, first), (Half::Second, second)] {
            let mut body = vec![0x03, 0x1D];
            body.extend(masks(months, days, half));
            body.extend(entries.as_flattened());
            bodies.push(body);
        }
    }
    Ok(bodies)
}

fn day_entries(plan: &DayPlan) -> Result<[[u8; 2]; SWITCH_POINTS], CalendarError> {
    let starts_at_midnight = plan
        .first()
        .is_some_and(|first| first.time == TimeOfDay::MIDNIGHT);
    let has_room_for_end = plan.len() < SWITCH_POINTS;
    if !starts_at_midnight || !has_room_for_end {
        return Err(CalendarError::M23xDay);
    }
    let mut entries = [END_OF_DAY; SWITCH_POINTS];
    for (entry, &SwitchPoint { time, tariff }) in entries.iter_mut().zip(plan) {
        *entry = [time.minute, tariff << TARIFF_SHIFT | time.hour];
    }
    Ok(entries)
}

/// `month` counts from 1.
pub(crate) fn holidays_request(month: u8) -> Vec<u8> {
    vec![0x08, 0x23, month]
}

/// One month's holidays. A reply has a bit for each day, from bit 0 of its first byte.
pub(crate) fn holidays(month: u8, data: &[u8]) -> impl Iterator<Item = Holiday> {
    let mut dates = Vec::new();
    for day in 1..=31 {
        let bit = usize::from(day - 1);
        let Some(byte) = data.get(bit / 8) else { break };
        if byte >> (bit % 8) & 1 == 1 {
            dates.extend(Holiday::new(month, day));
        }
    }
    dates.into_iter()
}

/// One request for each month, even if it has no holiday.
pub(crate) fn holiday_writes(holidays: &Holidays) -> Vec<Vec<u8>> {
    let mut bodies = Vec::new();
    for month in 1..=12 {
        let mut mask = 0u32;
        for day in holidays.days_of(month) {
            mask |= 1 << (day - 1);
        }
        let mut body = vec![0x03, 0x1E, month];
        body.extend(mask.to_le_bytes());
        bodies.push(body);
    }
    bodies
}
