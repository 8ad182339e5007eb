//! The `key=value` words that describe and change simulated meters and their line.

use super::World;
use super::device::{Device, Firmware};
use super::line_options::set_on_line;
use super::m23x::press_button;
use super::words::{number, pair, unknown, yes};
use crate::config::parse_zone;
use crate::config_file::{parse_period, parse_whole};
use crate::protocol::{Address, Family, Model, hex};
use jiff::SignedDuration;
use std::num::NonZeroU8;

pub(super) const HELP: &str = "\
A meter is MODEL:ADDRESS with any of these options, as in 236:47,load=60000,firmware=old.
While it runs, a line on standard input changes a meter (47 online=no) or the line (fault=late).

Meter options:
  serial=N               the serial number
  load=WATTS             the mean load; negative for export
  steady=yes             every value stays put
  swapped=yes            L2 and L3 have changed places
  reversed=PHASE         the current of phase 1, 2 or 3 is wired backwards; 0 for none
  energy=KWH             the import counter of tariff 1
  relay=on|off
  contacts=HEX           the contacts stay as this byte of 08 2E 06 says (07: all closed); or free
  contacts=unknown       an M23x lacks 08 2E 06
  locked=yes             the relay's lock keeps the contacts closed
  disconnector_mode=N    0 to 6; in 1, 3, 5 and 6 a remote \"on\" only permits the button
  button=press           someone presses an M23x's button
  built_in_relay=no      an M23x has no relay of its own
  load_control=limits    an M20x's relay follows its limits
  busy=TIME              how long an M23x stores each part of a schedule; 100ms by default
  while_busy=lose        a part that comes meanwhile is acknowledged and lost, in place of refused
  busy_register=no       it lacks 08 24
  setting=HEX:HEX        the request that reads a setting, and its data, as in 082B:0010
  padding=no             08 28 and 08 2E 01 give two data bytes, in place of three
  timeout_multiplier=N   that of its main interface
  drift=SECONDS          how far its clock is ahead
  clock=invalid          its clock reads as no time until it is set
  zone=NAME              its clock's time zone
  online=no              it stops answering
  drowsy=yes             it ignores the first request after a pause
  FLAG=yes|no            any flag, such as magnetic_field or error_e03
  event=KIND[:COUNT]     an incident, for its journal and flag: power, magnet, cover, case, close
  record=JOURNAL:HEX     a raw record for an M23x journal, as in 14:585923310818004000000000
  days=N                 for how many days it has records; 100 by default
  outage=AGE..AGE        it had no power in between, as in 5h..3h
  profile_slot=N         where the profile's newest record lies
  profile_batch=N        the most profile records that it sends at once
  profile_pointer=bytes  its profile pointer counts bytes, in place of records
  firmware=KIND          basic (single reads), old (groups), or 78, 86, 95 (accelerated read)
  password=TEXT          level 1: six digits sent as their values, or ascii:TEXT
  unknown=silent         no reply to an unknown request, in place of status 01
  overflow=saturate      total power stops at 22 bits, in place of wrapping
  losses=yes             the all-tariff reply has 96 bytes
  repeat=code|status     replies repeat the request code, alone or with a status
  open_session=yes       another master has logged in at level 1
  forgetful=yes          a login succeeds but opens no session";

/// Figure 6.55 of the M23x manual from bit 0, a spare bit, and the flags of the 206.
const FLAGS: &str = "self_test_event power_interruption power_quality_event magnetic_field \
    terminal_cover_opened case_opened power_limit_exceeded trip_overcurrent trip_magnetic_field \
    trip_overvoltage trip_imbalance trip_overheating digital_input_changed programming_event \
    imbalance_limit_exceeded - imbalanced_currents reverse_energy";

pub(super) fn device(description: &str) -> Result<Device, String> {
    let mut words = description.split(',');
    let (model, address) = words
        .next()
        .and_then(|meter| meter.split_once(':'))
        .ok_or_else(|| format!("expected MODEL:ADDRESS, such as 236:47, found {description:?}"))?;
    let model: Model = model.parse()?;
    let mut device = Device::new(
        model,
        Address::new(model.family(), parse_whole(address)?)?.number(),
    );
    words.try_for_each(|word| set_on_meter(&mut device, word))?;
    Ok(device)
}

pub(super) fn control(world: &mut World, command: &str) -> Result<(), String> {
    let mut words = command.split_whitespace().peekable();
    let Some(address) = words.next_if(|word| !word.contains('=')) else {
        return words.try_for_each(|word| set_on_line(world, word));
    };
    let number = parse_whole(address)?;
    let device = world
        .devices
        .iter_mut()
        .find(|device| u64::from(device.address) == number);
    let device = device.ok_or_else(|| format!("no simulated meter has address {address}"))?;
    words.try_for_each(|word| set_on_meter(device, word))
}

fn set_on_meter(device: &mut Device, word: &str) -> Result<(), String> {
    let state = &mut device.m23x;
    match pair(word)? {
        ("serial", value) => device.serial = number(value)?,
        ("load", value) => device.load.watts = number(value)?,
        ("steady", value) => device.load.steady = yes(value)?,
        ("swapped", value) => device.load.swapped = yes(value)?,
        ("reversed", phase) => device.load.reversed = number(phase)?,
        ("energy", value) => device.energy[0][0] = number::<f64>(value)? * 1000.0,
        ("relay", value) => device.relay_on = yes(value)?,
        ("contacts", "free") => device.stuck_contacts = None,
        ("contacts", "unknown") => state.disconnector.tells_contacts = false,
        ("contacts", value) => match *hex::parse(value)? {
            [byte] => device.stuck_contacts = Some(byte),
            _ => {
                return Err(format!(
                    "expected free, unknown or one byte in hex, found {value:?}"
                ));
            }
        },
        ("locked", value) => device.relay_locked = yes(value)?,
        ("disconnector_mode", value) => match number(value)? {
            mode @ 0..=6 => state.settings.set(&[0x08, 0x2E, 0x00], &[0, mode]),
            _ => return Err(format!("expected a mode from 0 to 6, found {value:?}")),
        },
        ("button", "press") => press_button(device),
        ("built_in_relay", value) => state.disconnector.built_in = yes(value)?,
        ("load_control", "limits") => device.m20x.set(&[0x6D], &[0x55]),
        ("busy", value) => state.operations.storing_time = parse_period(value)?,
        ("while_busy", kind @ ("lose" | "refuse")) => state.operations.loses_parts = kind == "lose",
        ("busy_register", value) => state.operations.reported = yes(value)?,
        ("setting", value) => {
            let (request, reply) = value.split_once(':').ok_or_else(|| unknown(word))?;
            let request = hex::parse(request)?;
            let reply = hex::parse(reply)?;
            match device.model.family() {
                Family::M20x => device.m20x.set(&request, &reply),
                Family::M23x => state.settings.set(&request, &reply),
            }
        }
        ("padding", value) => state.padding = yes(value)?,
        ("timeout_multiplier", value) => {
            device.timeout_multiplier = number::<NonZeroU8>(value)?.get().into()
        }
        ("drift", value) => {
            state.operations.drop_correction();
            device.drift = SignedDuration::from_secs(number(value)?);
        }
        ("clock", "invalid") => device.clock_is_invalid = true,
        ("zone", name) => {
            device.zone = parse_zone(name)?;
            device.made = device.clock();
        }
        ("event", value) => {
            let (kind, count) = value.split_once(':').unwrap_or((value, "1"));
            // Two seconds apart, ending now.
            for age in (0..number::<u8>(count)?).rev() {
                device
                    .incident(
                        kind,
                        device.clock() - SignedDuration::from_secs(i64::from(age) * 2),
                    )
                    .ok_or_else(|| unknown(word))?;
            }
        }
        ("record", value) => match hex::parse(value)?.split_first() {
            Some((journal, record)) => state.journals.push(*journal, record.into()),
            None => return Err(unknown(word)),
        },
        ("days", value) => device.days_kept = number::<u16>(value)?.into(),
        ("outage", value) => {
            let (from, until) = value.split_once("..").ok_or_else(|| unknown(word))?;
            device.outage = Some((
                device.clock() - parse_period(from)?,
                device.clock() - parse_period(until)?,
            ));
        }
        ("profile_slot", value) => state.profile.first_head = number::<u16>(value)?.into(),
        ("profile_batch", value) => state.profile.batch = number(value)?,
        ("profile_pointer", kind @ ("bytes" | "records")) => {
            state.profile.points_at_bytes = kind == "bytes"
        }
        ("online", value) => (device.online, state.session) = (yes(value)?, None),
        ("open_session", value) => {
            state.session = yes(value)?.then(|| (1, tokio::time::Instant::now()))
        }
        ("drowsy", value) => device.drowsy = yes(value)?,
        ("firmware", "basic") => state.firmware = Firmware::Basic,
        ("firmware", "old") => state.firmware = Firmware::Old,
        ("firmware", length @ ("78" | "86" | "95")) => {
            state.firmware = Firmware::Accelerated(number(length)?)
        }
        ("password", text) => state.passwords[0] = password(text)?,
        ("unknown", kind @ ("silent" | "refuse")) => state.ignores_unknown = kind == "silent",
        ("overflow", kind @ ("saturate" | "wrap")) => state.saturates = kind == "saturate",
        ("losses", value) => state.losses = yes(value)?,
        ("repeat", kind @ ("no" | "code" | "status")) => {
            state.repeat = u8::from(kind != "no") + u8::from(kind == "status")
        }
        ("forgetful", value) => (state.forgetful, state.session) = (yes(value)?, None),
        (flag, value) => return set_flag(device, flag, yes(value)).ok_or_else(|| unknown(word))?,
    }
    Ok(())
}

/// `None` if there is no such flag.
fn set_flag(
    device: &mut Device,
    flag: &str,
    set: Result<bool, String>,
) -> Option<Result<(), String>> {
    if let Some(number @ 1..=48) = flag
        .strip_prefix("error_e")
        .and_then(|digits| digits.parse::<u32>().ok())
    {
        let bit = 1 << (number - 1);
        return Some(
            set.map(|set| device.errors = device.errors & !bit | if set { bit } else { 0 }),
        );
    }
    let bit = 1 << FLAGS.split_whitespace().position(|name| name == flag)?;
    Some(set.map(|set| device.events = device.events & !bit | if set { bit } else { 0 }))
}

fn password(text: &str) -> Result<[u8; 6], String> {
    let bytes: Vec<u8> = match text.strip_prefix("ascii:") {
        Some(ascii) => ascii.into(),
        None => text
            .bytes()
            .filter(u8::is_ascii_digit)
            .map(|digit| digit - b'0')
            .collect(),
    };
    bytes
        .try_into()
        .map_err(|_| "a password is six digits, or ascii: and six characters".into())
}
