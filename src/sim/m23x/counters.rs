//! Energy since the last reset (5.17.1), and the form that every reply of energy has.

use super::codes::{array, bwri, read, request, tariff};
use super::firmware::Firmware;
use super::state::State;
use crate::sim::deviation::Deviation;
use crate::sim::encoding::units;
use crate::sim::energy::{Counters, Energy};
use crate::sim::load::PHASE_SHARES;
use crate::sim::meter::Meter;

const NOT_MEASURED: [u8; 4] = [0xFF; 4];
const FROZEN_TARIFF_4: u8 = bwri::FROZEN_ENERGY + 4;

pub(super) fn answer(meter: &Meter, state: &State, body: &[u8]) -> Option<Vec<u8>> {
    match *body {
        [request::READ_ENERGY, array::SINCE_RESET, tariff] => {
            energies(state, &meter.counters, tariff)
        }
        [request::READ_ENERGY, array::BY_PHASE, tariff] if !meter.load.single_phase => {
            if meter.quirks.deviation == Some(Deviation::NoPhaseTariffs) {
                return Some(by_phase(meter.counters.total()));
            }
            Some(by_phase(energy_of(&meter.counters, tariff)?))
        }
        [
            request::READ,
            read::FROZEN,
            code @ bwri::FROZEN_ENERGY..=FROZEN_TARIFF_4,
        ] => {
            let frozen = state.frozen.as_ref()?;
            energies(state, &frozen.counters, code - bwri::FROZEN_ENERGY)
        }
        _ => None,
    }
}

/// A+, A-, R+ and R- of one tariff, of their total, or of all of those.
pub(super) fn energies(state: &State, counters: &Counters, tariff: u8) -> Option<Vec<u8>> {
    let firmware = state.firmware;
    if tariff == tariff::ALL && firmware.is_modern() {
        return Some(all_tariffs(state, counters));
    }
    Some(row(firmware, energy_of(counters, tariff)?))
}

/// Reactive energy in quadrants 1 to 4. The load has none in the second and the third.
pub(super) fn quadrants(counters: &Counters, tariff: u8) -> Option<Vec<u8>> {
    let energy = energy_of(counters, tariff)?;
    let quadrants = [energy.reactive_import, 0.0, 0.0, energy.reactive_export];
    Some(quadrants.map(four_bytes).concat())
}

/// A whole number in the order second, first, fourth, third, where the first byte is the highest.
pub(super) fn four_bytes(quantity: f64) -> [u8; 4] {
    let [first, second, third, fourth] = units(quantity, 1.0).to_be_bytes();
    [second, first, fourth, third]
}

fn energy_of(counters: &Counters, tariff: u8) -> Option<Energy> {
    if tariff == tariff::TOTAL {
        return Some(counters.total());
    }
    counters.tariffs.get(usize::from(tariff - 1)).copied()
}

fn all_tariffs(state: &State, counters: &Counters) -> Vec<u8> {
    let mut data = Vec::new();
    for energy in counters.tariffs {
        data.extend(row(state.firmware, energy));
    }
    data.extend(row(state.firmware, counters.total()));
    if state.keeps_losses {
        data.extend(losses());
    }
    data
}

/// The simulated lines lose nothing.
pub(super) fn losses() -> Vec<u8> {
    four_bytes(0.0).repeat(4)
}

fn row(firmware: Firmware, energy: Energy) -> Vec<u8> {
    let mut data = Vec::new();
    data.extend(four_bytes(energy.active_import));
    // Older meters count one direction, and mask the other.
    if firmware.is_modern() {
        data.extend(four_bytes(energy.active_export));
    } else {
        data.extend(NOT_MEASURED);
    }
    data.extend(four_bytes(energy.reactive_import));
    data.extend(four_bytes(energy.reactive_export));
    data
}

fn by_phase(energy: Energy) -> Vec<u8> {
    let mut data = Vec::new();
    for share in PHASE_SHARES {
        data.extend(four_bytes(energy.active_import * share));
    }
    data
}
