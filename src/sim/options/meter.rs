//! The description of a simulated meter, and the options that suit either family.

use super::words::{Outcome, number, pair, unknown, yes};
use super::{m20x, m23x, quirks};
use crate::config::parse_zone;
use crate::config_file::{parse_period, parse_whole};
use crate::protocol::{Address, Model, hex};
use crate::sim::device::Device;
use crate::sim::incident::{Incident, flag_named};
use crate::sim::meter::{DailyEnergy, Meter};
use jiff::SignedDuration;
use std::num::NonZeroU8;

pub(super) const HELP: &str = "\
A meter is MODEL:ADDRESS with any of these options, as in 236:47,load=60000,firmware=old.
While it runs, a line on standard input changes a meter (47 online=no) or the line (fault=late).

Meter options:
  serial=N               the serial number
  load=WATTS             the mean load; negative for export
  steady=yes             every value stays put
  boiler=yes             every other night of its records has more load around midnight
  deviation=KIND         it encodes otherwise than the bridge believes, for verify to catch:
                         swapped_phases, swapped_fields, swapped_tariffs, other_stamp,
                         profile_byte_order, counter_byte_order, double_profile,
                         tenfold_current, tenfold_power, tenfold_energy, mixed_editions,
                         stale_months, inverted_relay, no_record_tariff, no_phase_tariffs,
                         shifted_variant, reversed_actions
  swapped=yes            L2 and L3 have changed places
  reversed=PHASE         the current of phase 1, 2 or 3 is wired backwards; 0 for none
  energy=KWH             the import counter of tariff 1; the archives then step by a 400th of it a day,
                         and no longer match the profile
  relay=on|off
  contacts=HEX           the contacts stay as this byte of 08 2E 06 says (07: all closed); or free
  contacts=unknown       an M23x lacks 08 2E 06
  locked=yes             the relay's lock keeps the contacts closed
  disconnector_mode=N    0 to 6; in 1, 3, 5 and 6 a remote \"on\" only permits the button
  button=press           someone presses an M23x's button
  built_in_relay=no      an M23x has no relay of its own
  load_control=limits    an M20x's relay follows its limits
  edition=old|new        an M20x's schedule and records; new by default on a 201 or 206
  entry_check=KIND       after each half-hour of the new edition: crc, short (one byte), unknown
  months_by_date=no      the new edition's 37 01 gives only empty records
  busy=TIME              how long an M23x stores each part of a schedule; 100ms by default
  while_busy=lose        a part that comes meanwhile is acknowledged and lost, in place of refused
  busy_register=no       it lacks 08 24
  setting=HEX:HEX        the request that reads a setting, and its data, as in 082B:0010
  padding=no             08 28 and 08 2E 01 give two data bytes, in place of three
  word_ack=no            03 2A 00 gets a status, as in the 2023 manual, in place of a word
  timeout_multiplier=N   that of its main interface
  drift=SECONDS          how far its clock is ahead
  clock=invalid          its clock reads as no time until it is set
  zone=NAME              its clock's time zone
  online=no              it stops answering
  drowsy=yes             it ignores the first request after a pause
  FLAG=yes|no            any flag, such as magnetic_field or error_e03
  event=KIND[:COUNT]     an incident, for its journal and flag: power, magnet, cover, case, close
  switch_on=JOURNAL      an M23x starts a record of power, voltage_l1, current_l1 or another phase
  switch_off=JOURNAL     it fills in that record's end; its measurements do not change
  record=JOURNAL:HEX     a raw record for an M23x journal, as in 14:585923310818004000000000
  days=N                 for how many days it has records; 100 by default
  outage=AGE..AGE        it had no power in between, as in 5h..3h
  damage=KIND:AGE..AGE   an M23x's profile and archives in between: error (status 02), refuse or garble
  damaged_slot=HEX:HEX   an M23x's journal and a slot of it that gets status 02, as in 01:03
  repaired=yes           those records can be read again
  profile_slot=N         where the profile's newest record lies
  profile_batch=N        the most profile records that it sends at once
  profile_pointer=bytes  its profile pointer counts bytes, in place of records
  firmware=KIND          basic (single reads), old (groups), or 78, 86, 95 (accelerated read)
  short_variant=yes      08 12 gives three bytes, as up to firmware 2.1.0
  password=TEXT          level 1: six digits sent as their values, or ascii:TEXT
  unknown=silent         no reply to an unknown request, in place of status 01
  overflow=saturate      total power stops at 22 bits, in place of wrapping
  losses=yes             the all-tariff reply has 96 bytes
  repeat=code|status     replies repeat the request code, alone or with a status
  open_session=yes       another master has logged in at level 1
  forgetful=yes          a login succeeds but opens no session";

const SECONDS_BETWEEN_INCIDENTS: i64 = 2;
/// The status word has E-01 to E-48.
const HIGHEST_ERROR: u32 = 48;

/// A new meter, from `MODEL:ADDRESS` and any options.
pub(in crate::sim) fn device(description: &str) -> Result<Device, String> {
    let mut words = description.split(',');
    let first = words.next().unwrap_or_default();
    let Some((model, address)) = first.split_once(':') else {
        return Err(format!(
            "expected MODEL:ADDRESS, such as 236:47, found {description:?}"
        ));
    };
    let model: Model = model.parse()?;
    let address = Address::new(model.family(), parse_whole(address)?)?;
    let mut device = Device::new(model, address.number());
    for word in words {
        set(&mut device, word)?;
    }
    Ok(device)
}

pub(super) fn set(device: &mut Device, word: &str) -> Result<(), String> {
    let (key, value) = pair(word)?;
    // Quirks come first, as `contacts=unknown` is one.
    for set_kind in [quirks::set, m20x::set, m23x::set, set_common, set_flag] {
        let outcome = set_kind(device, key, value)?;
        if outcome == Outcome::Applied {
            return Ok(());
        }
    }
    Err(unknown(word))
}

fn set_common(device: &mut Device, key: &str, value: &str) -> Result<Outcome, String> {
    let meter = &mut device.meter;
    match (key, value) {
        ("serial", _) => meter.serial = number(value)?,
        ("load", _) => meter.load.watts = number(value)?,
        ("steady", _) => meter.load.steady = yes(value)?,
        ("boiler", _) => meter.has_boiler = yes(value)?,
        ("swapped", _) => meter.load.swapped = yes(value)?,
        ("reversed", _) => meter.load.reversed = number(value)?,
        ("energy", _) => {
            let kilowatt_hours: f64 = number(value)?;
            let [first_tariff, ..] = &mut meter.counters.tariffs;
            first_tariff.active_import = kilowatt_hours * 1000.0;
            meter.daily_energy = DailyEnergy::EqualPart;
        }
        ("relay", _) => meter.relay.is_on = yes(value)?,
        ("contacts", "free") => meter.relay.stuck_contacts = None,
        ("contacts", _) => meter.relay.stuck_contacts = Some(contacts(value)?),
        ("locked", _) => meter.relay.is_locked = yes(value)?,
        ("load_control", "limits") => device.m20x.settings.let_relay_follow_limits(),
        ("setting", _) => return preset(device, value),
        ("timeout_multiplier", _) => {
            let multiplier: NonZeroU8 = number(value)?;
            meter.timeout_multiplier = multiplier.get().into();
        }
        ("drift", _) => {
            meter.clock.drop_correction();
            meter.clock.drift = SignedDuration::from_secs(number(value)?);
        }
        ("clock", "invalid") => meter.clock.is_invalid = true,
        ("zone", _) => {
            meter.clock.zone = parse_zone(value)?;
            meter.made = meter.clock.now();
        }
        ("event", _) => return record_incidents(device, value),
        ("days", _) => meter.days_kept = number::<u16>(value)?.into(),
        ("outage", _) => return set_outage(meter, value),
        ("online", _) => {
            device.is_online = yes(value)?;
            device.forget_session();
        }
        _ => return Ok(Outcome::Unknown),
    }
    Ok(Outcome::Applied)
}

fn contacts(value: &str) -> Result<u8, String> {
    match *hex::parse(value)? {
        [byte] => Ok(byte),
        _ => Err(format!(
            "expected free, unknown or one byte in hex, found {value:?}"
        )),
    }
}

fn preset(device: &mut Device, value: &str) -> Result<Outcome, String> {
    let Some((request, data)) = value.split_once(':') else {
        return Ok(Outcome::Unknown);
    };
    device.preset(&hex::parse(request)?, &hex::parse(data)?);
    Ok(Outcome::Applied)
}

/// The last of them happens now.
fn record_incidents(device: &mut Device, value: &str) -> Result<Outcome, String> {
    let (kind, count) = value.split_once(':').unwrap_or((value, "1"));
    let incident = match kind {
        "power" => Incident::PowerCut,
        "magnet" => Incident::Magnet,
        "cover" => Incident::CoverOpened,
        "close" => Incident::CoverClosed,
        "case" => Incident::CaseOpened,
        _ => return Ok(Outcome::Unknown),
    };
    let count: u8 = number(count)?;
    for age in (0..count).rev() {
        let ago = SignedDuration::from_secs(i64::from(age) * SECONDS_BETWEEN_INCIDENTS);
        device.record(incident, device.meter.clock.now() - ago);
    }
    Ok(Outcome::Applied)
}

fn set_outage(meter: &mut Meter, value: &str) -> Result<Outcome, String> {
    let Some((from, until)) = value.split_once("..") else {
        return Ok(Outcome::Unknown);
    };
    let now = meter.clock.now();
    let start = now - parse_period(from)?;
    let end = now - parse_period(until)?;
    meter.outage = Some(start..end);
    Ok(Outcome::Applied)
}

fn set_flag(device: &mut Device, name: &str, value: &str) -> Result<Outcome, String> {
    let meter = &mut device.meter;
    if let Some(error) = error_named(name) {
        if yes(value)? {
            meter.errors |= error;
        } else {
            meter.errors &= !error;
        }
    } else if let Some(flag) = flag_named(name) {
        if yes(value)? {
            meter.event_flags |= flag;
        } else {
            meter.event_flags &= !flag;
        }
    } else {
        return Ok(Outcome::Unknown);
    }
    Ok(Outcome::Applied)
}

/// The mask of an error such as `error_e03`.
fn error_named(name: &str) -> Option<u64> {
    let number: u32 = name.strip_prefix("error_e")?.parse().ok()?;
    match number {
        1..=HIGHEST_ERROR => Some(1 << (number - 1)),
        _ => None,
    }
}
