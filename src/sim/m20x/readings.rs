//! What an M20x measures now, and what it says about itself.

use super::codes::{parameter, read, relay_mode};
use super::fields::{EMPTY, TIME_LENGTH, active_energy, reactive_energy, timestamp};
use super::settings::Settings;
use crate::protocol::Model;
use crate::sim::encoding::{bcd, bcd_each, low_byte, units};
use crate::sim::load::Phase;
use crate::sim::meter::Meter;

/// Version 6.4, of 6 October 2009.
const FIRMWARE: [u8; 6] = [0x06, 0x04, 0x00, 0x06, 0x10, 0x09];
/// 3.05 V.
const BATTERY_VOLTAGE: [u8; 2] = [0x03, 0x05];
/// It has a relay, and two current sensors.
const VARIANT: [u8; 2] = [0x55, 0x55];
/// As a real 200 gives it.
const VARIANT_OF_200: [u8; 2] = [0x00, 0x03];
const RELAY_CLOSED: u8 = 0x55;
const RELAY_OPEN: u8 = 0xAA;
/// Of the reply to `81`, with its reserved bytes.
const FREQUENCY_LENGTH: usize = 10;

pub(super) fn answer(meter: &Meter, settings: &Settings, body: &[u8]) -> Option<Vec<u8>> {
    let phase = *meter.measure().phases.first()?;
    let is_beyond_200 = meter.model != Model::M200;
    let is_switched_off = !meter.relay.is_on && !settings.relay_follows_limits();
    let data = match *body {
        [read::CLOCK] => clock(meter),
        // In tens of watts.
        [read::POWER] => bcd(units(phase.watts, 0.1), 2),
        [read::ACTIVE_ENERGY] => active_energy(&meter.counters),
        [read::FIRMWARE] => FIRMWARE.to_vec(),
        [read::BATTERY_VOLTAGE] => BATTERY_VOLTAGE.to_vec(),
        [read::SERIAL_NUMBER] => meter.serial.to_be_bytes().to_vec(),
        [read::TARIFF] => vec![meter.tariff() + 1],
        [read::VOLTAGE_CURRENT_POWER] => voltage_current_power(&phase),
        [read::VARIANT] if is_beyond_200 => VARIANT.to_vec(),
        [read::VARIANT] => VARIANT_OF_200.to_vec(),
        [read::RELAY_MODE] if is_beyond_200 && is_switched_off => vec![relay_mode::OFF],
        [read::FREQUENCY] if is_beyond_200 => frequency(meter),
        _ => return answer_of_206(meter, &phase, body),
    };
    Some(data)
}

fn answer_of_206(meter: &Meter, phase: &Phase, body: &[u8]) -> Option<Vec<u8>> {
    if meter.model != Model::M206 {
        return None;
    }
    match *body {
        // The meter stores one less than the multiplier.
        [read::TIMEOUT_MULTIPLIER] => {
            let stored = meter.timeout_multiplier.saturating_sub(1);
            Some(vec![low_byte(stored)])
        }
        [read::REACTIVE_ENERGY] => Some(reactive_energy(&meter.counters)),
        [read::PARAMETER, number] => numbered_parameter(meter, phase, number),
        _ => None,
    }
}

fn numbered_parameter(meter: &Meter, phase: &Phase, number: u8) -> Option<Vec<u8>> {
    let mut data = vec![number];
    match number {
        parameter::REACTIVE_POWER => data.extend(power(phase.vars)),
        parameter::RELAY_STATE if meter.relay.feeds_load() => data.push(RELAY_CLOSED),
        parameter::RELAY_STATE => data.push(RELAY_OPEN),
        parameter::POWER_FACTOR => {
            data.extend(bcd(units(phase.power_factor(), 1000.0), 2));
            data.extend(power(phase.volt_amperes()));
        }
        _ => return None,
    }
    Some(data)
}

fn clock(meter: &Meter) -> Vec<u8> {
    if meter.clock.is_invalid {
        return vec![EMPTY; TIME_LENGTH];
    }
    let now = meter.clock.now();
    let mut data = bcd_each(&[now.weekday().to_sunday_zero_offset()]);
    data.extend(timestamp(now));
    data
}

fn voltage_current_power(phase: &Phase) -> Vec<u8> {
    let mut data = bcd(units(phase.volts, 10.0), 2);
    data.extend(bcd(units(phase.amperes(), 100.0), 2));
    data.extend(power(phase.watts));
    data
}

fn frequency(meter: &Meter) -> Vec<u8> {
    let mut data = bcd(units(meter.measure().hertz, 100.0), 2);
    if meter.model == Model::M206 {
        let [_, _, flags_of_206, _] = meter.event_flags.to_le_bytes();
        data.push(meter.tariff());
        data.push(flags_of_206);
    }
    data.resize(FREQUENCY_LENGTH, 0);
    data
}

/// Whole watts, var or VA.
fn power(quantity: f64) -> Vec<u8> {
    bcd(units(quantity, 1.0), 3)
}
