//! The reads of an M23x's clock, states and settings (section 6).

use super::codes::{bwri, event_flags, load_control, read, request};
use super::state::State;
use crate::sim::encoding::{bcd_date, bcd_each, low_byte};
use crate::sim::meter::Meter;
use jiff::civil::DateTime;

/// The parameter of `request::READ_TIMES` that is no journal.
const PRESENT_TIME: u8 = 0x00;
const WINTER: u8 = 1;
const INVALID_TIME: [u8; 8] = [0xFF; 8];
/// E-47 in the status word.
const CORRECTING_CLOCK: u64 = 1 << 46;
const EVENT_FLAGS_LENGTH: usize = 16;
/// What stands before the remote display's serial number in the reply to `08 2A`.
const DISPLAY_PREFIX: [u8; 8] = [0; 8];

pub(super) fn answer(meter: &Meter, state: &State, body: &[u8]) -> Option<Vec<u8>> {
    let stored = state.settings.get(body);
    match body {
        [request::READ_TIMES, PRESENT_TIME] if meter.clock.is_invalid => {
            Some(INVALID_TIME.to_vec())
        }
        [request::READ_TIMES, PRESENT_TIME] => Some(time_bytes(meter.clock.now())),
        [request::READ, parameters @ ..] => parameter(meter, state, parameters, stored),
        _ => stored,
    }
}

/// `stored` is what the settings hold for this request. Some replies add to it, or replace it.
fn parameter(
    meter: &Meter,
    state: &State,
    parameters: &[u8],
    stored: Option<Vec<u8>>,
) -> Option<Vec<u8>> {
    let quirks = &meter.quirks;
    let data = match *parameters {
        [read::ADDRESS] => word(low_byte(meter.address)),
        [read::STATUS_WORD] => status_word(meter),
        [read::FROZEN, bwri::FROZEN_TIME] => time_bytes(state.frozen.as_ref()?.time),
        // The tariff starts at bit 1.
        [read::TARIFF_STATE] => with_bits(stored?, [0, meter.tariff() << 1]),
        [read::LOAD_STATE] => {
            let mode = state.settings.disconnector_mode();
            with_bits(stored?, state.disconnector.state_bits(&meter.relay, mode))
        }
        [read::TIMEOUT_MULTIPLIER] => word(low_byte(meter.timeout_multiplier)),
        [read::SCHEDULE | read::HOLIDAYS, ..] if state.operations.is_storing() => return None,
        [read::LONG_OPERATIONS] if quirks.reports_long_operations => {
            word(state.operations.bits(&meter.clock))
        }
        [read::REMOTE_DISPLAY, ref serial @ ..] => remote_display(state, serial)?,
        [read::LOAD_CONTROL | read::EVENT_FLAGS, ..] if !state.firmware.is_modern() => return None,
        [read::RIGHT_CHANNEL] | [read::LOAD_CONTROL, load_control::LIMITERS]
            if quirks.pads_replies =>
        {
            [vec![0], stored?].concat()
        }
        [read::LOAD_CONTROL, load_control::LOCK] => word(if meter.relay.is_locked { 1 } else { 0 }),
        [read::LOAD_CONTROL, load_control::CONTACTS] if quirks.reports_contacts => {
            word(state.disconnector.contacts(meter))
        }
        [read::EVENT_FLAGS, event_flags::RAISED] => raised_flags(meter),
        _ => stored?,
    };
    Some(data)
}

/// A reply of one byte would be a status, so such a value comes after a zero.
fn word(value: u8) -> Vec<u8> {
    vec![0, value]
}

/// A word that holds both settings and a state.
fn with_bits(stored: Vec<u8>, bits: [u8; 2]) -> Vec<u8> {
    let mut data = Vec::new();
    for (byte, bits) in stored.into_iter().zip(bits) {
        data.push(byte | bits);
    }
    data
}

fn time_bytes(time: DateTime) -> Vec<u8> {
    let weekday = time.weekday().to_monday_one_offset();
    let mut data = bcd_each(&[time.second(), time.minute(), time.hour(), weekday]);
    data.extend(bcd_date(time));
    data.push(WINTER);
    data
}

/// Three words, the highest first, each with its low byte first.
fn status_word(meter: &Meter) -> Vec<u8> {
    let mut errors = meter.errors;
    if meter.clock.is_correcting() {
        errors |= CORRECTING_CLOCK;
    }
    let [e01, e09, e17, e25, e33, e41, ..] = errors.to_le_bytes();
    vec![e33, e41, e17, e25, e01, e09]
}

/// Only the display that is paired with the meter gets a reply.
fn remote_display(state: &State, serial: &[u8]) -> Option<Vec<u8>> {
    let paired = state.settings.get(&[request::READ, read::REMOTE_DISPLAY])?;
    if paired != serial {
        return None;
    }
    Some([&DISPLAY_PREFIX, serial].concat())
}

/// Only the second word is in use (figure 6.55).
fn raised_flags(meter: &Meter) -> Vec<u8> {
    let [low, high, ..] = meter.event_flags.to_le_bytes();
    let mut data = vec![0, 0, low, high];
    data.resize(EVENT_FLAGS_LENGTH, 0);
    data
}
