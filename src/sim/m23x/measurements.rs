//! Instantaneous values (6.16) and lifetime energy (5.17.1).

use crate::sim::device::{Device, Firmware};
use crate::sim::load::{Moment, Phase};
use crate::sim::units;

const ALL_22_BITS: u32 = 0x3F_FFFF;

pub(super) fn answer(device: &Device, body: &[u8]) -> Option<Vec<u8>> {
    let firmware = device.m23x.firmware;
    match *body {
        [0x05, 0x00, tariff] => energies(device, device.energy, tariff),
        [0x05, 0x60, 0x00] if !device.load.single_phase => Some(
            crate::sim::load::PHASE_SHARES
                .into_iter()
                .flat_map(|share| counter(device.total_energy(0) * share))
                .collect(),
        ),
        [0x08, 0x11, bwri] => value(device, &device.now(), bwri),
        [0x08, 0x14, tariff @ 0xF0..=0xF4] => {
            energies(device, device.m23x.frozen.as_ref()?.2, tariff & 7)
        }
        [0x08, 0x14, power @ 0x00..=0x0B] => {
            let moment = &device.m23x.frozen.as_ref()?.1;
            let four_bytes = |of: Phase| {
                let [second, first, fourth, third] = counter(
                    [of.watts, of.vars, of.volt_amperes()]
                        .get(usize::from(power >> 2))
                        .map_or(0.0, |power| power * 100.0),
                );
                [second, first | directions(of), fourth, third]
            };
            Some(
                std::iter::once(moment.total())
                    .chain(moment.phases.iter().copied())
                    .flat_map(four_bytes)
                    .collect(),
            )
        }
        [0x08, 0x14, bwri @ 0x10..=0x5F] => group(device, &device.m23x.frozen.as_ref()?.1, bwri),
        [0x08, 0x16, 0xA0] => {
            let Firmware::Accelerated(length) = firmware else {
                return None;
            };
            let moment = device.now();
            let groups = [
                0x00, 0x04, 0x08, 0x11, 0x51, 0x21, 0x30, 0x40, 0x61, 0x70, 0x81,
            ];
            Some(
                groups
                    .into_iter()
                    .filter_map(|bwri| group(device, &moment, bwri))
                    .flatten()
                    .take(length)
                    .collect(),
            )
        }
        [0x08, 0x16, 0x80..=0x8F] if firmware < Firmware::Accelerated(95) => None,
        [0x08, 0x16, bwri] if firmware > Firmware::Basic => group(device, &device.now(), bwri),
        _ => None,
    }
}

/// One tariff of an array, their sum (0), or all of them (6).
pub(super) fn energies(device: &Device, array: [[f64; 4]; 4], tariff: u8) -> Option<Vec<u8>> {
    let sum = array.iter().fold([0.0; 4], |[a, b, c, d], [e, f, g, h]| {
        [a + e, b + f, c + g, d + h]
    });
    let row = |[import, export, inductive, capacitive]: [f64; 4]| {
        // Older meters count one direction, and mask the other.
        let export = if device.m23x.is_modern() {
            counter(export)
        } else {
            [0xFF; 4]
        };
        [
            counter(import),
            export,
            counter(inductive),
            counter(capacitive),
        ]
        .concat()
    };
    match tariff {
        0 => Some(row(sum)),
        1..=4 => array.get(usize::from(tariff - 1)).copied().map(row),
        6 if device.m23x.is_modern() => Some(
            array
                .into_iter()
                .chain([sum])
                .chain(device.m23x.losses.then_some([0.0; 4]))
                .flat_map(row)
                .collect(),
        ),
        _ => None,
    }
}

pub(super) fn counter(watt_hours: f64) -> [u8; 4] {
    let [first, second, third, fourth] = units(watt_hours, 1.0).to_be_bytes();
    [second, first, fourth, third]
}

fn group(device: &Device, moment: &Moment, bwri: u8) -> Option<Vec<u8>> {
    let members = match bwri >> 4 {
        0 | 3 => 0..=3,
        4 | 7 => 0..=0,
        _ => 1..=3,
    };
    // What a single-phase meter lacks is filled with zeros.
    let width = if matches!(bwri >> 4, 6 | 7) { 2 } else { 3 };
    (bwri < 0x90).then(|| {
        members
            .flat_map(|member| {
                value(device, moment, bwri & 0xFC | member).unwrap_or(vec![0; width])
            })
            .collect()
    })
}

fn value(device: &Device, moment: &Moment, bwri: u8) -> Option<Vec<u8>> {
    let (quantity, power, index) = (bwri >> 4, bwri >> 2 & 3, usize::from(bwri & 3));
    let phase = index
        .checked_sub(1)
        .and_then(|index| moment.phases.get(index))
        .copied();
    let phase_or_total = if index == 0 {
        Some(moment.total())
    } else {
        phase
    };
    let plain = |quantity, scale| three_bytes(units(quantity, scale), None);
    Some(match quantity {
        0 => {
            let of = phase_or_total?;
            let raw = units(
                *[of.watts, of.vars, of.volt_amperes()].get(usize::from(power))?,
                100.0,
            );
            three_bytes(
                if device.m23x.saturates {
                    raw.min(ALL_22_BITS)
                } else {
                    raw & ALL_22_BITS
                },
                Some(of),
            )
        }
        1 => plain(phase?.volts, 100.0),
        2 if device.load.single_phase && index == 0 => plain(0.4, 100.0),
        2 if device.load.single_phase && index == 2 => {
            plain(moment.phases.first()?.amperes() * 0.996, 1000.0)
        }
        2 => plain(phase?.amperes(), 1000.0),
        3 => three_bytes(
            units(phase_or_total?.power_factor(), 1000.0),
            phase_or_total,
        ),
        4 => plain(moment.hertz, 100.0),
        5 if device.load.single_phase => three_bytes(ALL_22_BITS, None),
        5 if device.load.swapped => {
            plain(*[240.1, 119.8, 239.7].get(index.checked_sub(1)?)?, 100.0)
        }
        5 => plain(*[119.8, 240.1, 120.3].get(index.checked_sub(1)?)?, 100.0),
        6 => units(phase?.thd, 100.0)
            .to_le_bytes()
            .into_iter()
            .take(2)
            .collect(),
        7 => units(moment.celsius, 1.0)
            .to_be_bytes()
            .into_iter()
            .skip(2)
            .collect(),
        8 if device.m23x.firmware >= Firmware::Accelerated(95) && !device.load.single_phase => {
            let (a, b) = (phase?.volts, moment.phases.get(index % 3)?.volts);
            plain((a * a + a * b + b * b).sqrt(), 100.0)
        }
        _ => return None,
    })
}

/// High, low, middle; with the directions of active and reactive power in the top two bits.
fn three_bytes(number: u32, flow: Option<Phase>) -> Vec<u8> {
    let [_, high, middle, low] = number.to_be_bytes();
    vec![high | flow.map_or(0, directions), low, middle]
}

fn directions(flow: Phase) -> u8 {
    u8::from(flow.watts < 0.0) << 7 | u8::from(flow.vars < 0.0) << 6
}
