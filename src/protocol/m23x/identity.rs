//! Serial number, firmware and variant (6.2, 6.3, 6.5, 6.17, 6.35).

use crate::point::Value;
use crate::protocol::field::set_names;
use crate::protocol::{Codec, Context, Layout, Read};
use jiff::civil::Date;

/// Bytes 4 to 6 of figure 6.21, from bit 0. Bits 2 and 3 hold the interface.
const FEATURES: &str = "case_seal external_power - - optical_port gsm plc1 large_memory \
    phase_energy power_quality interface_power second_interface terminal_seal tariff_maxima backlight relay \
    external_relay external_tariff_input module_seal second_profile plc2 iec61107 extended_archives neutral_current";
const INTERFACE_BITS: i64 = 0x0C;
const SERIAL_NUMBER_DIGITS: usize = 8;
/// Byte 7 of figure 4.33 (2023). It is 0 where the outputs have no constant of their own.
#[rustfmt::skip]
const OUTPUT_CONSTANT: Codec = Codec::Coded(Layout::Bits(4, 4), &[
    (1, "5000"), (2, "25000"), (3, "1250"), (4, "500"), (5, "1000"), (6, "250"),
]);

pub(super) fn rows() -> Vec<Read> {
    let long_summary =
        summary(Read::new(&[0x08, 0x01, 0x00], &[24])).field("software_crc", 16, Codec::Hex(2));
    vec![
        nameplate(Read::new(&[0x08, 0x00], &[7])),
        summary(Read::new(&[0x08, 0x01], &[16])),
        extension(long_summary, 18),
        version(Read::new(&[0x08, 0x03], &[3]), 0),
        // Firmware up to 2.1.0 is reported to give only the first three bytes.
        variant(Read::new(&[0x08, 0x12], &[3, 6, 8]), 0),
        extension(variant(Read::new(&[0x08, 0x12, 0x00], &[12]), 0), 6),
        Read::new(&[0x08, 0x26], &[2]).field("software_crc", 0, Codec::Hex(2)),
    ]
}

/// The nameplate, the firmware and the variant in one reply.
fn summary(read: Read) -> Read {
    let read = nameplate(read);
    let read = version(read, 7);
    variant(read, 10)
}

fn version(read: Read, at: usize) -> Read {
    read.field("firmware", at, Codec::DecodeOnly(3, firmware))
}

fn nameplate(read: Read) -> Read {
    read.field("serial_number", 0, Codec::DecodeOnly(4, serial_number))
        .field("manufacture_date", 4, Codec::DecodeOnly(3, date))
}

#[rustfmt::skip]
fn variant(read: Read, at: usize) -> Read {
    let coded = |lowest, count, words| Codec::Coded(Layout::Bits(lowest, count), words);
    read.field("variant", at, Codec::Hex(6))
        .field("accuracy_active", at, coded(6, 2, &[(0, "0.2S"), (1, "0.5S"), (2, "1.0"), (3, "2.0")]))
        .field("accuracy_reactive", at, coded(4, 2, &[(0, "0.2"), (1, "0.5"), (2, "1.0"), (3, "2.0")]))
        .field("nominal_voltage", at, coded(2, 2, &[(0, "57.7"), (1, "230")]))
        .field("nominal_current", at, coded(0, 2, &[(0, "5"), (1, "1"), (2, "10")]))
        .field("directions", at + 1, coded(7, 1, &[(0, "2"), (1, "1")]))
        .field("lowest_temperature", at + 1, coded(6, 1, &[(0, "-20"), (1, "-40")]))
        .field("keeps_profile", at + 1, Codec::switch_bit(5))
        .field("phases", at + 1, coded(4, 1, &[(0, "3"), (1, "1")]))
        .field("meter_constant", at + 1, coded(0, 4, &[(0, "5000"), (1, "25000"), (2, "1250"), (3, "500"), (4, "1000"), (5, "250")]))
        .field("phase_summation", at + 2, coded(7, 1, &[(0, "signed"), (1, "modulus")]))
        .field("internal_tariff_clock", at + 2, Codec::switch_bit(6))
        .field("measures_reactive", at + 2, coded(4, 2, &[(0, "on"), (1, "off")]))
        .field("rated_max_current", at + 2, coded(0, 4, &[(1, "10"), (2, "60"), (3, "100"), (4, "10")]))
        .field("interface", at + 3, coded(2, 2, &[(0, "can"), (1, "rs485"), (3, "none")]))
        .field("features", at + 3, Codec::DecodeOnly(3, features))
}

/// What newer firmware adds after the variant.
fn extension(read: Read, at: usize) -> Read {
    let names = "profile_array kpk tariff_quadrants dips_and_swells";
    let extra_features = Codec::set(Layout::Bits(0, 4), names);
    read.field("variant_number", at, Codec::DecodeOnly(2, variant_number))
        .field("extra_features", at + 2, extra_features)
        .field("output_meter_constant", at + 2, OUTPUT_CONSTANT)
        .field("senses_relay", at + 3, Codec::switch_bit(0))
}

fn variant_number(bytes: &[u8], _: &Context) -> Option<Value> {
    let [major, minor] = bytes else { return None };
    Some(Value::text(format!("{major}.{minor}")))
}

fn features(bytes: &[u8], _: &Context) -> Option<Value> {
    let bits = Layout::LittleEndian(3).integer(bytes)?;
    let names = set_names(bits & !INTERFACE_BITS, FEATURES);
    Some(Value::text(names.join(",")))
}

/// Day, month and year, in binary.
fn date(bytes: &[u8], _: &Context) -> Option<Value> {
    let &[day, month, year] = bytes else {
        return None;
    };
    let year = 2000 + i16::from(year);
    let date = Date::new(year, month.cast_signed(), day.cast_signed()).ok()?;
    Some(Value::text(date.to_string()))
}

/// Each byte is two decimal digits, in binary (6.2).
fn serial_number(bytes: &[u8], _: &Context) -> Option<Value> {
    let digits: String = bytes.iter().map(|byte| format!("{byte:02}")).collect();
    if digits.len() != SERIAL_NUMBER_DIGITS {
        return None;
    }
    Some(Value::text(digits))
}

fn firmware(bytes: &[u8], _: &Context) -> Option<Value> {
    let [major, minor, patch] = bytes else {
        return None;
    };
    Some(Value::text(format!("{major}.{minor}.{patch}")))
}
