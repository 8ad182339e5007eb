//! The load profile (6.18, 7 and 8).

use crate::point::{LocalTime, Season, Value};
use crate::protocol::layout::bcd_time;
use crate::protocol::{Codec, Context, Interval, Read, Stamp};

/// The bytes of a record in a reply.
pub(crate) const RECORD_LENGTH: usize = 15;
/// The bytes of the reply to [`newest_request`].
pub(crate) const NEWEST_LENGTH: usize = 9;

/// The bytes of a record in memory.
const SLOT_LENGTH: u16 = 16;
/// The slots that 16 bits of an address in bytes can reach.
const SLOTS_IN_BANK: u16 = 4096;
/// Bits of a record's status byte.
const INCOMPLETE_BIT: u8 = 0x02;
const WINTER_BIT: u8 = 0x08;
const TARIFF_SHIFT: u8 = 5;

/// An M23x can keep two load profiles, each with a period of its own.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Profile {
    Main,
    Second,
}

/// Reads figure 7.2, or as much of it as the reply to `08 13` has after its pointer.
pub(crate) fn interval(record: &[u8], context: &Context) -> Option<Interval> {
    let &[
        status,
        hour,
        minute,
        day,
        month,
        year,
        minutes @ 1..=60,
        ref counts @ ..,
    ] = record
    else {
        return None;
    };
    let civil = bcd_time([year, month, day, hour, minute, 0])?;
    let season = if status & WINTER_BIT != 0 {
        Season::Winter
    } else {
        Season::Summer
    };
    let time = LocalTime::recorded(civil, context.zone, Some(season))?;
    let mut powers = [None; 4];
    let (counts, _) = counts.as_chunks();
    for (power, count) in powers.iter_mut().zip(counts) {
        let count = u16::from_le_bytes(*count);
        *power = context.capabilities.mean_power(count, minutes);
    }
    Some(Interval {
        time,
        // The manuals are silent. Four of five other programs take it so.
        stamp: Stamp::End,
        tariff: tariff(status, context),
        minutes,
        incomplete: status & INCOMPLETE_BIT != 0,
        unverified: false,
        powers,
    })
}

/// Figure 4.38 (2023). Older firmware may leave these bits clear in every tariff, so zeros count
/// only from a meter with extended archives, which entered the manual together with them.
fn tariff(status: u8, context: &Context) -> Option<u8> {
    match status >> TARIFF_SHIFT {
        0 if context.capabilities.extended_archives => Some(1),
        code @ 1..=3 => Some(code + 1),
        _ => None,
    }
}

/// Asks for the pointer and the time of the newest record.
pub(crate) fn newest_request(profile: Profile) -> [u8; 2] {
    match profile {
        Profile::Main => [0x08, 0x13],
        Profile::Second => [0x08, 0x15],
    }
}

/// Asks for `count` records, the newest of them `offset` before the last (8).
pub(crate) fn relative_request(profile: Profile, offset: u16, count: u8) -> Vec<u8> {
    let [high, low] = offset.to_be_bytes();
    let memory = match profile {
        Profile::Main => 3,
        Profile::Second => 5,
    };
    vec![0x16, memory, high, low, count]
}

/// Asks for one record of the main profile by its slot. Any other byte count could raise E-07.
pub(crate) fn slot_request(slot: u16) -> Vec<u8> {
    let address = u32::from(slot) * u32::from(SLOT_LENGTH);
    // The address's 17th bit goes above the number of the memory.
    let [_, bank, high, low] = address.to_be_bytes();
    vec![0x06, bank << 7 | 0x03, high, low, 0x0F]
}

/// The slots that a pointer can mean. Sources disagree on whether it counts records or bytes,
/// and in bytes it lacks the 17th bit.
pub(crate) fn pointed_slots(pointer: u16, slots: u16) -> Vec<u16> {
    let mut candidates = vec![pointer];
    if pointer.is_multiple_of(SLOT_LENGTH) {
        let slot_in_bank = pointer / SLOT_LENGTH;
        candidates.push(slot_in_bank);
        candidates.push(slot_in_bank + SLOTS_IN_BANK);
    }
    candidates.retain(|slot| *slot < slots);
    candidates
}

pub(super) fn rows() -> Vec<Read> {
    vec![
        newest_row(Profile::Main, ""),
        newest_row(Profile::Second, "second_"),
    ]
}

fn newest_row(profile: Profile, prefix: &str) -> Read {
    let time = Codec::DecodeOnly(7, interval_time);
    Read::new(&newest_request(profile), &[NEWEST_LENGTH])
        .field(&format!("{prefix}profile_time"), 2, time)
        .field(&format!("{prefix}profile_period"), 8, Codec::byte(1..=60))
}

fn interval_time(bytes: &[u8], context: &Context) -> Option<Value> {
    Some(Value::Time(interval(bytes, context)?.time))
}
