//! Interfaces, display, tariff modes, losses and the commands that take no value.

use super::state::{EVENT_FLAGS, PULSE_OUTPUT};
use crate::point::Value;
use crate::protocol::field::Expected;
use crate::protocol::{Codec, Context, Effect, Layout, Read, Write};

const SWITCH: Codec = Codec::switch_bit(0);
const BYTE: Layout = Layout::BigEndian(1);
const MULTIPLIER: Codec = Codec::byte(1..=255);
const RATIO: Codec = Codec::number(Layout::BigEndian(2), 0, 1..=0xFFFF);
const FLAGS: Codec = Codec::set(Layout::Swapped32, EVENT_FLAGS);
const LED: &[(i64, &str)] = &[
    (0, "active_import"),
    (1, "reactive_import"),
    (2, "active_export"),
    (3, "reactive_export"),
];
const TELEMETRY: &[(i64, &str)] = &[(0, "normal"), (1, "test")];
const SCHEDULE_KIND: Codec = Codec::Coded(BYTE, &[(0, "mercury"), (1, "spodes")]);
/// Figure 3.12, whose 56700 is a misprint.
#[rustfmt::skip]
const BAUD: Codec = Codec::Coded(Layout::Bits(0, 4), &[
    (0, "9600"), (1, "4800"), (2, "2400"), (3, "1200"), (4, "600"), (5, "300"), (6, "19200"), (7, "38400"), (8, "57600"), (9, "115200"),
]);
/// Figure 3.28.
const LOSS_MODE: &str = "active_winding active_core active_line reactive_winding reactive_core reactive_line billed profiled \
    subtract_active_winding subtract_active_core subtract_active_line subtract_reactive_winding subtract_reactive_core subtract_reactive_line";
/// Their unit is 0.1 W in section 3.48 and 1 W in 6.27, so they stay as the meter counts them.
const LOSSES: [&str; 6] = [
    "loss_active_winding",
    "loss_active_core",
    "loss_active_line",
    "loss_reactive_winding",
    "loss_reactive_core",
    "loss_reactive_line",
];
const RETUNING: &str = "the meter will then answer on that interface only with the new settings";

/// A field that a read and its write lay out alike.
struct SharedField {
    name: &'static str,
    at: usize,
    codec: Codec,
}

fn shared(name: &'static str, at: usize, codec: Codec) -> SharedField {
    SharedField { name, at, codec }
}

fn display_tariffs() -> Vec<SharedField> {
    const TARIFFS: Codec = Codec::set(BYTE, "sum t1 t2 t3 t4 losses");
    vec![
        shared("display_active", 0, TARIFFS),
        shared("display_reactive", 2, TARIFFS),
        shared("display_quadrants", 3, TARIFFS),
        shared("display_manual_active", 4, TARIFFS),
        shared("display_manual_reactive", 6, TARIFFS),
        shared("display_manual_quadrants", 7, TARIFFS),
    ]
}

fn display_times() -> Vec<SharedField> {
    let period = Codec::number(Layout::Bits(0, 6), 0, 0..=63);
    vec![
        shared("display_period", 0, period),
        shared("display_on_battery", 0, Codec::switch_bit(6)),
        shared("display_only_on_button", 0, Codec::switch_bit(7)),
        shared("display_tariff_time", 1, Codec::byte(0..=255)),
        shared("display_other_tariff_time", 2, Codec::byte(0..=255)),
        shared("display_return_time", 3, Codec::byte(0..=255)),
    ]
}

fn read_of(body: &[u8], length: usize, fields: Vec<SharedField>) -> Read {
    let mut read = Read::new(body, &[length]);
    for field in fields {
        read = read.field(field.name, field.at, field.codec);
    }
    read
}

fn write_of(prefix: &[u8], length: usize, fields: Vec<SharedField>) -> Write {
    let mut write = Write::new(prefix, length);
    for field in fields {
        write = write.field(field.name, field.at, field.codec);
    }
    write
}

/// A read of one byte, which comes after a zero.
pub(super) fn second_byte(body: &[u8], name: &str, codec: Codec) -> Read {
    Read::new(body, &[2]).field(name, 1, codec)
}

#[rustfmt::skip]
pub(super) fn reads() -> Vec<Read> {
    let busy = "defaults energy_reset profile_reset second_profile_reset loss_profile_reset quality_reset - - schedule_write clock_correction";
    vec![
        Read::new(&[0x08, 0x02], &[4]).run(["stored_vt_ratio", "stored_ct_ratio"], 0, &RATIO),
        second_byte(&[0x08, 0x04], "second_timeout_multiplier", MULTIPLIER),
        second_byte(&[0x08, 0x05], "address", Codec::byte(0..=255)),
        // The manual's figure and its example disagree on this mask's bits, so it stays in hex.
        Read::new(&[0x08, 0x06, 0x02], &[16]).field("display_extras_mask", 0, Codec::Hex(16)),
        Read::new(&[0x08, 0x09], &[2])
            .field("warm_restart", 1, SWITCH)
            .field("telemetry_mode", 1, Codec::Coded(Layout::Bits(1, 1), TELEMETRY))
            .field("daylight_saving", 1, Codec::Coded(Layout::Bits(3, 1), &[(0, "on"), (1, "off")]))
            .field("led_energy", 1, Codec::Coded(Layout::Bits(4, 2), LED)),
        Read::new(&[0x08, 0x0B], &[4]).field("location", 0, Codec::Hex(4)),
        second_byte(&[0x08, 0x17, 0x00], "schedule_kind", SCHEDULE_KIND),
        read_of(&[0x08, 0x1B], 8, display_tariffs()),
        read_of(&[0x08, 0x1C], 4, display_times()),
        second_byte(&[0x08, 0x1D], "timeout_multiplier", MULTIPLIER),
        Read::new(&[0x08, 0x1E], &[2]).field("loss_mode", 0, Codec::set(Layout::LittleEndian(2), LOSS_MODE)),
        Read::new(&[0x08, 0x1F], &[12]).run(LOSSES, 0, &Codec::number(Layout::LittleEndian(2), 0, 0..=0xFFFF)),
        Read::new(&[0x08, 0x24], &[2]).field("busy_with", 0, Codec::set(Layout::LittleEndian(2), busy)),
        Read { padded: true, ..Read::new(&[0x08, 0x28], &[2, 3]).field("right_baud", 0, BAUD).field("right_timeout_multiplier", 1, MULTIPLIER) },
        second_byte(&[0x08, 0x2B], "display_applies_ratios", Codec::switch_bit(1)).field("display_at_period_start", 1, Codec::switch_bit(4)),
        second_byte(&[0x08, 0x2D], "billing_day", Codec::byte(1..=31)),
        Read::new(&[0x08, 0x2F, 0x01], &[16]).field("announced_flags", 0, FLAGS),
        Read::new(&[0x08, 0x2F, 0x02], &[16]).field("cleared_flags", 0, FLAGS),
    ]
}

#[rustfmt::skip]
pub(super) fn writes() -> Vec<Write> {
    let protocol = [
        ("protocol_channel", Codec::Coded(BYTE, &[(0, "optical"), (1, "built_in"), (2, "left"), (3, "right")])),
        ("protocol", Codec::Coded(Layout::LittleEndian(2), &[(0, "mercury"), (1, "spodes")])),
        ("spodes_byte_timeout", Codec::number(Layout::LittleEndian(2), 0, 0..=0xFFFF)),
        ("spodes_idle_timeout", Codec::byte(0..=255)),
    ];
    let main_screen = Codec::ReadWrite(4, screen, |value, _| screen_bytes(value, [22, 3, 5, 255]));
    let extra_screen = Codec::ReadWrite(4, screen, |value, _| screen_bytes(value, [13, 1, 3, 255]));
    vec![
        profile(0x00, "profile_period", "erase_profile"),
        write_of(&[0x03, 0x01], 8, display_tariffs()).starting_from(&[0x08, 0x1B]).consumer(),
        write_of(&[0x03, 0x02], 4, display_times()).consumer(),
        Write::single(&[0x03, 0x03, 0x00], "show_main_screen", main_screen).consumer(),
        Write::single(&[0x03, 0x03, 0x01], "show_extra_screen", extra_screen).consumer(),
        Write::single(&[0x03, 0x03, 0x04], "display_extras_mask", Codec::Hex(16)).consumer(),
        Write::single(&[0x03, 0x04], "test_clock_output", SWITCH),
        Write::single(&[0x03, 0x05], "address", Codec::byte(1..=240)).consumer().effect(Effect::Moves),
        profile(0x06, "second_profile_period", "erase_second_profile"),
        // 2023, 3.7. Older firmware has only the first.
        Write::single(&[0x03, 0x07], "display_applies_ratios", Codec::switch_bit(1))
            .field("display_at_period_start", 0, Codec::switch_bit(4))
            .default("display_at_period_start", "off")
            .starting_from(&[0x08, 0x2B]),
        Write::action(&[0x03, 0x08], "freeze").consumer(),
        Write::new(&[0x03, 0x09, 0x01], 16).field("announced_flags", 0, FLAGS).starting_from(&[0x08, 0x2F, 0x01]),
        // Sent twice, it could clear a flag that was raised in between.
        Write::new(&[0x03, 0x09, 0x02], 16).field("clear_flags", 0, FLAGS).once(),
        Write::single(&[0x03, 0x10], "block_plc_writes", SWITCH),
        Write::sequence(&[0x03, 0x12], protocol)
            .default("spodes_byte_timeout", "300")
            .default("spodes_idle_timeout", "120")
            .effect(Effect::Retunes)
            .caution("this program cannot talk to a channel that is set to SPODES, not even to set it back"),
        Write::sequence(&[0x03, 0x13], [("right_baud", BAUD), ("right_timeout_multiplier", MULTIPLIER)]).starting_from(&[0x08, 0x28]).caution(RETUNING),
        interface(Write::new(&[0x03, 0x14], 2), "second_").field("second_timeout_multiplier", 1, MULTIPLIER),
        interface(Write::new(&[0x03, 0x15], 1), ""),
        Write::action(&[0x03, 0x16], "restart").effect(Effect::Restarts),
        Write::single(&[0x03, 0x1A], "remote_display", Codec::Hex(4)),
        Write::sequence(&[0x03, 0x1B], [("stored_vt_ratio", RATIO), ("stored_ct_ratio", RATIO)]),
        Write::single(&[0x03, 0x1C], "billing_day", Codec::byte(1..=31)),
        Write::single(&[0x03, 0x22], "location", Codec::Hex(4)),
        Write::action(&[0x03, 0x24], "reset_maxima").caution("the monthly maxima will be lost"),
        Write::single(&[0x03, 0x27], "telemetry_mode", Codec::Coded(BYTE, TELEMETRY)),
        Write::single(&[0x03, 0x2A], "single_tariff_mode", SWITCH),
        Write::single(&[0x03, 0x2A, 0x00], "schedule_kind", SCHEDULE_KIND).effect(Effect::RepliesWithWord),
        Write::single(&[0x03, 0x30], "pulse_output", Codec::Coded(BYTE, PULSE_OUTPUT)),
        Write::single(&[0x03, 0x32], "timeout_multiplier", MULTIPLIER).consumer().caution("the bus then needs the same timeout_multiplier, and commands need --timeout-multiplier"),
        Write::single(&[0x03, 0x33], "loss_mode", Codec::set(Layout::BigEndian(2), LOSS_MODE)),
        Write::sequence(&[0x03, 0x34], LOSSES.map(|name| (name, Codec::number(Layout::BigEndian(2), 0, 0..=0xFFFF)))),
        Write::single(&[0x03, 0x35], "led_energy", Codec::Coded(BYTE, LED)),
    ]
}

/// Sets the period of a load profile, and may erase it.
fn profile(parameter: u8, period: &str, erase: &str) -> Write {
    Write::sequence(
        &[0x03, parameter],
        [(period, Codec::byte(1..=60)), (erase, SWITCH)],
    )
    .default(erase, "off")
    .once()
    .caution("the load profile starts again, over its old records")
}

/// The byte of figure 3.12, which cannot be read back.
fn interface(write: Write, prefix: &str) -> Write {
    let name = |name| format!("{prefix}{name}");
    write
        .field(&name("baud"), 0, BAUD)
        .field(
            &name("parity"),
            0,
            Codec::Coded(Layout::Bits(4, 2), &[(0, "none"), (1, "odd"), (2, "even")]),
        )
        .field(&name("open_admin_access"), 0, Codec::switch_bit(6))
        .field(&name("repeat_request_code"), 0, Codec::switch_bit(7))
        .default(&name("parity"), "none")
        .default(&name("open_admin_access"), "off")
        .default(&name("repeat_request_code"), "off")
        .consumer()
        .effect(Effect::Retunes)
        .caution(RETUNING)
}

/// The four numbers that select a screen, as in `22,0,1,10`.
fn screen(bytes: &[u8], _: &Context) -> Option<Value> {
    Some(Value::text(with_commas(bytes)))
}

/// Figure 3.5, which gives the highest value of each number.
fn screen_bytes(value: &Value, highest: [u8; 4]) -> Result<Vec<u8>, Expected> {
    match parse_screen(&value.to_string(), highest) {
        Some(bytes) => Ok(bytes),
        None => Err(Expected(format!(
            "the four numbers of the manual's figure 3.5, from 0,0,0,0 to {}",
            with_commas(&highest)
        ))),
    }
}

fn parse_screen(text: &str, highest: [u8; 4]) -> Option<Vec<u8>> {
    let words: Vec<&str> = text.split(',').collect();
    if words.len() != highest.len() {
        return None;
    }
    let mut bytes = Vec::new();
    for (word, most) in words.into_iter().zip(highest) {
        let number: u8 = word.trim().parse().ok()?;
        if number > most {
            return None;
        }
        bytes.push(number);
    }
    Some(bytes)
}

fn with_commas(numbers: &[u8]) -> String {
    let words: Vec<String> = numbers.iter().map(u8::to_string).collect();
    words.join(",")
}
