//! An M20x's settings, kept as the data that reads them back.

use super::codes::{parameter, read, relay_mode, write};
use super::fields::EMPTY;
use super::firmware::Edition;
use std::collections::HashMap;

/// Half of the table of holidays: eight dates of two bytes.
pub(super) const HOLIDAYS_LENGTH: usize = 16;
/// 1 and 7 January.
const HOLIDAYS: [u8; 4] = [0x01, 0x01, 0x07, 0x01];
/// Tariff 2 from midnight, tariff 1 from 07:00, tariff 2 from 23:00. The tariff is in the top two
/// bits of the hour.
const SWITCH_POINTS: [u8; 6] = [0x40, 0x00, 0x07, 0x00, 0x63, 0x00];
const UNUSED_SWITCH_POINT: [u8; 2] = [0xFF, 0xFF];
/// In the last byte of a tariff's energy limit: the meter does not watch it.
pub(super) const LIMIT_IS_OFF: u8 = 0x55;
const NO_GROUP: [u8; 4] = [0; 4];

/// A setting that is read back just as it was written.
struct Plain {
    write: u8,
    read: u8,
    initial: &'static [u8],
}

#[rustfmt::skip]
const PLAIN: [Plain; 13] = [
    Plain { write: write::GROUP_ADDRESS, read: read::GROUP_ADDRESS, initial: &NO_GROUP },
    Plain { write: write::POWER_LIMIT, read: read::POWER_LIMIT, initial: &[0x15, 0x00] },
    Plain { write: write::MONTH_ENERGY_LIMIT, read: read::MONTH_ENERGY_LIMIT, initial: &[0x99, 0x99] },
    Plain { write: write::SUMMER_TIME, read: read::SUMMER_TIME, initial: &[0] },
    Plain { write: write::CORRECTION_LIMIT, read: read::CORRECTION_LIMIT, initial: &[30] },
    Plain { write: write::PULSE_OUTPUT, read: read::PULSE_OUTPUT, initial: &[0] },
    Plain { write: write::DISPLAY_MODE, read: read::DISPLAY_MODE, initial: &[0x13] },
    Plain { write: write::TARIFF_COUNT, read: read::TARIFF_COUNT, initial: &[2] },
    Plain { write: write::DISPLAY_TIMES, read: read::DISPLAY_TIMES, initial: &[10, 10, 5, 30] },
    Plain { write: write::POWER_LIMIT_MODE, read: read::POWER_LIMIT_MODE, initial: &[30, 1] },
    Plain { write: write::EXTRA_DISPLAY_MODE, read: read::EXTRA_DISPLAY_MODE, initial: &[0x02, 0x00] },
    Plain { write: write::DISPLAY_ON_BATTERY, read: read::DISPLAY_ON_BATTERY, initial: &[0x55] },
    Plain { write: write::PLC2_MODEM, read: read::PLC2_MODEM, initial: &[0] },
];

/// Data by the request that reads it. Only what has been changed is held.
#[derive(Default)]
pub(in crate::sim) struct Settings(HashMap<Vec<u8>, Vec<u8>>);

impl Settings {
    pub(super) fn get(&self, edition: Edition, request: &[u8]) -> Option<Vec<u8>> {
        match self.changed(request) {
            Some(data) => Some(data),
            None => initial(edition, request),
        }
    }

    pub(super) fn changed(&self, request: &[u8]) -> Option<Vec<u8>> {
        self.0.get(request).cloned()
    }

    pub(in crate::sim) fn set(&mut self, request: &[u8], data: &[u8]) {
        self.0.insert(request.into(), data.into());
    }

    /// `None` if this is not the write of a plain setting, or has the wrong length.
    pub(super) fn write_plain(&mut self, command: u8, data: &[u8]) -> Option<()> {
        let setting = PLAIN.iter().find(|setting| setting.write == command)?;
        if data.len() != setting.initial.len() {
            return None;
        }
        self.set(&[setting.read], data);
        Some(())
    }

    pub(in crate::sim) fn let_relay_follow_limits(&mut self) {
        self.set(&[read::RELAY_MODE], &[relay_mode::BY_LIMITS]);
    }

    pub(super) fn relay_follows_limits(&self) -> bool {
        self.was_set_to(read::RELAY_MODE, &[relay_mode::BY_LIMITS])
    }

    /// Whether this is the address of the meter's group.
    pub(in crate::sim) fn is_group(&self, address: &[u8]) -> bool {
        address != NO_GROUP && self.was_set_to(read::GROUP_ADDRESS, address)
    }

    fn was_set_to(&self, command: u8, data: &[u8]) -> bool {
        let stored = self.0.get([command].as_slice());
        stored.is_some_and(|stored| stored == data)
    }
}

/// Of one day's schedule, whose switch points have two bytes each.
pub(super) fn schedule_length(edition: Edition) -> usize {
    let switch_points = match edition {
        Edition::Old => 8,
        Edition::New => 16,
    };
    switch_points * 2
}

/// What a new meter holds.
fn initial(edition: Edition, request: &[u8]) -> Option<Vec<u8>> {
    let data = match *request {
        [read::HOLIDAYS, 0] => {
            let mut dates = HOLIDAYS.to_vec();
            dates.resize(HOLIDAYS_LENGTH, EMPTY);
            dates
        }
        [read::HOLIDAYS, 1] => vec![EMPTY; HOLIDAYS_LENGTH],
        [read::SCHEDULE, _day] => {
            let mut points = SWITCH_POINTS.to_vec();
            while points.len() < schedule_length(edition) {
                points.extend(UNUSED_SWITCH_POINT);
            }
            points
        }
        [read::RELAY_MODE] => vec![relay_mode::BUTTON],
        [read::TARIFF_LIMITS] => [0, 0, 0, LIMIT_IS_OFF].repeat(4),
        // Five attempts, a minute apart. One has succeeded after ten minutes.
        [read::PARAMETER, parameter::RECONNECTION] => vec![parameter::RECONNECTION, 5, 1, 10],
        [read::CLOCK_TRIM] => vec![0x00, 0xA8, 0xC0],
        // 22 June 2020, and on that day, a Monday, at 10:15.
        [read::DATE_OF_MANUFACTURE] => vec![0x22, 0x06, 0x20],
        [read::LAST_PROGRAMMING] => vec![0x01, 0x10, 0x15, 0x00, 0x22, 0x06, 0x20],
        // 48,120 hours with power, and 137 without.
        [read::RUNNING_HOURS] => vec![0x04, 0x81, 0x20, 0x00, 0x01, 0x37],
        // Modem 7, with a signal level of 42.
        [read::MODEM] => vec![0, 7, 42],
        [command] => {
            let setting = PLAIN.iter().find(|setting| setting.read == command)?;
            setting.initial.to_vec()
        }
        _ => return None,
    };
    Some(data)
}
