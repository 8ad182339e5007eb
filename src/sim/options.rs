//! The `key=value` words that describe and change simulated meters and their line.

use super::World;
use super::device::{Device, Firmware};
use super::line_options::set_on_line;
use super::words::{number, pair, unknown, yes};
use crate::config::parse_zone;
use crate::protocol::{Address, Model, hex};
use crate::source::{parse_period, parse_whole};
use jiff::SignedDuration;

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
  drift=SECONDS          how far its clock is ahead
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
    let mut device = Device::new(model, Address::new(model.family(), parse_whole(address)?)?.number());
    words.try_for_each(|word| set_on_meter(&mut device, word))?;
    Ok(device)
}

pub(super) fn control(world: &mut World, command: &str) -> Result<(), String> {
    let mut words = command.split_whitespace().peekable();
    let Some(address) = words.next_if(|word| !word.contains('=')) else {
        return words.try_for_each(|word| set_on_line(world, word));
    };
    let number = parse_whole(address)?;
    let device = world.devices.iter_mut().find(|device| u64::from(device.address) == number);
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
        ("drift", value) => device.drift = SignedDuration::from_secs(number(value)?),
        ("zone", name) => {
            device.zone = parse_zone(name)?;
            device.made = device.clock();
        }
        ("event", value) => {
            let (kind, count) = value.split_once(':').unwrap_or((value, "1"));
            // Two seconds apart, ending now.
            for age in (0..number::<u8>(count)?).rev() {
                device
                    .incident(kind, device.clock() - SignedDuration::from_secs(i64::from(age) * 2))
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
            device.outage =
                Some((device.clock() - parse_period(from)?, device.clock() - parse_period(until)?));
        }
        ("profile_slot", value) => state.profile.first_head = number::<u16>(value)?.into(),
        ("profile_batch", value) => state.profile.batch = number(value)?,
        ("profile_pointer", kind @ ("bytes" | "records")) => state.profile.points_at_bytes = kind == "bytes",
        ("online", value) => (device.online, state.session) = (yes(value)?, None),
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
fn set_flag(device: &mut Device, flag: &str, set: Result<bool, String>) -> Option<Result<(), String>> {
    if let Some(number @ 1..=48) = flag.strip_prefix("error_e").and_then(|digits| digits.parse::<u32>().ok())
    {
        let bit = 1 << (number - 1);
        return Some(set.map(|set| device.errors = device.errors & !bit | if set { bit } else { 0 }));
    }
    let bit = 1 << FLAGS.split_whitespace().position(|name| name == flag)?;
    Some(set.map(|set| device.events = device.events & !bit | if set { bit } else { 0 }))
}

fn password(text: &str) -> Result<[u8; 6], String> {
    let bytes: Vec<u8> = match text.strip_prefix("ascii:") {
        Some(ascii) => ascii.into(),
        None => text.bytes().filter(u8::is_ascii_digit).map(|digit| digit - b'0').collect(),
    };
    bytes.try_into().map_err(|_| "a password is six digits, or ascii: and six characters".into())
}
