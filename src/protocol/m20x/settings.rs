//! Settings, most of which are read and written with the same bytes, and commands.

use super::fields::{MODE_LIMITS, MODE_OFF, TENS_OF_WATTS, is_206, not_200, recorded_time};
use crate::point::Value;
use crate::protocol::field::Expected;
use crate::protocol::layout::to_bcd;
use crate::protocol::write::wall_time;
use crate::protocol::{Capabilities, Codec, Context, Effect, Field, Layout, Read, Write};
use rust_decimal::Decimal;

const BYTE: Layout = Layout::BigEndian(1);
const ENABLED: Codec = Codec::Switch {
    on: 0x55,
    off: 0,
    others_mean_on: false,
};
const SECONDS: Codec = Codec::byte(2..=255);
const MINUTES: Codec = Codec::Number {
    layout: BYTE,
    step: Decimal::from_parts(60, 0, 0, false, 0),
    range: 1..=60,
};
const RELAY: &str = "the relay switches the power to the premises";
/// The relay's mode. Switching the relay replaces it, and so ends control by limits.
const MODE: Codec = Codec::DecodeOnly(1, relay_mode);

/// The byte after an allowance's amount.
const ALLOWANCE_OFF: u8 = 0x55;
const ALLOWANCE_OVERDRAWN: u8 = 0xAA;
const ALLOWANCE_ADD: u8 = 0xA5;
const ALLOWANCE_SET: u8 = 0x5A;
const LARGEST_ALLOWANCE: i64 = 999_999;

/// Writes, each with the read that returns its parameters.
#[rustfmt::skip]
fn mirrored() -> Vec<(&'static [u8], Write)> {
    let address = Codec::number(Layout::BigEndian(4), 0, 0..=0xFFFF_FFFF);
    let output = Codec::Coded(BYTE, &[(0, "telemetry"), (1, "fast_telemetry"), (2, "clock_test"), (3, "load_control")]);
    let extras = |names| Write::sequence(&[0x70], [("display_extras", Codec::set(BYTE, names)), ("display_hold_time", Codec::number(Layout::Bits(0, 4), 0, 0..=15))]).starting_from(&[0x6A]);
    let allowances = (1..=4).map(|tariff| (format!("allowance_t{tariff}"), Codec::ReadWrite(4, allowance, allowance_bytes)));
    vec![
        (&[0x20], Write::single(&[0x01], "group_address", address)),
        (&[0x22], Write::single(&[0x03], "limit_active_power", TENS_OF_WATTS)),
        (&[0x23], Write::single(&[0x04], "limit_monthly_energy", Codec::number(Layout::Bcd(2), 0, 0..=9999))),
        (&[0x24], Write::single(&[0x05], "daylight_saving", Codec::Switch { on: 1, off: 0, others_mean_on: true })),
        (&[0x25], Write::single(&[0x06], "button_correction_limit", Codec::number(Layout::Bits(0, 5), 0, 0..=31)).starting_from(&[0x25])),
        (&[0x2D], Write::single(&[0x07], "pulse_output", output)),
        (&[0x2A], Write::single(&[0x09], "display_items", Codec::set(BYTE, "t1 t2 t3 t4 sum power time date"))),
        (&[0x2E], Write::single(&[0x0A], "used_tariffs", Codec::byte(1..=4))),
        (&[0x67], Write::sequence(&[0x0D], ["display_other_tariff_time", "display_tariff_time", "display_extras_time", "display_return_time"].map(|name| (name, SECONDS)))),
        (&[0x68], Write::new(&[0x0F], 2)
            .field("limit_power_delay", 0, Codec::byte(1..=255))
            .field("limit_off_cycles", 1, Codec::number(Layout::Bits(0, 4), 0, 0..=15))
            .field("limit_off_without_load", 1, Codec::switch_bit(6))
            .field("limit_counter_decays", 1, Codec::switch_bit(7))
            .starting_from(&[0x68])
            .rule(off_time_is_given)),
        (&[0x6A], extras("schedule mains - maxima hours_powered hours_on_battery power_limit energy_limit").only(|capabilities| !is_206(capabilities))),
        (&[0x6A], extras("schedule mains reactive_energy maxima hours_powered hours_on_battery power_limit energy_limit").only(is_206)),
        // What is left changes with each pulse, so none of the four is written back unasked.
        (&[0x6E], Write { completes: false, ..Write::sequence(&[0x72], allowances).once() }),
        (&[0x6F], Write::single(&[0x73], "display_on_battery", ENABLED)),
        (&[0x80], Write::single(&[0x74], "plc2_modem", ENABLED)),
        (&[0x82], Write::single(&[0x75], "timeout_multiplier", Codec::ReadWrite(1, multiplier, multiplier_bytes)).only(is_206)),
        (&[0x86, 0x03], Write::sequence(&[0x7A, 0x00], [("reconnect_attempts", Codec::byte(1..=60)), ("reconnect_delay", MINUTES), ("reconnect_success_time", MINUTES)]).only(is_206)),
    ]
}

pub(super) fn reads() -> Vec<Read> {
    let mut rows = Vec::new();
    for (body, write) in mirrored() {
        rows.push(read_of(body, &write));
    }
    rows.push(
        Read::new(&[0x6D], &[1])
            .only(not_200)
            .field("load_control", 0, MODE),
    );
    rows
}

/// The read whose reply has the parameters of a write.
fn read_of(body: &[u8], write: &Write) -> Read {
    // Replies to `86` repeat the parameter number first.
    let repeated = body.len() - 1;
    let mut read = Read::new(body, &[repeated + write.template.len()]).only(write.applies);
    for field in &write.fields {
        read.add(Field {
            at: field.at + repeated,
            ..field.without_range()
        });
    }
    read
}

#[rustfmt::skip]
pub(super) fn writes() -> Vec<Write> {
    let has_relay = |capabilities: &Capabilities| capabilities.has_relay;
    let maximum = |code, name| {
        let quantity = Codec::Coded(BYTE, &[(0, "voltage"), (1, "current"), (2, "active_power")]);
        Write::new(&[code], 9).field(name, 8, quantity).once().only(not_200)
    };
    let clock = Codec::ReadWrite(7, recorded_time, time_bytes);
    let mut rows = vec![
        Write::single(&[0x00], "address", Codec::number(Layout::BigEndian(4), 0, 1..=0xFFFF_FFFF)).effect(Effect::Moves),
        Write::single(&[0x02], "clock", clock).once().caution("this also renews the yearly allowance for correcting the clock by the buttons"),
        Write::single(&[0x08], "baud", Codec::Coded(BYTE, &[(0, "9600"), (1, "4800"), (2, "2400"), (3, "1200"), (4, "600")]))
            .effect(Effect::Retunes)
            .caution("the meter will then answer only at the new speed"),
        Write::single(&[0x0B], "tariff", Codec::byte(1..=4))
            .caution("energy then counts in this tariff against the schedule; the manuals do not say for how long"),
        Write::action(&[0x0C, 0x04, 0x00], "reset_battery_latch"),
        maximum(0x12, "reset_maxima"),
        maximum(0x13, "reset_lifetime_maxima").caution("this works only with the factory jumper in"),
        Write::action(&[0x14, 0, 0, 0, 0], "reset_battery_hours"),
        // Any code but 55 and AA means on, except that a 206 takes 5A for a press of its button.
        Write::single(&[0x71], "relay", Codec::Switch { on: 0x00, off: MODE_OFF, others_mean_on: true }).side_effect("load_control", 0, MODE).only(has_relay).caution(RELAY),
        Write::single(&[0x71], "load_control", Codec::Coded(BYTE, &[(0x00, "on"), (0xAA, "off"), (0x55, "limits")])).only(not_200).caution(RELAY),
        Write::action(&[0x71, 0x5A], "press_button")
            .only(is_206)
            .caution("the relay switches the power to the premises, and firmware before 6.4 of June 2009 takes this for load_control=on, which ends control by limits"),
    ];
    rows.extend(mirrored().into_iter().map(|(_, write)| write));
    rows
}

/// The manuals' `TILM` starts at 1.
fn off_time_is_given(parameters: &[u8]) -> Result<(), &'static str> {
    match parameters {
        [_, 0] => Err(
            "limit_off_cycles must be at least 1 while limit_off_without_load and limit_counter_decays are off",
        ),
        _ => Ok(()),
    }
}

fn relay_mode(bytes: &[u8], _: &Context) -> Option<Value> {
    let mode = match bytes {
        [MODE_LIMITS] => "limits",
        [MODE_OFF] => "off",
        _ => "on",
    };
    Some(Value::text(mode))
}

fn time_bytes(value: &Value, context: &Context) -> Result<Vec<u8>, Expected> {
    let time = wall_time(value, context)?.time;
    Ok(vec![
        to_bcd(time.weekday().to_sunday_zero_offset()),
        to_bcd(time.hour()),
        to_bcd(time.minute()),
        to_bcd(time.second()),
        to_bcd(time.day()),
        to_bcd(time.month()),
        to_bcd(time.year()),
    ])
}

/// The meter stores one less than the multiplier.
fn multiplier(bytes: &[u8], _: &Context) -> Option<Value> {
    let stored = *bytes.first()?;
    Some(Value::fixed(i64::from(stored) + 1, 0))
}

fn multiplier_bytes(value: &Value, _: &Context) -> Result<Vec<u8>, Expected> {
    if let Ok(multiplier @ 1..) = value.to_string().parse::<u16>()
        && let Ok(stored) = u8::try_from(multiplier - 1)
    {
        return Ok(vec![stored]);
    }
    Err("from 1 to 256".into())
}

/// The manuals give no unit for it. An overdraft reads as negative.
fn allowance(bytes: &[u8], _: &Context) -> Option<Value> {
    let sign = match *bytes.get(3)? {
        ALLOWANCE_OFF => return Some(Value::text("off")),
        ALLOWANCE_OVERDRAWN => "-",
        ALLOWANCE_ADD => "+",
        _ => "",
    };
    let amount = Layout::Bcd(3).integer(bytes)?;
    Some(Value::text(format!("{sign}{amount}")))
}

fn allowance_bytes(value: &Value, _: &Context) -> Result<Vec<u8>, Expected> {
    let text = value.to_string();
    let bytes = if text == "off" {
        amount_and_mode("0", ALLOWANCE_OFF)
    } else if let Some(digits) = text.strip_prefix('+') {
        amount_and_mode(digits, ALLOWANCE_ADD)
    } else {
        amount_and_mode(&text, ALLOWANCE_SET)
    };
    bytes.ok_or("a number up to 999999, +N to add to it, or off".into())
}

fn amount_and_mode(digits: &str, mode: u8) -> Option<Vec<u8>> {
    let amount = digits.parse().ok()?;
    if !(0..=LARGEST_ALLOWANCE).contains(&amount) {
        return None;
    }
    let mut bytes = Layout::Bcd(3).bytes(amount)?;
    bytes.push(mode);
    Some(bytes)
}
