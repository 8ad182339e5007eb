//! The values that the 2023 manual allows in a write.

use super::codes::{load_control, screen, write};
use super::disconnector::HIGHEST_MODE;
use std::ops::RangeInclusive;

const HIGHEST_BAUD_CODE: u8 = 9;
const HIGHEST_PARITY_CODE: u8 = 2;
const LONGEST_RECONNECT_SECONDS: u16 = 3600;
const LONG_DELAY_SECONDS: RangeInclusive<u16> = 5..=10_800;
const SHORT_DELAY_SECONDS: RangeInclusive<u8> = 5..=60;
/// In place of a number of seconds: as the power quality standard says.
const STANDARD_AVERAGING: u8 = 0x80;

/// `parameters` start with the parameter number. Their length is not judged here.
pub(super) fn allow(parameters: &[u8]) -> bool {
    match *parameters {
        [write::DISPLAY, screen::MAIN, number, energy, tariff, _] => {
            number <= 22 && energy <= 3 && tariff <= 5
        }
        [write::DISPLAY, screen::EXTRA, number, part, phase, _] => {
            number <= 13 && part <= 1 && phase <= 3
        }
        [write::PROTOCOL, channel, protocol, ..] => channel <= 3 && protocol <= 1,
        [
            write::RIGHT_CHANNEL | write::SECOND_INTERFACE,
            byte,
            multiplier,
        ] => is_interface(byte) && multiplier >= 1,
        [write::MAIN_INTERFACE, byte] => is_interface(byte),
        [write::SUMMER_TIME_DATES, ref dates @ ..] => allow_summer_time(dates),
        [write::BILLING_DAY, day] => (1..=31).contains(&day),
        [write::RELAY_DELAYS, 0, high, low, _attempts] => {
            u16::from_be_bytes([high, low]) <= LONGEST_RECONNECT_SECONDS
        }
        [write::LOAD_CONTROL, load_control::MODE, mode] => mode <= HIGHEST_MODE,
        [write::LOAD_CONTROL, load_control::DELAYS, ref delays @ ..] => allow_delays(delays),
        [write::AVERAGING_TIMES, voltage, frequency] => {
            matches!(voltage, 3..=60 | STANDARD_AVERAGING) && matches!(frequency, 1..=20)
        }
        _ => true,
    }
}

/// The byte of figure 3.12.
fn is_interface(byte: u8) -> bool {
    let baud = byte & 0x0F;
    let parity = (byte >> 4) & 0b11;
    baud <= HIGHEST_BAUD_CODE && parity <= HIGHEST_PARITY_CODE
}

/// Summer time starts before it ends, and neither change may cross midnight. All is in BCD.
fn allow_summer_time(dates: &[u8]) -> bool {
    let [
        start_hour,
        start_day,
        start_month,
        end_hour,
        end_day,
        end_month,
    ] = *dates
    else {
        return true;
    };
    let start = [start_month, start_day, start_hour];
    let end = [end_month, end_day, end_hour];
    start < end && start_hour != 0x23 && end_hour != 0x01
}

/// For how long each limit may be exceeded before the relay opens.
fn allow_delays(delays: &[u8]) -> bool {
    let [
        voltage_high,
        voltage_low,
        current,
        heat,
        magnet_high,
        magnet_low,
        cover,
        energy,
    ] = *delays
    else {
        return true;
    };
    let voltage = u16::from_be_bytes([voltage_high, voltage_low]);
    let magnet = u16::from_be_bytes([magnet_high, magnet_low]);
    LONG_DELAY_SECONDS.contains(&voltage)
        && LONG_DELAY_SECONDS.contains(&magnet)
        && SHORT_DELAY_SECONDS.contains(&current)
        && SHORT_DELAY_SECONDS.contains(&heat)
        && SHORT_DELAY_SECONDS.contains(&cover)
        && energy == 1
}
