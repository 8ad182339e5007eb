//! What the meter tells about itself and its past.

use super::readings::{DATE, HUNDREDTHS, VOLTAGE, is_206, tariffs, time};
use crate::point::{MONTHS, Value};
use crate::protocol::{Capabilities, Codec, Layout, Model, Read};
use rust_decimal::Decimal;

pub(super) const TENS_OF_WATTS: Codec = Codec::Number {
    layout: Layout::Bcd(2),
    step: Decimal::TEN,
    range: 0..=9999,
};
/// Seven bytes, of which the first is not part of the time.
const TIME: Codec = Codec::DecodeOnly(7, |bytes, context| {
    context.recorded(time(bytes)?).map(Value::Time)
});
const RATE: Codec = Codec::number(Layout::Signed(3), 0, i64::MIN..=i64::MAX);
const CALIBRATION: Codec = Codec::number(Layout::LittleEndian(2), 0, 0..=0xFFFF);

pub(super) fn not_200(capabilities: &Capabilities) -> bool {
    capabilities.model != Model::M200
}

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
        factory(one(0x54, "factory_all_segments", Codec::Switch([(0x55, true), (0, false)]))),
        factory(one(0x55, "factory_variant", Codec::Hex(2))),
        factory(one(0x56, "factory_second_power_gain", CALIBRATION)),
        factory(one(0x57, "factory_angles", Codec::Hex(4))),
    ];
    for (number, quantity, codec) in [(0, "voltage", VOLTAGE), (1, "current", HUNDREDTHS), (2, "active_power", TENS_OF_WATTS)] {
        let read = Read::new(&[0x33, number], &[16]).only(not_200);
        rows.push([("max", 0), ("resettable_max", 8)].into_iter().fold(read, |read, (kind, at)| {
            read.field(&format!("{kind}_{quantity}"), at, codec.clone()).field(&format!("{kind}_{quantity}_time"), at + 1, TIME)
        }));
    }
    for ((month, ..), number) in MONTHS.into_iter().zip(0..) {
        rows.push(tariffs(&[0x32, number], &format!("{month}_start_active_energy_import")));
        rows.push(tariffs(&[0x38, number], &format!("{month}_start_reactive_energy_import")).only(is_206));
    }
    rows
}
