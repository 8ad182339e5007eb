//! An M23x's settings, kept as the data that reads them back.

use super::codes::{event_flags, load_control, read, request, write};
use super::disconnector::Mode;
use std::collections::HashMap;

pub(super) const FIRMWARE_CRC: [u8; 2] = [0x7E, 0xF5];
/// In the high byte of a schedule's mask of months: the day's second eight switch points.
pub(super) const SECOND_HALF: u8 = 0x10;
/// Of eight switch points.
pub(super) const SCHEDULE_LENGTH: usize = 16;

/// Tariff 2 from midnight, tariff 1 from 07:00, tariff 2 from 23:00.
const SWITCH_POINTS: [u8; 6] = [0x00, 0x40, 0x00, 0x27, 0x00, 0x57];
const UNUSED_SWITCH_POINT: [u8; 2] = [0x00, 0x38];
/// 09:00 to 11:00, and 18:00 to 20:00.
const PEAK_HOURS: [u8; 8] = [0x00, 0x09, 0x00, 0x11, 0x00, 0x18, 0x00, 0x20];
/// A bit for each day: the 1st and the 7th.
const JANUARY_HOLIDAYS: [u8; 4] = [0x41, 0, 0, 0];
const QUALITY_LIMITS: [u8; 16] = [
    0x50, 0x46, 0xA4, 0x51, 0x3C, 0x5A, 0xA8, 0x61, 0x56, 0x13, 0x74, 0x13, 0x9C, 0x13, 0xBA, 0x13,
];

/// A setting whose write only changes what its read returns.
struct Plain {
    /// What stands between the request code and the data.
    write: &'static [u8],
    read: &'static [u8],
    order: Order,
    initial: &'static [u8],
}

/// How the bytes of a write lie in the reply to its read.
#[derive(Clone, Copy)]
enum Order {
    Same,
    /// Each word is written high byte first, and read low byte first.
    SwappedPairs,
    /// For each byte of the reply, the written byte that replaces it, if any.
    Picked(&'static [Option<usize>]),
}

const SECOND_BYTE: Order = Order::Picked(&[None, Some(0)]);

#[rustfmt::skip]
const PLAIN: [Plain; 30] = {
    use Order::{Picked, Same, SwappedPairs};
    [
        Plain { write: &[write::DISPLAY_TARIFFS], read: &[read::DISPLAY_TARIFFS], order: Same, initial: &[0x1F, 0, 0x1F, 0, 0x1F, 0, 0x1F, 0] },
        Plain { write: &[write::DISPLAY_TIMES], read: &[read::DISPLAY_TIMES], order: Same, initial: &[0xC1, 45, 15, 30] },
        // The mask of extra screens.
        Plain { write: &[write::DISPLAY, 4], read: &[read::DISPLAY, 2], order: Same, initial: &[0, 0, 0, 0x60, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0] },
        Plain { write: &[write::FUNCTIONS], read: &[read::FUNCTIONS], order: SECOND_BYTE, initial: &[0, 0] },
        Plain { write: &[write::EVENT_FLAGS, event_flags::FILTER], read: &[read::EVENT_FLAGS, event_flags::FILTER], order: Same, initial: &[0; 16] },
        Plain { write: &[write::EVENT_FLAGS, event_flags::CLEAR], read: &[read::EVENT_FLAGS, event_flags::CLEAR], order: Same, initial: &[0; 16] },
        Plain { write: &[write::RIGHT_CHANNEL], read: &[read::RIGHT_CHANNEL], order: Same, initial: &[0, 1] },
        Plain { write: &[write::SECOND_INTERFACE], read: &[read::SECOND_TIMEOUT_MULTIPLIER], order: Picked(&[None, Some(1)]), initial: &[0, 1] },
        Plain { write: &[write::SUMMER_TIME_DATES], read: &[read::SUMMER_TIME_DATES], order: Same, initial: &[0x02, 0x07, 0x03, 0x03, 0x07, 0x10] },
        Plain { write: &[write::REMOTE_DISPLAY], read: &[read::REMOTE_DISPLAY], order: Same, initial: &[0; 4] },
        Plain { write: &[write::RATIOS], read: &[read::RATIOS], order: Same, initial: &[0, 1, 0, 1] },
        Plain { write: &[write::BILLING_DAY], read: &[read::BILLING_DAY], order: SECOND_BYTE, initial: &[0, 1] },
        Plain { write: &[write::LOCATION], read: &[read::LOCATION], order: Same, initial: &[0; 4] },
        // Before the power limit opens the relay, and before the relay closes again.
        Plain { write: &[write::RELAY_DELAYS], read: &[read::RELAY_DELAYS], order: SwappedPairs, initial: &[30, 0] },
        Plain { write: &[write::RELAY_DELAYS, 0], read: &[read::RELAY_DELAYS, 0], order: Picked(&[Some(1), Some(0), Some(2), None, None]), initial: &[60, 0, 5, 0, 0] },
        // The kind of schedule.
        Plain { write: &[write::TARIFF_MODE, 0], read: &[read::TARIFF_STATE, 0], order: SECOND_BYTE, initial: &[0, 0] },
        Plain { write: &[write::POWER_LIMIT], read: &[read::POWER_LIMIT], order: Picked(&[Some(0), Some(2), Some(1)]), initial: &[0x16, 0x60, 0xE3] },
        Plain { write: &[write::ENERGY_LIMIT, 1], read: &[read::ENERGY_LIMIT, 1], order: SwappedPairs, initial: &[0; 4] },
        Plain { write: &[write::ENERGY_LIMIT, 2], read: &[read::ENERGY_LIMIT, 2], order: SwappedPairs, initial: &[0; 4] },
        Plain { write: &[write::ENERGY_LIMIT, 3], read: &[read::ENERGY_LIMIT, 3], order: SwappedPairs, initial: &[0; 4] },
        Plain { write: &[write::ENERGY_LIMIT, 4], read: &[read::ENERGY_LIMIT, 4], order: SwappedPairs, initial: &[0; 4] },
        Plain { write: &[write::LOAD_CONTROL, load_control::MODE], read: &[read::LOAD_CONTROL, load_control::MODE], order: SECOND_BYTE, initial: &[0, 2] },
        Plain { write: &[write::LOAD_CONTROL, load_control::LIMITERS], read: &[read::LOAD_CONTROL, load_control::LIMITERS], order: SwappedPairs, initial: &[0xFF, 0] },
        Plain { write: &[write::LOAD_CONTROL, load_control::TEMPERATURE_LIMIT], read: &[read::LOAD_CONTROL, load_control::TEMPERATURE_LIMIT], order: SwappedPairs, initial: &[90, 0] },
        Plain { write: &[write::LOAD_CONTROL, load_control::DELAYS], read: &[read::LOAD_CONTROL, load_control::DELAYS],
                order: Picked(&[Some(1), Some(0), Some(2), Some(3), Some(5), Some(4), Some(6), Some(7)]), initial: &[60, 0, 10, 10, 60, 0, 5, 1] },
        Plain { write: &[write::LOSS_MODE], read: &[read::LOSS_MODE], order: SwappedPairs, initial: &[0, 0] },
        Plain { write: &[write::LOSS_POWERS], read: &[read::LOSS_POWERS], order: SwappedPairs, initial: &[0; 12] },
        Plain { write: &[write::QUALITY_LIMITS], read: &[read::QUALITY_LIMITS], order: SwappedPairs, initial: &QUALITY_LIMITS },
        // The limit of the currents' imbalance, and its delay.
        Plain { write: &[write::QUALITY_LIMITS, 3], read: &[read::QUALITY_LIMITS, 3], order: SwappedPairs, initial: &[0, 0, 0x20, 0x03] },
        Plain { write: &[write::AVERAGING_TIMES, 3], read: &[read::AVERAGING_TIMES, 3], order: SwappedPairs, initial: &[4, 0] },
    ]
};

impl Plain {
    /// For each byte of the reply, the written byte that replaces it, if any.
    fn sources(&self) -> Vec<Option<usize>> {
        let positions = 0..self.initial.len();
        match self.order {
            Order::Same => positions.map(Some).collect(),
            Order::SwappedPairs => positions.map(|position| Some(position ^ 1)).collect(),
            Order::Picked(sources) => sources.to_vec(),
        }
    }

    /// The data of a write, if it is this setting's and has the right length.
    fn data_in<'a>(&self, parameters: &'a [u8]) -> Option<&'a [u8]> {
        let data = parameters.strip_prefix(self.write)?;
        let last = self.sources().into_iter().flatten().max()?;
        if data.len() != last + 1 {
            return None;
        }
        Some(data)
    }
}

/// A setting that is written as one byte, and read as a few bits among others.
struct BitField {
    write: u8,
    read: u8,
    byte: usize,
    lowest_bit: u8,
    /// Also its highest value.
    mask: u8,
}

#[rustfmt::skip]
const BIT_FIELDS: [BitField; 7] = [
    BitField { write: write::SUMMER_TIME, read: read::PROGRAMMABLE_FLAGS, byte: 1, lowest_bit: 3, mask: 1 },
    BitField { write: write::METER_CONSTANT, read: read::PROGRAMMABLE_FLAGS, byte: 1, lowest_bit: 1, mask: 1 },
    BitField { write: write::LED_MODE, read: read::PROGRAMMABLE_FLAGS, byte: 1, lowest_bit: 4, mask: 0b11 },
    BitField { write: write::TARIFF_MODE, read: read::TARIFF_STATE, byte: 1, lowest_bit: 0, mask: 1 },
    BitField { write: write::LOAD_CONTROL, read: read::LOAD_STATE, byte: 0, lowest_bit: 0, mask: 1 },
    BitField { write: write::WATCH_POWER_LIMIT, read: read::LOAD_STATE, byte: 0, lowest_bit: 1, mask: 1 },
    BitField { write: write::WATCH_ENERGY_LIMIT, read: read::LOAD_STATE, byte: 0, lowest_bit: 2, mask: 1 },
];

const MODE_REQUEST: [u8; 3] = [request::READ, read::LOAD_CONTROL, load_control::MODE];

/// Data by the whole request that reads it. Only what has been changed is held.
#[derive(Default)]
pub(in crate::sim) struct Settings(HashMap<Vec<u8>, Vec<u8>>);

impl Settings {
    pub(super) fn get(&self, body: &[u8]) -> Option<Vec<u8>> {
        if let Some(data) = self.0.get(body) {
            return Some(data.clone());
        }
        initial(body.strip_prefix(&[request::READ])?)
    }

    pub(in crate::sim) fn set(&mut self, body: &[u8], data: &[u8]) {
        self.0.insert(body.into(), data.into());
    }

    pub(super) fn disconnector_mode(&self) -> Mode {
        let data = self.get(&MODE_REQUEST).unwrap_or_default();
        Mode(data.last().copied().unwrap_or(0))
    }

    pub(in crate::sim) fn set_disconnector_mode(&mut self, mode: u8) {
        self.set(&MODE_REQUEST, &[0, mode]);
    }

    /// Carries out a write of one of the tables' settings. `None` for any other.
    pub(super) fn write(&mut self, parameters: &[u8]) -> Option<()> {
        if let [number, value] = *parameters {
            for field in &BIT_FIELDS {
                if field.write == number && value <= field.mask {
                    return self.write_bits(field, value);
                }
            }
        }
        for setting in &PLAIN {
            if let Some(written) = setting.data_in(parameters) {
                return self.write_plain(setting, written);
            }
        }
        None
    }

    fn write_bits(&mut self, field: &BitField, value: u8) -> Option<()> {
        let body = [request::READ, field.read];
        let mut data = self.get(&body)?;
        let byte = data.get_mut(field.byte)?;
        *byte &= !(field.mask << field.lowest_bit);
        *byte |= value << field.lowest_bit;
        self.set(&body, &data);
        Some(())
    }

    fn write_plain(&mut self, setting: &Plain, written: &[u8]) -> Option<()> {
        let body = [&[request::READ], setting.read].concat();
        let mut data = Vec::new();
        for (old, source) in self.get(&body)?.into_iter().zip(setting.sources()) {
            match source {
                Some(position) => data.push(*written.get(position)?),
                None => data.push(old),
            }
        }
        self.set(&body, &data);
        Some(())
    }
}

/// What a new meter holds. `parameters` are those of `request::READ`.
fn initial(parameters: &[u8]) -> Option<Vec<u8>> {
    let data = match *parameters {
        [read::PROGRAMMABLE_FLAGS | read::TARIFF_STATE | read::LOAD_STATE] => vec![0, 0],
        [read::PEAK_HOURS, 1..=12] => PEAK_HOURS.to_vec(),
        // In seconds, for voltage and for frequency.
        [read::AVERAGING_TIMES] => vec![60, 20],
        [read::SCHEDULE, months_high, _months_low, _day] => {
            let mut points = Vec::new();
            if months_high & SECOND_HALF == 0 {
                points.extend(SWITCH_POINTS);
            }
            while points.len() < SCHEDULE_LENGTH {
                points.extend(UNUSED_SWITCH_POINT);
            }
            points
        }
        [read::HOLIDAYS, 1] => JANUARY_HOLIDAYS.to_vec(),
        [read::HOLIDAYS, 2..=12] => vec![0; 4],
        [read::FIRMWARE_CRC] => FIRMWARE_CRC.to_vec(),
        [read::PLC, 0] => vec![0; 8],
        [read::LOAD_CONTROL, load_control::DISCONNECT_COUNT] => vec![0, 0, 3, 0],
        _ => {
            let setting = PLAIN.iter().find(|setting| setting.read == parameters)?;
            setting.initial.to_vec()
        }
    };
    Some(data)
}
