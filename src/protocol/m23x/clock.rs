//! Setting the clock, and daylight saving.

use super::state::time;
use crate::point::Value;
use crate::protocol::calendar::{DAYS, MONTHS, hour_and_minute};
use crate::protocol::field::Expected;
use crate::protocol::layout::{bcd, to_bcd};
use crate::protocol::write::wall_time;
use crate::protocol::{Codec, Context, Read, Write};
use std::ops::RangeInclusive;

/// Note 7 of table 3.1 (2023) bars the hours at which a change would reach midnight.
const SUMMER_START: Codec =
    Codec::ReadWrite(3, changeover, |value, _| changeover_bytes(value, 0..=22));
const WINTER_START: Codec =
    Codec::ReadWrite(3, changeover, |value, _| changeover_bytes(value, 2..=23));
const TIME: Codec = Codec::ReadWrite(
    8,
    |bytes, context| context.recorded(time(bytes)?).map(Value::Time),
    time_bytes,
);

pub(super) fn reads() -> Vec<Read> {
    vec![
        Read::new(&[0x08, 0x07], &[6])
            .field("summer_time_start", 0, SUMMER_START)
            .field("winter_time_start", 3, WINTER_START),
        Read::new(&[0x08, 0x14, 0xE0], &[8]).field("frozen_time", 0, TIME),
    ]
}

pub(super) fn writes() -> Vec<Write> {
    let time_of_day = |bytes: &[u8], _: &Context| {
        let [second, minute, hour] = bytes else {
            return None;
        };
        Some(Value::text(format!("{hour:02X}:{minute:02X}:{second:02X}")))
    };
    let first_three = |value: &Value, context: &Context| {
        Ok(time_bytes(value, context)?.into_iter().take(3).collect())
    };
    vec![
        Write::single(&[0x03, 0x0C], "clock", TIME)
            .side_effect("winter_time", 7, Codec::switch_bit(0))
            .once()
            .caution(
                "setting the clock can put the meter's profile and period registers out of order; \
             within 4 minutes, correct_clock is the safer way",
            ),
        Write::single(
            &[0x03, 0x0D],
            "correct_clock",
            Codec::ReadWrite(3, time_of_day, first_three),
        )
        .consumer()
        .once()
        .caution(
            "the meter takes one correction a day, and needs as long as it moves the clock by",
        ),
        Write::single(
            &[0x03, 0x18],
            "daylight_saving",
            Codec::Switch([(0, true), (1, false)]),
        ),
        Write::sequence(
            &[0x03, 0x19],
            [
                ("summer_time_start", SUMMER_START),
                ("winter_time_start", WINTER_START),
            ],
        )
        .rule(summer_comes_first),
    ]
}

/// Section 3.13. A zone with no daylight saving is in winter time all year.
fn time_bytes(value: &Value, context: &Context) -> Result<Vec<u8>, Expected> {
    let (time, winter) = wall_time(value, context)?;
    let fields = [
        time.second(),
        time.minute(),
        time.hour(),
        time.weekday().to_monday_one_offset(),
        time.day(),
        time.month(),
    ];
    Ok(fields
        .map(to_bcd)
        .into_iter()
        .chain([to_bcd(time.year()), winter.into()])
        .collect())
}

/// `mar sun 02:00`: that weekday in the month's last week.
fn changeover(bytes: &[u8], _: &Context) -> Option<Value> {
    let &[hour, day @ 1..=7, month] = bytes else {
        return None;
    };
    let month = MONTHS.get(usize::from(bcd(month)?).checked_sub(1)?)?;
    Some(Value::text(format!(
        "{month} {} {:02}:00",
        DAYS.get(usize::from(day - 1))?,
        bcd(hour)?
    )))
}

/// Note 7 of table 3.1 (2023). The order of two weekdays in a month's last week changes by the year.
fn summer_comes_first(parameters: &[u8]) -> Result<(), &'static str> {
    let &[
        summer_hour,
        summer_day,
        summer_month,
        winter_hour,
        winter_day,
        winter_month,
    ] = parameters
    else {
        return Ok(());
    };
    let same_day = summer_month == winter_month && summer_day == winter_day;
    if summer_month < winter_month || (same_day && summer_hour < winter_hour) {
        return Ok(());
    }
    Err(
        "summer_time_start must come earlier in the year than winter_time_start; give both to move both",
    )
}

fn changeover_bytes(value: &Value, hours: RangeInclusive<u8>) -> Result<Vec<u8>, Expected> {
    let text = value.to_string().to_lowercase();
    let number = |names: &[&str], word| {
        names
            .iter()
            .zip(1u8..)
            .find(|(name, _)| **name == word)
            .map(|(_, number)| number)
    };
    let parsed = || {
        let [month, day, time] = *text.split_whitespace().collect::<Vec<_>>() else {
            return None;
        };
        let (hour, _) =
            hour_and_minute(time).filter(|(hour, minute)| hours.contains(hour) && *minute == 0)?;
        Some(vec![
            to_bcd(hour),
            number(&DAYS, day).filter(|day| *day < 8)?,
            to_bcd(number(&MONTHS, month)?),
        ])
    };
    parsed().ok_or(Expected(format!(
        "a month, a weekday and a whole hour from {:02}:00 to {}:00, as in \"mar sun 02:00\"",
        hours.start(),
        hours.end()
    )))
}
