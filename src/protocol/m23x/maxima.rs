//! Each month's highest mean powers, and the peak hours in which some of them are looked for.

use super::energy::TARIFFS;
use crate::point::{Value, month_names};
use crate::protocol::calendar::TimeOfDay;
use crate::protocol::field::Expected;
use crate::protocol::layout::to_bcd;
use crate::protocol::{Codec, Context, Layout, POWERS, Read, Write};
use jiff::civil::DateTime;

const MEAN_POWER: Codec = Codec::DecodeOnly(2, mean_power);
const PEAK_HOURS: Codec = Codec::ReadWrite(8, peak_hours, peak_hours_bytes);
/// The start and the end of the morning peak, and of the evening peak.
const PEAK_TIMES: usize = 4;
/// The bytes of a maximum's time and its power.
const MAXIMUM_LENGTH: usize = 4;

pub(super) fn reads() -> Vec<Read> {
    let mut rows = Vec::new();
    for (month, number) in month_names().into_iter().zip(1u8..) {
        let hours = Read::new(&[0x08, 0x0C, number], &[8]);
        rows.push(hours.field(&format!("{month}_peak_hours"), 0, PEAK_HOURS));
        rows.push(peak_maxima(month, number));
        rows.extend(tariff_maxima(month, number));
    }
    rows
}

pub(super) fn writes() -> Vec<Write> {
    let mut rows = Vec::new();
    for (month, number) in month_names().into_iter().zip(1u8..) {
        let name = format!("{month}_peak_hours");
        rows.push(Write::single(&[0x03, 0x23, number], &name, PEAK_HOURS));
    }
    rows
}

fn peak_maxima(month: &str, number: u8) -> Read {
    let mut names = Vec::new();
    for power in POWERS {
        names.push(format!("{month}_morning_max_{power}"));
        names.push(format!("{month}_evening_max_{power}"));
    }
    let mut read = Read::new(&[0x08, 0x0D, number], &[16]).run(names, 0, &MEAN_POWER);
    read.needs_period = true;
    read
}

/// One request for all tariffs together, and one for each.
fn tariff_maxima(month: &str, number: u8) -> Vec<Read> {
    let time = Codec::InMonth {
        width: 2,
        month: number.cast_signed(),
        decode: maximum_time,
    };
    let mut rows = Vec::new();
    for (tariff, code) in TARIFFS.into_iter().zip(0..) {
        let mut read = Read::new(&[0x17, 0x30 | number, code], &[16]);
        read.needs_period = true;
        for (index, power) in POWERS.into_iter().enumerate() {
            let name = format!("{month}_max_{power}{tariff}");
            let at = index * MAXIMUM_LENGTH;
            read = read.field(&format!("{name}_time"), at, time.clone());
            read = read.field(&name, at + time.width(), MEAN_POWER);
        }
        rows.push(read);
    }
    rows
}

/// It is counted as in the load profile, over that profile's period.
fn mean_power(bytes: &[u8], context: &Context) -> Option<Value> {
    let count = u16::from_le_bytes(*bytes.first_chunk()?);
    let minutes = context.capabilities.profile_minutes?;
    let power = context.capabilities.mean_power(count, minutes)?;
    Some(Value::Number(power))
}

/// Section 5.18 gives day, hour and minute; the year is that of the month's last occurrence.
fn maximum_time(bytes: &[u8], month: i8, context: &Context) -> Option<Value> {
    // From bit 0: six bits of the minute, five of the hour, and five of the day.
    let word = Layout::LittleEndian(2).integer(bytes)?;
    let minute = i8::try_from(word & 0x3F).ok()?;
    let hour = i8::try_from(word >> 6 & 0x1F).ok()?;
    let day = i8::try_from(word >> 11).ok()?;
    let today = context.zone.to_datetime(context.now);
    let year = if month > today.month() {
        today.year() - 1
    } else {
        today.year()
    };
    let civil = DateTime::new(year, month, day, hour, minute, 0, 0).ok()?;
    context.recorded(civil).map(Value::Time)
}

/// `09:00-11:00 18:00-20:00`
fn peak_hours(bytes: &[u8], _: &Context) -> Option<Value> {
    let mut times = Vec::new();
    let (pairs, _) = bytes.as_chunks();
    for [minute, hour] in pairs {
        // BCD prints in hex as its digits. Bytes that are no time give no value.
        let time = format!("{hour:02X}:{minute:02X}");
        TimeOfDay::parse(&time)?;
        times.push(time);
    }
    let [morning_start, morning_end, evening_start, evening_end] = times.as_slice() else {
        return None;
    };
    Some(Value::text(format!(
        "{morning_start}-{morning_end} {evening_start}-{evening_end}"
    )))
}

fn peak_hours_bytes(value: &Value, _: &Context) -> Result<Vec<u8>, Expected> {
    let expected = "a morning and an evening span, as in \"09:00-11:00 18:00-20:00\"";
    let mut times = Vec::new();
    for word in value.to_string().split([' ', ',', '-']) {
        if !word.is_empty() {
            times.push(TimeOfDay::parse(word).ok_or(expected)?);
        }
    }
    if times.len() != PEAK_TIMES || !times.is_sorted() {
        return Err(expected.into());
    }
    let mut bytes = Vec::new();
    for TimeOfDay { hour, minute } in times {
        bytes.extend([to_bcd(minute), to_bcd(hour)]);
    }
    Ok(bytes)
}
