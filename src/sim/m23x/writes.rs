//! The requests that change an M23x (section 3).

use super::codes::{event_flags, read, request, screen, write};
use super::ranges;
use super::reply::{Reply, ReplyHeader, Status};
use super::session::{Level, Password};
use super::settings::{SCHEDULE_LENGTH, SECOND_HALF, Settings};
use super::state::{Frozen, State};
use crate::sim::encoding::{date_from_bcd, from_bcd, time_from_bcd};
use crate::sim::meter::Meter;
use jiff::civil::DateTime;

const LONGEST_CORRECTION_SECONDS: i64 = 240;
/// In the byte of figure 3.12.
const REPEAT_REQUEST_CODE: u8 = 1 << 7;
const MONTHS: u8 = 12;
/// The days of the week, and holidays.
const KINDS_OF_DAY: u8 = 8;
const HOLIDAYS_LENGTH: usize = 4;
const PEAK_HOURS_LENGTH: usize = 8;

/// `parameters` start with the parameter number. `None` where the meter sends no reply.
pub(super) fn apply(
    meter: &mut Meter,
    state: &mut State,
    level: Level,
    parameters: &[u8],
) -> Option<Reply> {
    let number = *parameters.first()?;
    if level == Level::Consumer && !is_open_to_consumer(number) {
        return Some(Status::LevelTooLow.into());
    }
    if parameters == [write::RESTART] {
        state.session.close();
        return None;
    }
    if !ranges::allow(parameters) {
        return Some(Status::Invalid.into());
    }
    let takes_time = matches!(number, write::SCHEDULE | write::HOLIDAYS);
    if takes_time && state.operations.is_storing() {
        if meter.quirks.loses_parts_while_busy {
            return Some(Status::Done.into());
        }
        return Some(Status::Invalid.into());
    }

    let status = change(meter, state, level, parameters).unwrap_or(Status::Invalid);
    if status != Status::Done {
        return Some(status.into());
    }
    if takes_time {
        state.operations.start_storing();
    }
    if number != write::FREEZE {
        state.journals.note_programming(meter.clock.now(), number);
    }
    match parameters {
        // The write of the kind of schedule alone is acknowledged with a word.
        [write::TARIFF_MODE, 0, _kind] if meter.quirks.acknowledges_with_word => {
            Some(Reply::Data(vec![0, 0]))
        }
        _ => Some(Status::Done.into()),
    }
}

fn is_open_to_consumer(number: u8) -> bool {
    matches!(
        number,
        write::DISPLAY_TARIFFS
            | write::DISPLAY_TIMES
            | write::DISPLAY
            | write::ADDRESS
            | write::FREEZE
            | write::CLOCK_CORRECTION
            | write::SECOND_INTERFACE
            | write::MAIN_INTERFACE
            | write::RELAY
            | write::TIMEOUT_MULTIPLIER
    )
}

/// `None` for a write that is unknown or invalid, and has changed nothing.
fn change(meter: &mut Meter, state: &mut State, level: Level, parameters: &[u8]) -> Option<Status> {
    let settings = &mut state.settings;
    match *parameters {
        // The last byte says whether to erase the records, which here follow from a rule.
        [write::MAIN_PROFILE, minutes @ 1..=60, 0 | 1] => state.main_profile_minutes = minutes,
        [write::SECOND_PROFILE, minutes @ 1..=60, 0 | 1] => state.second_profile_minutes = minutes,
        // These change nothing that is simulated.
        [write::DISPLAY, screen::MAIN | screen::EXTRA, _, _, _, _]
        | [write::TEST_OUTPUT | write::BLOCK_PLC_WRITES, 0 | 1]
        | [write::PLC, 0, ..]
        | [write::PROTOCOL, _, _, _, _, _, _]
        | [write::RESET_MAXIMA] => {}
        [write::ADDRESS, address @ 1..=240] => meter.address = address.into(),
        [write::FREEZE] => {
            state.frozen = Some(Frozen {
                time: meter.clock.now(),
                moment: meter.measure(),
                counters: meter.counters,
            });
        }
        [write::EVENT_FLAGS, event_flags::CLEAR, _, _, low, high, ..] => {
            settings.write(parameters)?;
            meter.event_flags &= !u32::from(u16::from_le_bytes([low, high]));
        }
        [write::CLOCK, ref data @ ..] => set_clock(meter, state, parse_clock(data)?),
        [write::CLOCK_CORRECTION, ref data @ ..] => return correct_clock(meter, state, data),
        [write::MAIN_INTERFACE, byte] => {
            state.reply_header = if byte & REPEAT_REQUEST_CODE == 0 {
                ReplyHeader::None
            } else {
                ReplyHeader::Code
            };
        }
        [write::SCHEDULE, ref data @ ..] => store_schedule(settings, data)?,
        [write::HOLIDAYS, month @ 1..=12, ref days @ ..] if days.len() == HOLIDAYS_LENGTH => {
            settings.set(&[request::READ, read::HOLIDAYS, month], days);
        }
        [write::PASSWORD, ref data @ ..] => change_password(state, data)?,
        [write::PEAK_HOURS, month @ 1..=12, ref hours @ ..] if hours.len() == PEAK_HOURS_LENGTH => {
            settings.set(&[request::READ, read::PEAK_HOURS, month], hours);
        }
        [write::RELAY, code] => {
            let mode = settings.disconnector_mode();
            let status = state
                .disconnector
                .switch(&mut meter.relay, mode, level, code);
            return Some(status);
        }
        [write::TIMEOUT_MULTIPLIER, multiplier @ 1..=255] => {
            meter.timeout_multiplier = multiplier.into();
        }
        [write::AVERAGING_TIMES, voltage, frequency] => {
            settings.set(
                &[request::READ, read::AVERAGING_TIMES],
                &[voltage, frequency],
            );
        }
        _ => settings.write(parameters)?,
    }
    Some(Status::Done)
}

fn parse_clock(data: &[u8]) -> Option<DateTime> {
    let [second, minute, hour, _weekday, day, month, year, _season] = *data else {
        return None;
    };
    let date = date_from_bcd(day, month, year)?;
    let time = time_from_bcd(hour, minute, second)?;
    Some(date.to_datetime(time))
}

fn set_clock(meter: &mut Meter, state: &mut State, time: DateTime) {
    state.journals.note_clock_change(meter.clock.now(), time);
    meter.clock.set(time);
}

/// Once a day, by up to four minutes (3.14).
fn correct_clock(meter: &mut Meter, state: &mut State, data: &[u8]) -> Option<Status> {
    let [second, minute, hour] = *data else {
        return None;
    };
    let now = meter.clock.now();
    let target = now
        .with()
        .hour(from_bcd(hour))
        .minute(from_bcd(minute))
        .second(from_bcd(second))
        .build()
        .ok()?;
    if state.corrected_on == Some(now.date()) {
        return Some(Status::AlreadyCorrected);
    }
    let amount = target.duration_since(now);
    if amount.abs().as_secs() > LONGEST_CORRECTION_SECONDS {
        return None;
    }
    state.corrected_on = Some(now.date());
    set_clock(meter, state, target);
    meter.clock.start_correction(amount);
    Some(Status::Done)
}

/// A write has masks of months and days, and a read names one of each (3.27).
fn store_schedule(settings: &mut Settings, data: &[u8]) -> Option<()> {
    let (&[months_high, months_low, days], points) = data.split_first_chunk()?;
    if points.len() != SCHEDULE_LENGTH {
        return None;
    }
    let months = u16::from_be_bytes([months_high, months_low]);
    let half = months_high & SECOND_HALF;
    for month in 0..MONTHS {
        let month_bit: u16 = 1 << month;
        let [high, low] = month_bit.to_be_bytes();
        for day in 0..KINDS_OF_DAY {
            let day_bit: u8 = 1 << day;
            if months & month_bit != 0 && days & day_bit != 0 {
                let body = [request::READ, read::SCHEDULE, high | half, low, day_bit];
                settings.set(&body, points);
            }
        }
    }
    Some(())
}

/// `data` is a level, its old password and its new one (3.29).
fn change_password(state: &mut State, data: &[u8]) -> Option<()> {
    let (&level, passwords) = data.split_first()?;
    let level = Level::numbered(level)?;
    let new = passwords.strip_prefix(state.session.password(level))?;
    let new = Password::try_from(new).ok()?;
    state.session.set_password(level, new);
    Some(())
}
