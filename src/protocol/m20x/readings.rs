//! Live values, lifetime energy, state and identity.

use super::fields::{
    DATE, ENERGY_SUM, HUNDREDTHS, MODE_LIMITS, MODE_OFF, VOLTAGE, is_206, tariffs, time,
};
use crate::point::Value;
use crate::protocol::{Capabilities, Codec, Context, Layout, Model, Read};

/// No single-phase meter passes 100 kW; a higher first digit would be a sign that no manual gives.
const POWER: Codec = Codec::number(Layout::Bcd(3), 0, 0..=99_999);
const NO_SERIAL_NUMBER: i64 = 0xFFFF_FFFF;
const POWER_FACTOR_SIGN: u8 = 0x80;

pub(super) fn rows() -> Vec<Read> {
    let frequency = || Read::new(&[0x81], &[10]).field("frequency", 0, HUNDREDTHS);
    vec![
        Read::new(&[0x21], &[7])
            .field("clock", 0, Codec::DecodeOnly(7, clock))
            .field("clock_drift", 0, Codec::DecodeOnly(7, clock_drift)),
        tariffs(&[0x27], "active_energy_import").field("active_energy_import_l1", 0, ENERGY_SUM),
        Read::new(&[0x28], &[6])
            .field("firmware", 0, Codec::DecodeOnly(2, firmware))
            .field("software_date", 3, DATE),
        Read::new(&[0x29], &[2]).field("battery_voltage", 0, HUNDREDTHS),
        Read::new(&[0x2F], &[4]).field("serial_number", 0, Codec::DecodeOnly(4, serial_number)),
        Read::new(&[0x60], &[1]).field("tariff", 0, Codec::number(Layout::BigEndian(1), 0, 1..=4)),
        Read::new(&[0x63], &[7])
            .field("voltage_l1", 0, VOLTAGE)
            .field("current_l1", 2, HUNDREDTHS)
            .total_and_l1("active_power", 4, &POWER),
        Read::new(&[0x6D], &[1]).only(tells_only_relay_mode).field(
            "relay",
            0,
            Codec::DecodeOnly(1, relay_from_mode),
        ),
        frequency().only(|capabilities| !is_206(capabilities)),
        frequency()
            .only(is_206)
            .field("tariff", 2, Codec::DecodeOnly(1, tariff_from_zero))
            .bits(["imbalanced_currents", "reverse_energy"], 3),
        tariffs(&[0x85], "reactive_energy_import").only(is_206),
        // Replies to `86` repeat the parameter number first.
        Read::new(&[0x86, 0x00], &[4])
            .only(is_206)
            .total_and_l1("reactive_power", 1, &POWER),
        Read::new(&[0x86, 0x01], &[2]).only(is_206).field(
            "relay",
            1,
            Codec::DecodeOnly(1, relay_state),
        ),
        Read::new(&[0x86, 0x02], &[6])
            .only(is_206)
            .total_and_l1("power_factor", 1, &Codec::DecodeOnly(2, power_factor))
            .total_and_l1("apparent_power", 3, &POWER),
    ]
}

fn tells_only_relay_mode(capabilities: &Capabilities) -> bool {
    matches!(capabilities.model, Model::M201 | Model::M203) && capabilities.has_relay
}

fn clock(bytes: &[u8], context: &Context) -> Option<Value> {
    context.clock(time(bytes)?)
}

fn clock_drift(bytes: &[u8], context: &Context) -> Option<Value> {
    context.drift(time(bytes)?)
}

fn firmware(bytes: &[u8], _: &Context) -> Option<Value> {
    let [major, minor] = bytes else { return None };
    Some(Value::text(format!("{major}.{minor}")))
}

/// Leading zeros are put back: nameplates have eight digits, of which a 200 may keep six.
fn serial_number(bytes: &[u8], _: &Context) -> Option<Value> {
    let number = Layout::BigEndian(4).integer(bytes)?;
    if number == NO_SERIAL_NUMBER {
        return None;
    }
    let width = if number < 1_000_000 { 6 } else { 8 };
    Some(Value::text(format!("{number:0width$}")))
}

fn tariff_from_zero(bytes: &[u8], _: &Context) -> Option<Value> {
    let &[tariff @ 0..=3] = bytes else {
        return None;
    };
    Some(Value::fixed(i64::from(tariff) + 1, 0))
}

/// A 201 or 203 tells only the relay's mode. Under limit control (`55`) its state is unknown.
fn relay_from_mode(bytes: &[u8], _: &Context) -> Option<Value> {
    match bytes {
        [MODE_LIMITS] => None,
        [MODE_OFF] => Some(Value::Switch(false)),
        _ => Some(Value::Switch(true)),
    }
}

/// A 206 tells the state itself, in which `55` has another meaning.
fn relay_state(bytes: &[u8], _: &Context) -> Option<Value> {
    match bytes {
        [0x55] => Some(Value::Switch(true)),
        [0xAA] => Some(Value::Switch(false)),
        _ => None,
    }
}

/// The top bit is a sign, and is dropped: power factor takes the sign of active power, which
/// this family never reports as negative.
fn power_factor(bytes: &[u8], _: &Context) -> Option<Value> {
    let &[high, low] = bytes else { return None };
    let thousandths = Layout::Bcd(2).integer(&[high & !POWER_FACTOR_SIGN, low])?;
    if thousandths > 1000 {
        return None;
    }
    Some(Value::fixed(thousandths, 3))
}
