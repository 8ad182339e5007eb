//! A Mercury 200, 203 or 206. What it does not know, it ignores.

mod state;

pub(super) use state::State;

use super::device::Device;
use super::{bcd, bcd_each, units, year_in_century};
use crate::protocol::Model;
use jiff::civil::DateTime;

pub(super) fn answer(device: &mut Device, body: &[u8]) -> Option<Vec<u8>> {
    let data = reading(device, body)
        .or_else(|| state::read(device, body))
        .or_else(|| state::write(device, body).map(|()| Vec::new()))?;
    Some([body.get(..1)?, &data].concat())
}

fn reading(device: &Device, body: &[u8]) -> Option<Vec<u8>> {
    let moment = device.now();
    let phase = *moment.phases.first()?;
    let power = |quantity| bcd(units(quantity, 1.0), 3);
    Some(match (body, device.model) {
        ([0x21], _) if device.clock_is_invalid => vec![0xFF; 7],
        ([0x21], _) => timedate(device.clock()),
        ([0x26], _) => bcd(units(phase.watts, 0.1), 2),
        ([0x27], _) => counters(device.energy.map(|[import, ..]| import)),
        ([0x28], _) => vec![0x06, 0x04, 0x00, 0x06, 0x10, 0x09],
        ([0x29], _) => vec![0x03, 0x05],
        ([0x2F], _) => device.serial.to_be_bytes().to_vec(),
        ([0x60], _) => vec![device.tariff() + 1],
        ([0x63], _) => [
            bcd(units(phase.volts, 10.0), 2),
            bcd(units(phase.amperes(), 100.0), 2),
            power(phase.watts),
        ]
        .concat(),
        ([0x65], Model::M203 | Model::M206) => vec![0x55, 0x55],
        ([0x6D], Model::M203 | Model::M206)
            if !device.relay_on && !device.m20x.follows_limits() =>
        {
            vec![0xAA]
        }
        ([0x81], Model::M203) => [bcd(units(moment.hertz, 100.0), 2), vec![0; 8]].concat(),
        ([0x81], Model::M206) => {
            let flags = device.events.to_le_bytes()[2];
            [
                bcd(units(moment.hertz, 100.0), 2),
                vec![device.tariff(), flags],
                vec![0; 6],
            ]
            .concat()
        }
        ([0x82], Model::M206) => {
            vec![device.timeout_multiplier().saturating_sub(1).to_le_bytes()[0]]
        }
        ([0x85], Model::M206) => counters(device.energy.map(|[_, _, reactive, _]| reactive)),
        ([0x86, 0], Model::M206) => [vec![0], power(phase.vars)].concat(),
        ([0x86, 1], Model::M206) => vec![1, if device.feeds_load() { 0x55 } else { 0xAA }],
        ([0x86, 2], Model::M206) => [
            vec![2],
            bcd(units(phase.power_factor(), 1000.0), 2),
            power(phase.volt_amperes()),
        ]
        .concat(),
        _ => return None,
    })
}

/// Tens of watt-hours for each tariff.
fn counters(watt_hours: [f64; 4]) -> Vec<u8> {
    watt_hours
        .into_iter()
        .flat_map(|energy| bcd(units(energy, 1.0) / 10, 4))
        .collect()
}

fn timedate(time: DateTime) -> Vec<u8> {
    let weekday = time.weekday().to_sunday_zero_offset();
    bcd_each(&[
        weekday,
        time.hour(),
        time.minute(),
        time.second(),
        time.day(),
        time.month(),
        year_in_century(time),
    ])
}
