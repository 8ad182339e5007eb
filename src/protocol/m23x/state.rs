//! Clock, tariff, relay and flags.

use crate::point::Value;
use crate::protocol::layout::bcd_time;
use crate::protocol::{Codec, Context, Layout, Read};
use jiff::civil::DateTime;

/// Figure 6.55, from bit 0.
pub(crate) const EVENT_FLAGS: &str = "self_test_event power_interruption power_quality_event magnetic_field \
    terminal_cover_opened case_opened power_limit_exceeded trip_overcurrent trip_magnetic_field \
    trip_overvoltage trip_imbalance trip_overheating digital_input_changed programming_event \
    imbalance_limit_exceeded";

pub(super) const PULSE_OUTPUT: &[(i64, &str)] = &[(0, "telemetry"), (1, "load_control")];

/// Figure 6.28, in its first and its second byte.
const OUTPUT_CONTROLS_LOAD_BIT: u8 = 0x01;
const LOAD_IS_OFF_BIT: u8 = 0x02;

/// The error numbers of the status word in wire order: its highest 16 bits come first.
pub(super) fn error_numbers() -> impl Iterator<Item = u8> {
    (33..=48).chain(17..=32).chain(1..=16)
}

pub(super) fn rows() -> Vec<Read> {
    vec![
        Read::new(&[0x04, 0x00], &[8])
            .field("clock", 0, Codec::DecodeOnly(8, clock))
            .field("clock_drift", 0, Codec::DecodeOnly(8, clock_drift))
            .field("winter_time", 7, Codec::switch_bit(0)),
        Read::new(&[0x08, 0x0A], &[6]).bits(error_numbers().map(|n| format!("error_e{n:02}")), 0),
        Read::new(&[0x08, 0x17], &[2])
            .field("tariff", 0, Codec::DecodeOnly(2, tariff))
            .field("single_tariff_mode", 1, Codec::switch_bit(0)),
        Read::new(&[0x08, 0x18], &[2])
            .field("relay", 0, Codec::DecodeOnly(2, relay))
            .field(
                "pulse_output",
                0,
                Codec::Coded(Layout::Bits(0, 1), PULSE_OUTPUT),
            )
            .field("limit_power_enabled", 0, Codec::switch_bit(1))
            .field("limit_energy_enabled", 0, Codec::switch_bit(2))
            .field(
                "disconnected_by",
                0,
                Codec::set(
                    Layout::Bits(3, 5),
                    "interface energy_t1 energy_t2 energy_t3 energy_t4",
                ),
            )
            .field("reconnect_forbidden", 1, Codec::switch_bit(6)),
        Read::new(&[0x08, 0x2F, 0x00], &[16]).bits(EVENT_FLAGS.split_whitespace(), 2),
    ]
}

pub(super) fn time(bytes: &[u8]) -> Option<DateTime> {
    let &[second, minute, hour, _weekday, day, month, year, _season] = bytes else {
        return None;
    };
    bcd_time([year, month, day, hour, minute, second])
}

fn clock(bytes: &[u8], context: &Context) -> Option<Value> {
    context.clock(time(bytes)?)
}

fn clock_drift(bytes: &[u8], context: &Context) -> Option<Value> {
    context.drift(time(bytes)?)
}

/// Figure 6.27. Above the bit of the single-tariff mode is the tariff, from 0.
fn tariff(bytes: &[u8], _: &Context) -> Option<Value> {
    let &[0, state @ 0..=7] = bytes else {
        return None;
    };
    Some(Value::fixed(i64::from(state >> 1) + 1, 0))
}

/// Figure 6.28. A meter with no relay of its own can drive one from its pulse output.
fn relay(bytes: &[u8], context: &Context) -> Option<Value> {
    let &[modes, state] = bytes else { return None };
    let drives_relay = modes & OUTPUT_CONTROLS_LOAD_BIT != 0;
    if !context.capabilities.has_relay && !drives_relay {
        return None;
    }
    Some(Value::Switch(state & LOAD_IS_OFF_BIT == 0))
}
