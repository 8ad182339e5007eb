//! Clock, identity, tariff, relay and flags.

use crate::point::Value;
use crate::protocol::field::{Codec, bcd_time};
use crate::protocol::{Context, Read};
use jiff::civil::DateTime;

/// Figure 6.55, from bit 0.
pub(super) const EVENT_FLAGS: [&str; 15] = [
    "self_test_event",
    "power_interruption",
    "power_quality_event",
    "magnetic_field",
    "terminal_cover_opened",
    "case_opened",
    "power_limit_exceeded",
    "trip_overcurrent",
    "trip_magnetic_field",
    "trip_overvoltage",
    "trip_imbalance",
    "trip_overheating",
    "digital_input_changed",
    "programming_event",
    "imbalance_limit_exceeded",
];

/// The error numbers of the status word in wire order: its highest 16 bits come first.
pub(super) fn error_numbers() -> impl Iterator<Item = u8> {
    (33..=48).chain(17..=32).chain(1..=16)
}

pub(super) fn rows() -> Vec<Read> {
    vec![
        Read::new(&[0x04, 0x00], &[8])
            .field("clock", 0, Codec::With(8, |bytes, context| context.clock(time(bytes)?)))
            .field("clock_drift", 0, Codec::With(8, |bytes, context| context.drift(time(bytes)?))),
        Read::new(&[0x08, 0x00], &[7]).field("serial_number", 0, Codec::With(4, serial_number)),
        Read::new(&[0x08, 0x03], &[3]).field("firmware", 0, Codec::With(3, firmware)),
        Read::new(&[0x08, 0x0A], &[6]).bits(error_numbers().map(|n| format!("error_e{n:02}")), 0),
        Read::new(&[0x08, 0x17], &[2]).field("tariff", 0, Codec::With(2, tariff)),
        Read::new(&[0x08, 0x18], &[2]).field("relay", 0, Codec::With(2, relay)),
        Read::new(&[0x08, 0x2F, 0x00], &[16]).bits(EVENT_FLAGS, 2),
    ]
}

fn time(bytes: &[u8]) -> Option<DateTime> {
    let &[second, minute, hour, _weekday, day, month, year, _season] = bytes else { return None };
    bcd_time([year, month, day, hour, minute, second])
}

/// Each byte is two decimal digits, in binary (6.2).
fn serial_number(bytes: &[u8], _: &Context) -> Option<Value> {
    let digits: String = bytes.iter().map(|byte| format!("{byte:02}")).collect();
    (digits.len() == 8).then(|| Value::text(digits))
}

fn firmware(bytes: &[u8], _: &Context) -> Option<Value> {
    let [major, minor, patch] = bytes else { return None };
    Some(Value::text(format!("{major}.{minor}.{patch}")))
}

/// Figure 6.27.
fn tariff(bytes: &[u8], _: &Context) -> Option<Value> {
    let &[0, state @ 0..=7] = bytes else { return None };
    Some(Value::fixed(i64::from(state >> 1) + 1, 0))
}

/// Figure 6.28. A meter with no relay of its own can drive one from its pulse output.
fn relay(bytes: &[u8], context: &Context) -> Option<Value> {
    let &[modes, state] = bytes else { return None };
    (context.traits.has_relay || modes & 0x01 != 0).then_some(Value::Switch(state & 0x02 == 0))
}
