//! What the meter tells about itself and its past.

use super::fields::{
    DATE, HUNDREDTHS, TENS_OF_WATTS, VOLTAGE, is_206, not_200, recorded_time, tariffs,
};
use crate::point::month_names;
use crate::protocol::{Codec, Layout, Model, Read};

/// Seven bytes, of which the first is not part of the time.
const TIME: Codec = Codec::DecodeOnly(7, recorded_time);
const RATE: Codec = Codec::number(Layout::Signed(3), 0, i64::MIN..=i64::MAX);
const CALIBRATION: Codec = Codec::number(Layout::LittleEndian(2), 0, 0..=0xFFFF);

#[rustfmt::skip]
pub(super) fn rows() -> Vec<Read> {
    let one = |code, name, codec: Codec| Read::new(&[code], &[codec.width()]).field(name, 0, codec);
    // These answer only while the factory jumper is in.
    let factory = |read: Read| read.only(|capabilities| capabilities.model == Model::M203);
    let mut rows = vec![
        one(0x26, "coarse_active_power", TENS_OF_WATTS),
        one(0x2B, "last_power_off", TIME),
        one(0x2C, "last_power_on", TIME),
        one(0x61, "last_cover_opening", TIME),
        one(0x62, "last_cover_closing", TIME),
        one(0x64, "rate_correction", RATE),
        one(0x65, "variant", Codec::Hex(2)),
        one(0x66, "manufacture_date", DATE),
        Read::new(&[0x69], &[6]).run(["hours_powered", "hours_on_battery"], 0, &Codec::number(Layout::Bcd(3), 0, 0..=999_999)),
        one(0x6B, "last_programming", TIME).only(not_200),
        Read::new(&[0x6C], &[3])
            .field("modem_number", 0, Codec::number(Layout::BigEndian(2), 0, 0..=0xFFFF))
            .field("modem_signal", 2, Codec::byte(0..=255)),
        factory(one(0x50, "factory_power_gain", CALIBRATION)),
        factory(Read::new(&[0x51], &[4]).run(["factory_voltage_gain", "factory_current_gain"], 0, &CALIBRATION)),
        factory(one(0x52, "factory_rate_correction", RATE)),
        factory(one(0x54, "factory_all_segments", Codec::Switch { on: 0x55, off: 0, others_mean_on: false })),
        factory(one(0x55, "factory_variant", Codec::Hex(2))),
        factory(one(0x56, "factory_second_power_gain", CALIBRATION)),
        factory(one(0x57, "factory_angles", Codec::Hex(4))),
        maxima(0, "voltage", VOLTAGE),
        maxima(1, "current", HUNDREDTHS),
        maxima(2, "active_power", TENS_OF_WATTS),
    ];
    for (month, number) in month_names().into_iter().zip(0..) {
        rows.push(tariffs(&[0x32, number], &format!("{month}_start_active_energy_import")));
        rows.push(tariffs(&[0x38, number], &format!("{month}_start_reactive_energy_import")).only(is_206));
    }
    rows
}

/// The lifetime maximum, and the one since the last reset. A time's unused first byte is the
/// last of its value.
fn maxima(number: u8, quantity: &str, codec: Codec) -> Read {
    Read::new(&[0x33, number], &[16])
        .only(not_200)
        .field(&format!("max_{quantity}"), 0, codec.clone())
        .field(&format!("max_{quantity}_time"), 1, TIME)
        .field(&format!("resettable_max_{quantity}"), 8, codec)
        .field(&format!("resettable_max_{quantity}_time"), 9, TIME)
}
