//! Setting the clock, and daylight saving.

use super::state::time;
use crate::point::{Season, Value};
use crate::protocol::calendar::{DAYS, MONTHS, TimeOfDay};
use crate::protocol::field::Expected;
use crate::protocol::layout::{bcd, to_bcd};
use crate::protocol::write::{WallTime, wall_time};
use crate::protocol::{Codec, Context, Read, Write};
use std::ops::RangeInclusive;

/// Note 7 of table 3.1 (2023) bars the hours at which a change would reach midnight.
const SUMMER_START: Codec =
    Codec::ReadWrite(3, changeover, |value, _| changeover_bytes(value, 0..=22));
const WINTER_START: Codec =
    Codec::ReadWrite(3, changeover, |value, _| changeover_bytes(value, 2..=23));
const TIME: Codec = Codec::ReadWrite(8, recorded_time, time_bytes);
const TIME_OF_DAY: Codec = Codec::ReadWrite(3, time_of_day, time_of_day_bytes);

/// The last byte of a time.
const SUMMER: u8 = 0;
const WINTER: u8 = 1;
/// A changeover counts its weekday from Monday, which is 1.
const SUNDAY: u8 = 7;

pub(super) fn reads() -> Vec<Read> {
    vec![
        Read::new(&[0x08, 0x07], &[6])
            .field("summer_time_start", 0, SUMMER_START)
            .field("winter_time_start", 3, WINTER_START),
        Read::new(&[0x08, 0x14, 0xE0], &[8]).field("frozen_time", 0, TIME),
    ]
}

pub(super) fn writes() -> Vec<Write> {
    vec![
        Write::single(&[0x03, 0x0C], "clock", TIME)
            .side_effect("winter_time", 7, Codec::switch_bit(0))
            .once()
            .caution(
                "setting the clock can put the meter's profile and period registers out of order; \
             within 4 minutes, correct_clock is the safer way",
            ),
        Write::single(&[0x03, 0x0D], "correct_clock", TIME_OF_DAY)
            .consumer()
            .once()
            .caution(
                "the meter takes one correction a day, and needs as long as it moves the clock by",
            ),
        Write::single(
            &[0x03, 0x18],
            "daylight_saving",
            Codec::Switch {
                on: 0,
                off: 1,
                others_mean_on: false,
            },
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

fn recorded_time(bytes: &[u8], context: &Context) -> Option<Value> {
    context.recorded(time(bytes)?).map(Value::Time)
}

/// Section 3.13. A zone with no daylight saving is in winter time all year.
fn time_bytes(value: &Value, context: &Context) -> Result<Vec<u8>, Expected> {
    let WallTime { time, season } = wall_time(value, context)?;
    let season = match season {
        Season::Winter => WINTER,
        Season::Summer => SUMMER,
    };
    Ok(vec![
        to_bcd(time.second()),
        to_bcd(time.minute()),
        to_bcd(time.hour()),
        to_bcd(time.weekday().to_monday_one_offset()),
        to_bcd(time.day()),
        to_bcd(time.month()),
        to_bcd(time.year()),
        season,
    ])
}

fn time_of_day(bytes: &[u8], _: &Context) -> Option<Value> {
    let [second, minute, hour] = bytes else {
        return None;
    };
    Some(Value::text(format!("{hour:02X}:{minute:02X}:{second:02X}")))
}

/// Section 3.14.
fn time_of_day_bytes(value: &Value, context: &Context) -> Result<Vec<u8>, Expected> {
    let time = wall_time(value, context)?.time;
    Ok(vec![
        to_bcd(time.second()),
        to_bcd(time.minute()),
        to_bcd(time.hour()),
    ])
}

/// `mar sun 02:00`: that weekday in the month's last week.
fn changeover(bytes: &[u8], _: &Context) -> Option<Value> {
    let &[hour, weekday @ 1..=SUNDAY, month] = bytes else {
        return None;
    };
    let month = name_of(bcd(month)?, &MONTHS)?;
    let weekday = name_of(weekday, &DAYS)?;
    let hour = bcd(hour)?;
    Some(Value::text(format!("{month} {weekday} {hour:02}:00")))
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
    match parse_changeover(&text, &hours) {
        Some(bytes) => Ok(bytes),
        None => Err(Expected(format!(
            "a month, a weekday and a whole hour from {:02}:00 to {}:00, as in \"mar sun 02:00\"",
            hours.start(),
            hours.end()
        ))),
    }
}

fn parse_changeover(text: &str, hours: &RangeInclusive<u8>) -> Option<Vec<u8>> {
    let words: Vec<&str> = text.split_whitespace().collect();
    let [month, weekday, time] = words.as_slice() else {
        return None;
    };
    let month = number_of(month, &MONTHS)?;
    let weekday = number_of(weekday, &DAYS)?;
    let TimeOfDay { hour, minute } = TimeOfDay::parse(time)?;
    if weekday > SUNDAY || !hours.contains(&hour) || minute != 0 {
        return None;
    }
    Some(vec![to_bcd(hour), weekday, to_bcd(month)])
}

/// The first name has number 1.
fn name_of(number: u8, names: &[&'static str]) -> Option<&'static str> {
    let index = usize::from(number).checked_sub(1)?;
    names.get(index).copied()
}

fn number_of(word: &str, names: &[&str]) -> Option<u8> {
    let index = names.iter().position(|name| *name == word)?;
    u8::try_from(index + 1).ok()
}
