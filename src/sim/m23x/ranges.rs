//! The values that the 2023 manual allows in a write.

use std::ops::RangeInclusive;

/// `parameters` start with the parameter number.
pub(super) fn allow(parameters: &[u8]) -> bool {
    let word =
        |high, low, range: RangeInclusive<u16>| range.contains(&u16::from_be_bytes([high, low]));
    let is_interface = |byte: u8| byte & 0x0F <= 9 && byte >> 4 & 0x03 <= 2;
    match *parameters {
        [0x03, 0, screen, energy, tariff, _] => screen <= 22 && energy <= 3 && tariff <= 5,
        [0x03, 1, screen, part, phase, _] => screen <= 13 && part <= 1 && phase <= 3,
        [0x12, channel, protocol, ..] => channel <= 3 && protocol <= 1,
        [0x13 | 0x14, byte, multiplier] => is_interface(byte) && multiplier >= 1,
        [0x15, byte] => is_interface(byte),
        [
            0x19,
            summer_hour,
            summer_day,
            summer_month,
            winter_hour,
            winter_day,
            winter_month,
        ] => {
            let in_order =
                (summer_month, summer_day, summer_hour) < (winter_month, winter_day, winter_hour);
            in_order && summer_hour != 0x23 && winter_hour != 0x01
        }
        [0x1C, day] => (1..=31).contains(&day),
        [0x26, 0, high, low, _] => word(high, low, 0..=3600),
        [0x30, 0, mode] => mode <= 6,
        [
            0x30,
            3,
            voltage_high,
            voltage_low,
            current,
            heat,
            magnet_high,
            magnet_low,
            cover,
            energy,
        ] => {
            word(voltage_high, voltage_low, 5..=10_800)
                && word(magnet_high, magnet_low, 5..=10_800)
                && [current, heat, cover]
                    .iter()
                    .all(|seconds| (5..=60).contains(seconds))
                && energy == 1
        }
        [0x37, voltage, frequency] => matches!((voltage, frequency), (3..=60 | 0x80, 1..=20)),
        _ => true,
    }
}
