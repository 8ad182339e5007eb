//! The relay, its limiters, and the power-quality limits. Most are written big-endian and read
//! little-endian.

use super::energy::ENERGY;
use super::settings::second_byte;
use crate::point::Value;
use crate::protocol::field::Expected;
use crate::protocol::{Codec, Context, Layout, Read, Write};

/// Figures 3.21 and 3.22.
const LIMITERS: &str = "power current voltage magnetic_field imbalance temperature cover energy";
const ON_FALL: Codec = Codec::Set(Layout::BigEndian(1), LIMITERS, 0);
const ON_EXCESS: Codec = Codec::Set(Layout::BigEndian(1), LIMITERS, 0xFF);
const CUTS_POWER: &str = "this can cut the power to the premises";

/// A field's name, width, decimals and range, in either byte order.
type Plain = (&'static str, usize, u32, std::ops::RangeInclusive<i64>);

/// The request that reads some fields, the one that writes them, and the fields.
#[rustfmt::skip]
fn mirrored() -> [(&'static [u8], &'static [u8], Vec<Plain>); 5] {
    [
        (&[0x08, 0x08, 0x00], &[0x03, 0x26, 0x00], vec![("reconnect_delay", 2, 0, 0..=3600), ("reconnect_attempts", 1, 0, 0..=255)]),
        (&[0x08, 0x20], &[0x03, 0x36], vec![
            ("quality_voltage_lowest", 2, 2, 0..=0xFFFF), ("quality_voltage_low", 2, 2, 0..=0xFFFF),
            ("quality_voltage_high", 2, 2, 0..=0xFFFF), ("quality_voltage_highest", 2, 2, 0..=0xFFFF),
            ("quality_frequency_lowest", 2, 2, 0..=10_000), ("quality_frequency_low", 2, 2, 0..=10_000),
            ("quality_frequency_high", 2, 2, 0..=10_000), ("quality_frequency_highest", 2, 2, 0..=10_000),
        ]),
        (&[0x08, 0x21, 0x03], &[0x03, 0x37, 0x03], vec![("limit_imbalance_delay", 2, 0, 0..=0xFFFF)]),
        (&[0x08, 0x2E, 0x02], &[0x03, 0x30, 0x02], vec![("limit_temperature", 2, 0, 0..=200)]),
        (&[0x08, 0x2E, 0x03], &[0x03, 0x30, 0x03], vec![
            ("limit_voltage_delay", 2, 0, 5..=10_800), ("limit_current_delay", 1, 0, 5..=60), ("limit_temperature_delay", 1, 0, 5..=60),
            ("limit_magnetic_field_delay", 2, 0, 5..=10_800), ("limit_cover_delay", 1, 0, 5..=60), ("limit_energy_delay", 1, 0, 1..=1),
        ]),
    ]
}

#[rustfmt::skip]
pub(super) fn reads() -> Vec<Read> {
    let any = |layout, decimals| Codec::number(layout, decimals, 0..=i64::MAX);
    let mut rows = vec![
        Read::new(&[0x08, 0x08], &[2]).field("limit_power_delay", 0, Codec::DecodeOnly(2, power_delay)),
        // A limit has no direction, and is written with all 24 bits.
        Read::new(&[0x08, 0x19], &[3]).field("limit_active_power", 0, any(Layout::Swapped24, 2)),
        Read::new(&[0x08, 0x20, 0x03], &[4]).field("limit_imbalance", 0, any(Layout::Swapped32, 2)),
        Read::new(&[0x08, 0x21], &[2])
            .field("quality_voltage_averaging", 0, AVERAGING)
            .field("quality_frequency_averaging", 1, Codec::byte(0..=255)),
        second_byte(&[0x08, 0x2E, 0x00], "disconnector_mode", Codec::byte(0..=6)),
        Read { padded: true, ..Read::new(&[0x08, 0x2E, 0x01], &[2, 3]).field("limiters_on_excess", 0, ON_EXCESS).field("limiters_on_fall", 1, ON_FALL) },
        Read::new(&[0x08, 0x2E, 0x04], &[4]).field("disconnect_count", 0, any(Layout::Swapped32, 0)),
        second_byte(&[0x08, 0x2E, 0x05], "locked_relay", Codec::switch_bit(0)),
        second_byte(&[0x08, 0x2E, 0x06], "closed_contacts", Codec::Set(Layout::Bits(0, 3), "l1 l2 l3", 0)),
    ];
    rows.extend((1..=4).map(|tariff| Read::new(&[0x08, 0x1A, tariff], &[4]).field(&format!("limit_active_energy_t{tariff}"), 0, ENERGY)));
    for (body, _, mut fields) in mirrored() {
        if body == [0x08, 0x08, 0x00] {
            fields.push(("reconnect_countdown", 2, 0, 0..=0));
        }
        let read = Read::new(body, &[fields.iter().map(|field| field.1).sum()]);
        let place = |(read, at): (Read, usize), (name, width, decimals, _): Plain| (read.field(name, at, any(Layout::LittleEndian(width), decimals)), at + width);
        rows.push(fields.into_iter().fold((read, 0), place).0);
    }
    rows
}

#[rustfmt::skip]
pub(super) fn writes() -> Vec<Write> {
    let number = |width, decimals, range| Codec::number(Layout::BigEndian(width), decimals, range);
    let mut rows = vec![
        Write::single(&[0x03, 0x26], "limit_power_delay", number(2, 0, 0..=0xFFFF)),
        Write::single(&[0x03, 0x2C], "limit_active_power", number(3, 2, 0..=0xFF_FFFF)),
        Write::single(&[0x03, 0x2D], "limit_power_enabled", Codec::switch_bit(0)).caution(CUTS_POWER),
        Write::single(&[0x03, 0x2F], "limit_energy_enabled", Codec::switch_bit(0)).caution(CUTS_POWER),
        Write::single(&[0x03, 0x30, 0x00], "disconnector_mode", Codec::byte(0..=6)),
        Write::sequence(&[0x03, 0x30, 0x01], [("limiters_on_fall", ON_FALL), ("limiters_on_excess", ON_EXCESS)]).caution(CUTS_POWER),
        // At level 1 the same bytes count as a manual switch, which the disconnector's mode treats differently.
        Write::single(&[0x03, 0x31], "relay", Codec::Switch([(0, true), (1, false)])).caution("the relay switches the power to the premises"),
        Write::single(&[0x03, 0x31], "manual_relay", Codec::Switch([(3, true), (2, false)])).consumer().caution(CUTS_POWER),
        Write::single(&[0x03, 0x36, 0x03], "limit_imbalance", number(4, 2, 0..=10_000)),
        Write::sequence(&[0x03, 0x37], [("quality_voltage_averaging", AVERAGING), ("quality_frequency_averaging", Codec::byte(1..=20))]).starting_from(&[0x08, 0x21]),
    ];
    rows.extend((1..=4).map(|tariff| Write::single(&[0x03, 0x2E, tariff], &format!("limit_active_energy_t{tariff}"), number(4, 3, 0..=0xFFFF_FFFE))));
    for (_, prefix, fields) in mirrored() {
        rows.push(Write::sequence(prefix, fields.into_iter().map(|(name, width, decimals, range)| (name, number(width, decimals, range)))));
    }
    rows
}

/// Section 4.4.10 (2023) has the low byte first, and 6.10 the high one. The older order is taken
/// only where the newer gives more than an hour and the older does not.
fn power_delay(bytes: &[u8], _: &Context) -> Option<Value> {
    const HOUR: i64 = 3600;
    let newer = Layout::LittleEndian(2).integer(bytes)?;
    let older = Layout::BigEndian(2).integer(bytes)?;
    Some(Value::fixed(
        if newer > HOUR && older <= HOUR {
            older
        } else {
            newer
        },
        0,
    ))
}

/// Seconds, or ten minutes if the top bit is set (3.52).
const AVERAGING: Codec = Codec::ReadWrite(1, averaging, averaging_bytes);

fn averaging(bytes: &[u8], _: &Context) -> Option<Value> {
    bytes.first().map(|byte| {
        Value::fixed(
            if byte & 0x80 == 0 {
                (*byte).into()
            } else {
                600
            },
            0,
        )
    })
}

fn averaging_bytes(value: &Value, _: &Context) -> Result<Vec<u8>, Expected> {
    match value.to_string().parse::<u16>().map(u16::to_le_bytes) {
        Ok([seconds @ 3..=60, 0]) => Ok(vec![seconds]),
        Ok(bytes) if bytes == 600u16.to_le_bytes() => Ok(vec![0x80]),
        _ => Err("from 3 to 60, or 600".into()),
    }
}
