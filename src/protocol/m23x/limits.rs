//! The relay, its limiters, and the power-quality limits. Most are written big-endian and read
//! little-endian.

use super::energy::ENERGY;
use super::settings::second_byte;
use crate::point::Value;
use crate::protocol::field::Expected;
use crate::protocol::{Codec, Context, Layout, Read, Write};
use std::ops::RangeInclusive;

/// Figures 3.21 and 3.22.
const LIMITERS: &str = "power current voltage magnetic_field imbalance temperature cover energy";
const ON_FALL: Codec = Codec::set(Layout::BigEndian(1), LIMITERS);
const ON_EXCESS: Codec = Codec::Set {
    layout: Layout::BigEndian(1),
    names: LIMITERS,
    inverted: 0xFF,
};
const CUTS_POWER: &str = "this can cut the power to the premises";

/// Seconds, or ten minutes if the top bit is set (3.52).
const AVERAGING: Codec = Codec::ReadWrite(1, averaging, averaging_bytes);
const TEN_MINUTES_BIT: u8 = 0x80;
const TEN_MINUTES_IN_SECONDS: u16 = 600;

/// A number that is written big-endian and read little-endian.
struct Number {
    name: &'static str,
    width: usize,
    decimals: u32,
    /// What may be written, in units of the last decimal place. `None` if it is only read.
    range: Option<RangeInclusive<i64>>,
}

/// Numbers that follow each other, with the request that reads them and the one that writes them.
struct Mirrored {
    read: &'static [u8],
    write: &'static [u8],
    numbers: Vec<Number>,
}

#[rustfmt::skip]
fn mirrored() -> Vec<Mirrored> {
    let byte = |name, range| Number { name, width: 1, decimals: 0, range: Some(range) };
    let word = |name, range| Number { name, width: 2, decimals: 0, range: Some(range) };
    let hundredths = |name, range| Number { name, width: 2, decimals: 2, range: Some(range) };
    vec![
        Mirrored { read: &[0x08, 0x08, 0x00], write: &[0x03, 0x26, 0x00], numbers: vec![
            word("reconnect_delay", 0..=3600), byte("reconnect_attempts", 0..=255),
            Number { name: "reconnect_countdown", width: 2, decimals: 0, range: None },
        ] },
        Mirrored { read: &[0x08, 0x20], write: &[0x03, 0x36], numbers: vec![
            hundredths("quality_voltage_lowest", 0..=0xFFFF), hundredths("quality_voltage_low", 0..=0xFFFF),
            hundredths("quality_voltage_high", 0..=0xFFFF), hundredths("quality_voltage_highest", 0..=0xFFFF),
            hundredths("quality_frequency_lowest", 0..=10_000), hundredths("quality_frequency_low", 0..=10_000),
            hundredths("quality_frequency_high", 0..=10_000), hundredths("quality_frequency_highest", 0..=10_000),
        ] },
        Mirrored { read: &[0x08, 0x21, 0x03], write: &[0x03, 0x37, 0x03], numbers: vec![word("limit_imbalance_delay", 0..=0xFFFF)] },
        Mirrored { read: &[0x08, 0x2E, 0x02], write: &[0x03, 0x30, 0x02], numbers: vec![word("limit_temperature", 0..=200)] },
        Mirrored { read: &[0x08, 0x2E, 0x03], write: &[0x03, 0x30, 0x03], numbers: vec![
            word("limit_voltage_delay", 5..=10_800), byte("limit_current_delay", 5..=60), byte("limit_temperature_delay", 5..=60),
            word("limit_magnetic_field_delay", 5..=10_800), byte("limit_cover_delay", 5..=60), byte("limit_energy_delay", 1..=1),
        ] },
    ]
}

impl Mirrored {
    fn read_row(&self) -> Read {
        let length = self.numbers.iter().map(|number| number.width).sum();
        let mut read = Read::new(self.read, &[length]);
        let mut at = 0;
        for number in &self.numbers {
            let codec = any(Layout::LittleEndian(number.width), number.decimals);
            read = read.field(number.name, at, codec);
            at += number.width;
        }
        read
    }

    fn write_row(&self) -> Write {
        let mut fields = Vec::new();
        for number in &self.numbers {
            if let Some(range) = number.range.clone() {
                let codec = Codec::number(Layout::BigEndian(number.width), number.decimals, range);
                fields.push((number.name, codec));
            }
        }
        Write::sequence(self.write, fields)
    }
}

/// A meter may hold a value that could not be written to it.
fn any(layout: Layout, decimals: u32) -> Codec {
    Codec::number(layout, decimals, 0..=i64::MAX)
}

#[rustfmt::skip]
pub(super) fn reads() -> Vec<Read> {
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
        second_byte(&[0x08, 0x2E, 0x06], "closed_contacts", Codec::set(Layout::Bits(0, 3), "l1 l2 l3"))
            // 2023, table 4.10.
            .field("undervoltage_phases", 1, Codec::set(Layout::Bits(3, 3), "l1 l2 l3")),
    ];
    for tariff in 1..=4 {
        rows.push(Read::new(&[0x08, 0x1A, tariff], &[4]).field(&format!("limit_active_energy_t{tariff}"), 0, ENERGY));
    }
    rows.extend(mirrored().iter().map(Mirrored::read_row));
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
        Write::single(&[0x03, 0x31], "relay", Codec::Switch { on: 0, off: 1, others_mean_on: false }).caution("the relay switches the power to the premises"),
        Write::single(&[0x03, 0x31], "manual_relay", Codec::Switch { on: 3, off: 2, others_mean_on: false }).consumer().caution(CUTS_POWER),
        Write::single(&[0x03, 0x36, 0x03], "limit_imbalance", number(4, 2, 0..=10_000)),
        Write::sequence(&[0x03, 0x37], [("quality_voltage_averaging", AVERAGING), ("quality_frequency_averaging", Codec::byte(1..=20))]).starting_from(&[0x08, 0x21]),
    ];
    for tariff in 1..=4 {
        rows.push(Write::single(&[0x03, 0x2E, tariff], &format!("limit_active_energy_t{tariff}"), number(4, 3, 0..=0xFFFF_FFFE)));
    }
    rows.extend(mirrored().iter().map(Mirrored::write_row));
    rows
}

/// Section 4.4.10 (2023) has the low byte first, and 6.10 the high one. The older order is taken
/// only where the newer gives more than an hour and the older does not.
fn power_delay(bytes: &[u8], _: &Context) -> Option<Value> {
    const HOUR: i64 = 3600;
    let newer = Layout::LittleEndian(2).integer(bytes)?;
    let older = Layout::BigEndian(2).integer(bytes)?;
    if newer > HOUR && older <= HOUR {
        return Some(Value::fixed(older, 0));
    }
    Some(Value::fixed(newer, 0))
}

fn averaging(bytes: &[u8], _: &Context) -> Option<Value> {
    let byte = *bytes.first()?;
    if byte & TEN_MINUTES_BIT != 0 {
        return Some(Value::fixed(TEN_MINUTES_IN_SECONDS.into(), 0));
    }
    Some(Value::fixed(byte.into(), 0))
}

fn averaging_bytes(value: &Value, _: &Context) -> Result<Vec<u8>, Expected> {
    let text = value.to_string();
    if let Ok(seconds @ 3..=60) = text.parse::<u8>() {
        return Ok(vec![seconds]);
    }
    if text.parse() == Ok(TEN_MINUTES_IN_SECONDS) {
        return Ok(vec![TEN_MINUTES_BIT]);
    }
    Err("from 3 to 60, or 600".into())
}
