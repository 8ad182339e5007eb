//! The lines that explain data with no row of fields: records, schedules and holidays.

use super::explanation::Explanation;
use crate::protocol::{Archive, Context, DayPlan, Family, Holidays, Journal, POWERS, m20x, m23x};
use jiff::civil::Date;

/// In a request `18`, the arrays from this one on hold the quadrants' energies.
const FIRST_QUADRANT_ARRAY: u8 = 2;
const LAST_TARIFF: u8 = 4;
/// The bytes of a profile record before its counts: status, time, date and period.
const PROFILE_STAMP_LENGTH: usize = 7;

pub(super) fn add_journal_records(
    out: &mut Explanation,
    journal: &Journal,
    data: &[u8],
    context: &Context,
) {
    let records = data.chunks_exact(journal.length);
    let slot = records.remainder();
    for record in records {
        let Some(entry) = (journal.decode)(record, context) else {
            out.add(record, "record", "empty");
            continue;
        };
        out.add(record, "time", entry.time);
        if let Some(end) = entry.end {
            out.add(&[], "end_time", end);
        }
        for (key, value) in &entry.details {
            out.add(&[], key, value);
        }
    }
    if !slot.is_empty() {
        out.add(slot, "slot", "");
    }
}

/// The data that answers a write, or one of the commands that have no row.
pub(super) fn add_other(out: &mut Explanation, body: &[u8], data: &[u8], context: &Context) {
    if data.is_empty() {
        out.add(data, "", "acknowledged");
        return;
    }
    match context.capabilities.model.family() {
        Family::M20x => add_m20x(out, body, data),
        Family::M23x => add_m23x(out, body, data, context),
    }
}

fn add_m20x(out: &mut Explanation, body: &[u8], data: &[u8]) {
    match *body {
        [0x31, _day] => add_day_plan(out, data, m20x::calendar::day_plan(data)),
        [0x30, _half] => {
            let holidays = Holidays(m20x::calendar::holidays(data).collect());
            add_holidays(out, data, &holidays);
        }
        _ => out.add(data, "data", ""),
    }
}

fn add_m23x(out: &mut Explanation, body: &[u8], data: &[u8], context: &Context) {
    match *body {
        [0x08, 0x22, ..] => add_day_plan(out, data, m23x::calendar::day_plan(data)),
        [0x08, 0x23, month] => {
            let holidays = Holidays(m23x::calendar::holidays(month, data).collect());
            add_holidays(out, data, &holidays);
        }
        [0x18, array, .., tariff] => add_archive(out, array, tariff, data, context),
        // The load profile, by its own command or as whole records of memory 3.
        [0x16, ..] | [0x06, 0x03 | 0x83, _, _, 0x0F | 0xFF] => {
            for record in data.chunks(m23x::profile::RECORD_LENGTH) {
                add_profile_record(out, record, context);
            }
        }
        _ => out.add(data, "data", ""),
    }
}

fn add_day_plan(out: &mut Explanation, data: &[u8], plan: DayPlan) {
    let mut text = String::new();
    for switch_point in plan {
        text += &format!("{switch_point} ");
    }
    out.add(data, "switch points", text);
}

fn add_holidays(out: &mut Explanation, data: &[u8], holidays: &Holidays) {
    out.add(data, "holidays", holidays.lines().join("; "));
}

fn add_archive(out: &mut Explanation, array: u8, tariff: u8, data: &[u8], context: &Context) {
    // The sum, each tariff, and then the quadrants. Their fields are the same for any date.
    let reads = m23x::archive(Date::ZERO, Archive::Daily);
    let read = if array >= FIRST_QUADRANT_ARRAY {
        reads.last()
    } else {
        reads.get(usize::from(tariff.min(LAST_TARIFF)))
    };
    if let Some(read) = read {
        out.add_fields(&read.fields, data, context);
    }
}

fn add_profile_record(out: &mut Explanation, record: &[u8], context: &Context) {
    let Some(interval) = m23x::profile::interval(record, context) else {
        return;
    };
    let Some((stamp, counts)) = record.split_at_checked(PROFILE_STAMP_LENGTH) else {
        return;
    };
    let mut says = format!("{}, {} min", interval.time, interval.minutes);
    if let Some(tariff) = interval.tariff {
        says += &format!(", tariff {tariff}");
    }
    if interval.incomplete {
        says += ", incomplete";
    }
    out.add(stamp, "interval", says);
    let (counts, _) = counts.as_chunks();
    for (bytes, name) in counts.iter().zip(POWERS) {
        let count = u16::from_le_bytes(*bytes);
        out.add(bytes, name, format!("{count} half-pulses"));
    }
}
