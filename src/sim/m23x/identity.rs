//! What an M23x says about itself: serial number, version and variant.

use super::codes::{read, request};
use super::settings::FIRMWARE_CRC;
use super::state::State;
use crate::sim::encoding::digit_pairs;
use crate::sim::meter::Meter;

/// After the parameter number, this asks for the longer reply (6.3).
const EXTENDED: u8 = 0x00;
/// 22 June 2020.
const DATE_OF_MANUFACTURE: [u8; 3] = [22, 6, 20];
const LAST_VERSION_WITH_SHORT_VARIANT: [u8; 3] = [2, 1, 0];
/// Variant 50.68, with 250 pulses a kWh at its outputs, quadrants by tariff, and a journal of dips
/// and swells.
const VARIANT_EXTENSION: [u8; 6] = [50, 68, 0x6C, 0, 0, 0];

/// Figure 6.21: 230 V, 5 to 100 A, 250 pulses a kWh, two directions summed with their signs.
const BASE_VARIANT: [u8; 6] = [0xB4, 0x65, 0x43, 0x95, 0x43, 0x00];
// In its second byte.
const SINGLE_PHASE: u8 = 0x10;
// In its fifth.
const BUILT_IN_RELAY: u8 = 0x80;
const SECOND_SEAL: u8 = 0x10;
// In its sixth.
const NEUTRAL_SENSOR: u8 = 0x80;
const EXTENDED_ARCHIVES: u8 = 0x40;

pub(super) fn answer(meter: &Meter, state: &State, body: &[u8]) -> Option<Vec<u8>> {
    let is_modern = state.firmware.is_modern();
    let data = match *body.strip_prefix(&[request::READ])? {
        [read::SUMMARY, ..] if state.has_short_variant => return None,
        [read::VERSION] if state.has_short_variant => LAST_VERSION_WITH_SHORT_VARIANT.to_vec(),
        [read::VARIANT] if state.has_short_variant => {
            let [first, second, third, ..] = variant(meter, state);
            vec![first, second, third]
        }
        [read::SUMMARY] => summary(meter, state),
        [read::SUMMARY, EXTENDED] if is_modern => {
            let mut data = summary(meter, state);
            data.extend(FIRMWARE_CRC);
            data.extend(VARIANT_EXTENSION);
            data
        }
        [read::VERSION] => state.firmware.version().to_vec(),
        [read::VARIANT] => variant(meter, state).to_vec(),
        [read::VARIANT, EXTENDED] if is_modern => {
            [variant(meter, state), VARIANT_EXTENSION].concat()
        }
        _ => return None,
    };
    Some(data)
}

/// The serial number, two digits a byte, and the date of manufacture (6.2).
pub(super) fn nameplate(meter: &Meter) -> Vec<u8> {
    let mut data = digit_pairs(meter.serial, 4);
    data.extend(DATE_OF_MANUFACTURE);
    data
}

fn summary(meter: &Meter, state: &State) -> Vec<u8> {
    let mut data = nameplate(meter);
    data.extend(state.firmware.version());
    data.extend(variant(meter, state));
    data
}

fn variant(meter: &Meter, state: &State) -> [u8; 6] {
    let mut variant = BASE_VARIANT;
    let [_, second, _, _, fifth, sixth] = &mut variant;
    if meter.load.single_phase {
        *second |= SINGLE_PHASE;
        *sixth |= NEUTRAL_SENSOR;
    }
    if state.firmware.is_modern() {
        *fifth |= SECOND_SEAL;
        *sixth |= EXTENDED_ARCHIVES;
        if state.disconnector.is_built_in {
            *fifth |= BUILT_IN_RELAY;
        }
    }
    variant
}
