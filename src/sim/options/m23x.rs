//! The options that change only an M23x. An M20x accepts them too, and stays as it is.

use super::words::{Outcome, number, yes};
use crate::config_file::parse_period;
use crate::protocol::hex;
use crate::sim::device::Device;
use crate::sim::m23x::{
    DamagedSpan, Firmware, HIGHEST_MODE, Harm, JournalSlot, Level, Password, ReplyHeader,
};
use jiff::civil::DateTime;

pub(super) fn set(device: &mut Device, key: &str, value: &str) -> Result<Outcome, String> {
    let state = &mut device.m23x;
    match (key, value) {
        ("firmware", "basic") => state.firmware = Firmware::Basic,
        ("firmware", "old") => state.firmware = Firmware::Old,
        ("firmware", "78" | "86" | "95") => state.firmware = Firmware::Accelerated(number(value)?),
        ("short_variant", _) => state.has_short_variant = yes(value)?,
        ("disconnector_mode", _) => state.settings.set_disconnector_mode(mode(value)?),
        ("button", "press") => state.disconnector.press_button(&mut device.meter.relay),
        ("built_in_relay", _) => state.disconnector.is_built_in = yes(value)?,
        ("busy", _) => state.operations.storing_time = parse_period(value)?,
        ("record", _) => {
            let bytes = hex::parse(value)?;
            let Some((journal, record)) = bytes.split_first() else {
                return Ok(Outcome::Unknown);
            };
            state.journals.push(*journal, record.into());
        }
        ("switch_on", _) => state
            .journals
            .switch_on(supply_journal(value)?, device.meter.clock.now()),
        ("switch_off", _) => state
            .journals
            .switch_off(supply_journal(value)?, device.meter.clock.now()),
        ("damage", _) => {
            let span = damaged_span(value, device.meter.clock.now())?;
            state.damage.spans.push(span);
        }
        ("damaged_slot", _) => {
            let [journal, slot] = *hex::parse(value)? else {
                return Ok(Outcome::Unknown);
            };
            state
                .damage
                .journal_slots
                .push(JournalSlot { journal, slot });
        }
        ("repaired", _) => {
            if yes(value)? {
                state.damage = Default::default();
            }
        }
        ("profile_slot", _) => state.first_profile_slot = number::<u16>(value)?.into(),
        ("open_session", _) => {
            if yes(value)? {
                state.session.open(Level::Consumer);
            } else {
                state.session.close();
            }
        }
        ("password", _) => state
            .session
            .set_password(Level::Consumer, password(value)?),
        ("losses", _) => state.keeps_losses = yes(value)?,
        ("repeat", "no") => state.reply_header = ReplyHeader::None,
        ("repeat", "code") => state.reply_header = ReplyHeader::Code,
        ("repeat", "status") => state.reply_header = ReplyHeader::CodeAndStatus,
        _ => return Ok(Outcome::Unknown),
    }
    Ok(Outcome::Applied)
}

/// Its number in table 5.2.
fn supply_journal(name: &str) -> Result<u8, String> {
    match name {
        "power" => Ok(0x01),
        "voltage_l1" => Ok(0x03),
        "voltage_l2" => Ok(0x04),
        "voltage_l3" => Ok(0x05),
        "current_l1" => Ok(0x17),
        "current_l2" => Ok(0x18),
        "current_l3" => Ok(0x19),
        _ => Err(format!(
            "expected power, or a phase's voltage or current, as in voltage_l2, found {name:?}"
        )),
    }
}

fn damaged_span(value: &str, now: DateTime) -> Result<DamagedSpan, String> {
    let expected =
        format!("expected error, refuse or garble, and ages, as in error:5h..3h, found {value:?}");
    let (harm, ages) = match value.split_once(':') {
        Some(("error", ages)) => (Harm::InternalError, ages),
        Some(("refuse", ages)) => (Harm::Refused, ages),
        Some(("garble", ages)) => (Harm::Garbled, ages),
        _ => return Err(expected),
    };
    let (from, until) = ages.split_once("..").ok_or(expected)?;
    let start = now.saturating_sub(parse_period(from)?);
    let end = now.saturating_sub(parse_period(until)?);
    Ok(DamagedSpan {
        times: start..end,
        harm,
    })
}

fn mode(value: &str) -> Result<u8, String> {
    let mode = number(value)?;
    if mode > HIGHEST_MODE {
        return Err(format!(
            "expected a mode from 0 to {HIGHEST_MODE}, found {value:?}"
        ));
    }
    Ok(mode)
}

fn password(text: &str) -> Result<Password, String> {
    let bytes = match text.strip_prefix("ascii:") {
        Some(ascii) => ascii.into(),
        None => digit_values(text),
    };
    Password::try_from(bytes)
        .map_err(|_| "a password is six digits, or ascii: and six characters".into())
}

fn digit_values(text: &str) -> Vec<u8> {
    let mut values = Vec::new();
    for byte in text.bytes() {
        if byte.is_ascii_digit() {
            values.push(byte - b'0');
        }
    }
    values
}
