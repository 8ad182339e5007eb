//! Meters that encode their values otherwise than the bridge believes. `verify` must catch each.

use super::encoding::{bcd, from_bcd};
use super::m20x::codes::{parameter, read as m20x};
use super::m23x::codes::{array, bwri, read, request, tariff};
use crate::config_file::choice;

choice! {
    /// One way in which a meter's replies differ from the manuals, as we read them.
    Deviation {
        /// An M23x's groups and accelerated read have the active power of L3 before that of L2.
        SwappedPhases = "swapped_phases",
        /// An M23x's accelerated read has Q before P. An M20x has the current before the voltage.
        SwappedFields = "swapped_fields",
        /// An M23x's read of all tariffs has the sum first.
        SwappedTariffs = "swapped_tariffs",
        ProfileByteOrder = "profile_byte_order",
        /// Counters come low byte first.
        CounterByteOrder = "counter_byte_order",
        /// An M23x stamps an interval with its start. An M20x numbers it by its end.
        OtherStamp = "other_stamp",
        TenfoldCurrent = "tenfold_current",
        TenfoldPower = "tenfold_power",
        /// The counters run ten times as fast as the power says.
        TenfoldEnergy = "tenfold_energy",
        DoubleProfile = "double_profile",
        /// An M20x's records are not of its schedule's edition.
        MixedEditions = "mixed_editions",
        /// An M20x's month slots are all of the year before.
        StaleMonths = "stale_months",
        /// A 206 has the two codes of its relay's state the other way round.
        InvertedRelay = "inverted_relay",
        /// An M23x with extended archives leaves a profile record's tariff bits clear.
        NoRecordTariff = "no_record_tariff",
        /// An M23x gives the phases' total energy, whichever tariff is asked for.
        NoPhaseTariffs = "no_phase_tariffs",
        /// An M23x's variant starts with its second byte.
        ShiftedVariant = "shifted_variant",
        /// An M23x's journal of load control has its actions high byte first.
        ReversedActions = "reversed_actions",
    }
}

const COUNTER_BYTES: usize = 4;
/// The four counters of one tariff.
const TARIFF_BYTES: usize = 16;
/// Four tariffs and their sum.
const ALL_TARIFFS_BYTES: usize = 80;
/// The low two bits of BWRI choose the phase.
const PHASE_BITS: u8 = 0b11;
const DIRECTION_BITS: u8 = 0xC0;
const LOAD_CONTROL_JOURNAL: u8 = 0x87;
/// A record of that journal has a time, and then its actions.
const TIME_BYTES: usize = 6;
const RECORD_BYTES: usize = 12;

impl Deviation {
    /// Changes the data of an M23x's reply to this request.
    pub(super) fn alter_m23x(self, body: &[u8], data: &mut [u8]) {
        match (self, body) {
            (
                Deviation::SwappedPhases,
                [
                    request::READ,
                    read::GROUP,
                    bwri::ACCELERATED | bwri::ACTIVE_POWER,
                ],
            ) => swap_halves(data.get_mut(6..12)),
            (Deviation::SwappedFields, [request::READ, read::GROUP, bwri::ACCELERATED]) => {
                swap_halves(data.get_mut(..24));
            }
            (
                Deviation::SwappedTariffs,
                [request::READ_ENERGY, array::SINCE_RESET, tariff::ALL],
            ) => {
                if let Some(tariffs) = data.get_mut(..ALL_TARIFFS_BYTES) {
                    tariffs.rotate_right(TARIFF_BYTES);
                }
            }
            (Deviation::CounterByteOrder, [request::READ_ENERGY | request::READ_ARCHIVE, ..]) => {
                for counter in data.chunks_mut(COUNTER_BYTES) {
                    swap_halves(Some(counter));
                }
            }
            (Deviation::TenfoldCurrent, [request::READ, read::VALUE, code])
                if code & !PHASE_BITS == bwri::CURRENT & !PHASE_BITS =>
            {
                binary_times_ten(data);
            }
            (Deviation::TenfoldPower, [request::READ, read::VALUE, code])
                if code & !PHASE_BITS == bwri::ACTIVE_POWER =>
            {
                binary_times_ten(data);
            }
            (Deviation::ShiftedVariant, [request::READ, read::VARIANT]) => data.rotate_left(1),
            (Deviation::ReversedActions, [request::READ_TIMES, LOAD_CONTROL_JOURNAL, _]) => {
                for record in data.chunks_exact_mut(RECORD_BYTES) {
                    let (_, actions) = record.split_at_mut(TIME_BYTES);
                    actions.reverse();
                }
            }
            _ => {}
        }
    }

    /// Changes the data of an M20x's reply to this command.
    pub(super) fn alter_m20x(self, command: u8, data: &mut [u8]) {
        match (self, command) {
            (Deviation::SwappedFields, m20x::VOLTAGE_CURRENT_POWER) => {
                swap_halves(data.get_mut(..4));
            }
            (Deviation::TenfoldCurrent, m20x::VOLTAGE_CURRENT_POWER) => {
                bcd_times_ten(data.get_mut(2..4));
            }
            (Deviation::TenfoldPower, m20x::VOLTAGE_CURRENT_POWER) => {
                bcd_times_ten(data.get_mut(4..));
            }
            (Deviation::CounterByteOrder, m20x::ACTIVE_ENERGY | m20x::MONTH_ACTIVE_ENERGY) => {
                for counter in data.chunks_mut(COUNTER_BYTES) {
                    counter.reverse();
                }
            }
            (Deviation::InvertedRelay, m20x::PARAMETER) => {
                if let [parameter::RELAY_STATE, state] = data {
                    *state = !*state;
                }
            }
            _ => {}
        }
    }
}

fn swap_halves(bytes: Option<&mut [u8]>) {
    if let Some(bytes) = bytes {
        bytes.rotate_left(bytes.len() / 2);
    }
}

fn binary_times_ten(data: &mut [u8]) {
    let [high, low, middle] = *data else { return };
    let number = u32::from_be_bytes([0, high & !DIRECTION_BITS, middle, low]);
    let [_, new_high, middle, low] = (number * 10).to_be_bytes();
    let high = (high & DIRECTION_BITS) | (new_high & !DIRECTION_BITS);
    data.copy_from_slice(&[high, low, middle]);
}

fn bcd_times_ten(bytes: Option<&mut [u8]>) {
    let Some(bytes) = bytes else { return };
    let mut number = 0;
    for byte in bytes.iter() {
        number = number * 100 + u32::from(from_bcd(*byte).unsigned_abs());
    }
    bytes.copy_from_slice(&bcd(number * 10, bytes.len()));
}
