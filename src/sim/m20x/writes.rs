//! The commands that change an M20x.

use super::codes::{parameter, read, relay_mode, write};
use super::journals::Event;
use super::settings::{HOLIDAYS_LENGTH, LIMIT_IS_OFF, schedule_length};
use super::state::State;
use crate::protocol::Model;
use crate::sim::encoding::{date_from_bcd, time_from_bcd};
use crate::sim::meter::Meter;

/// A tariff's energy limit is three bytes and a mode.
const LIMIT_LENGTH: usize = 4;
const TARIFF_LIMITS_LENGTH: usize = 4 * LIMIT_LENGTH;
const LIMIT_IS_NOT_EXCEEDED: u8 = 0x00;
/// The number of `parameter::RECONNECTION` in a write.
const RECONNECTION: u8 = 0;

/// `None` for a request that is no write of this model's.
pub(super) fn apply(meter: &mut Meter, state: &mut State, body: &[u8]) -> Option<()> {
    let (&command, data) = body.split_first()?;
    change(meter, state, command, data)?;
    state.journals.note_programming(meter.clock.now(), command);
    Some(())
}

fn change(meter: &mut Meter, state: &mut State, command: u8, data: &[u8]) -> Option<()> {
    let model = meter.model;
    let edition = state.firmware.edition;
    let settings = &mut state.settings;
    let tariff_count = *settings.get(edition, &[read::TARIFF_COUNT])?.first()?;
    match (command, data) {
        (write::ADDRESS, _) => meter.address = u32::from_be_bytes(data.try_into().ok()?),
        (write::CLOCK, &[_weekday, hour, minute, second, day, month, year]) => {
            let date = date_from_bcd(day, month, year)?;
            let time = time_from_bcd(hour, minute, second)?;
            meter.clock.set(date.to_datetime(time));
        }
        (write::TARIFF, &[tariff @ 1..=4]) if tariff <= tariff_count => {
            meter.fixed_tariff = Some(tariff - 1);
        }
        // These change nothing that is simulated.
        (write::BAUD, [0..=4])
        | (write::RESET_BATTERY_LATCH, [4, 0])
        | (write::RESET_MAXIMA, [.., 0..=2])
        | (write::RESET_BATTERY_HOURS, [0, 0, 0, 0]) => {}
        // A value out of range is acknowledged and ignored.
        (write::TARIFF_COUNT, [0 | 5..])
        | (write::TARIFF, [_])
        | (write::POWER_LIMIT_MODE, [0, _] | [_, 0]) => {}
        (write::HOLIDAYS, [dates @ .., half @ (0 | 1)]) if dates.len() == HOLIDAYS_LENGTH => {
            settings.set(&[read::HOLIDAYS, *half], dates);
        }
        (write::SCHEDULE, [points @ .., day]) if points.len() == schedule_length(edition) => {
            settings.set(&[read::SCHEDULE, *day], points);
        }
        (write::RELAY_MODE, &[mode]) if model != Model::M200 => set_relay_mode(meter, state, mode),
        (write::TARIFF_LIMITS, limits) if limits.len() == TARIFF_LIMITS_LENGTH => {
            settings.set(&[read::TARIFF_LIMITS], &limits_as_read(limits));
        }
        (write::TIMEOUT_MULTIPLIER, &[stored]) if model == Model::M206 => {
            meter.timeout_multiplier = u32::from(stored) + 1;
        }
        (write::PARAMETER, &[RECONNECTION, attempts, delay, success_time])
            if model == Model::M206 =>
        {
            settings.set(
                &[read::PARAMETER, parameter::RECONNECTION],
                &[parameter::RECONNECTION, attempts, delay, success_time],
            );
        }
        _ => settings.write_plain(command, data)?,
    }
    Some(())
}

fn set_relay_mode(meter: &mut Meter, state: &mut State, mode: u8) {
    // The button closes a relay that a limit has opened, and leaves the mode alone.
    if mode == relay_mode::BUTTON && meter.model == Model::M206 {
        if state.settings.relay_follows_limits() {
            meter.relay.is_on = true;
        }
        return;
    }
    state.settings.set(&[read::RELAY_MODE], &[mode]);
    meter.relay.is_on = mode != relay_mode::OFF;
    let event = if meter.relay.is_on {
        Event::RELAY_ON_BY_REQUEST
    } else {
        Event::RELAY_OFF_BY_REQUEST
    };
    state.journals.add(event, meter.clock.now());
}

/// The mode of each limit in a write becomes its state in a read.
fn limits_as_read(written: &[u8]) -> Vec<u8> {
    let mut limits = written.to_vec();
    for limit in limits.chunks_mut(LIMIT_LENGTH) {
        if let Some(mode) = limit.last_mut()
            && *mode != LIMIT_IS_OFF
        {
            *mode = LIMIT_IS_NOT_EXCEEDED;
        }
    }
    limits
}
