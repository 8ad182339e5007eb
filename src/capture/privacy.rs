//! Takes out of a line's exchanges all that names the meter, or opens it.
//!
//! 1. Only one meter's reads and logins are kept, and of those none whose reply could hold anything.
//! 2. Frames lose their address, and their CRC, which would give away what was replaced.
//! 3. Passwords and private fields get stand-ins, which are the same in every capture.
//! 4. The bytes so replaced are sought in all other replies, in case a firmware repeats them.

use super::{Exchange, Source};
use crate::bus::{Heard, Tapped};
use crate::point::Point;
use crate::protocol::m23x::{Encoding, Level, Password};
use crate::protocol::{Address, Family, Reply, is_read};

/// For the terminal, and for the head of the file.
pub(super) const NOTICE: &str = "\
Replaced or left out: serial number, addresses, passwords, location, the port's
name, and all other traffic on the line.
Still in it: the counters, the load and its times (which can show when people
are at home), the meter's settings, model, firmware and date of manufacture,
your time zone, and the time of the recording.";

const LOGIN: u8 = 0x01;
const LOGOUT: u8 = 0x02;
const MEMORY_READ: u8 = 0x06;
/// The bits of a memory read's second byte that number the memory.
const MEMORY_NUMBER_BITS: u8 = 0x0F;
/// The other memories hold serial numbers and passwords.
const PROFILE_MEMORY: u8 = 3;

/// Bytes with fewer different values, such as address `00 00 00 2F`, also occur in any counter.
const DIFFERENT_BYTES_TO_SEEK: usize = 3;

/// The bytes that take the place of a point, in whichever reply the tables have it.
pub(super) struct StandIn {
    pub(super) family: Family,
    pub(super) point: Point,
    bytes: &'static [u8],
}

/// 12345678, as an M20x's serial number or address.
const M20X_NUMBER: &[u8] = &[0x00, 0xBC, 0x61, 0x4E];

/// The serial number is 12345678, and the address is the one that follows from it.
#[rustfmt::skip]
pub(super) fn stand_ins() -> [StandIn; 6] {
    let row = |family, name, bytes| StandIn { family, point: Point::known(name), bytes };
    [
        row(Family::M20x, "serial_number", M20X_NUMBER),
        row(Family::M20x, "group_address", &[0, 0, 0, 0]),
        row(Family::M20x, "modem_number",  &[0, 0]),
        row(Family::M23x, "serial_number", &[12, 34, 56, 78]),
        row(Family::M23x, "address",       &[78]),
        row(Family::M23x, "location",      &[0, 0, 0, 0]),
    ]
}

/// Private bytes, and as many that have taken their place.
#[derive(PartialEq)]
struct Replacement {
    original: Vec<u8>,
    stand_in: Vec<u8>,
}

/// The replacements that are worth seeking elsewhere.
#[derive(Default)]
struct Replacements(Vec<Replacement>);

/// The exchanges that may be shared. There are none unless a meter has answered more than its
/// identification.
pub(super) fn anonymise(tapped: Vec<Tapped>, source: Source) -> Vec<Exchange> {
    let Some(address) = meter_address(&tapped) else {
        return Vec::new();
    };
    let family = address.family();
    let mut replacements = Replacements::default();
    if family == Family::M20x {
        replacements.replace(&mut address.bytes(), M20X_NUMBER);
    }
    let mut exchanges = Vec::new();
    for one in tapped {
        if one.request.address != address || !may_be_shared(family, &one.request.body) {
            continue;
        }
        let mut exchange = Exchange {
            source,
            time: one.time,
            request: one.request.body,
            heard: one.heard,
        };
        replacements.replace_password(family, &mut exchange.request);
        if let Heard::Reply(Reply::Data(data)) = &mut exchange.heard {
            replacements.replace_fields(family, &exchange.request, data);
        }
        exchanges.push(exchange);
    }
    for exchange in &mut exchanges {
        if let Heard::Reply(Reply::Data(data)) = &mut exchange.heard {
            replacements.replace_copies(data);
        }
    }
    exchanges
}

/// A serial number allows two addresses, and a neighbour may have identified itself at the other.
fn meter_address(tapped: &[Tapped]) -> Option<Address> {
    for one in tapped.iter().rev() {
        if matches!(one.heard, Heard::Reply(_)) && !one.request.is_identification() {
            return Some(one.request.address);
        }
    }
    None
}

/// No write is, and no read that is private without a table that says where.
fn may_be_shared(family: Family, request: &[u8]) -> bool {
    match (family, request) {
        (Family::M23x, [LOGIN, 1 | 2, _, _, _, _, _, _] | [LOGOUT]) => true,
        (Family::M23x, [MEMORY_READ, memory, ..]) => memory & MEMORY_NUMBER_BITS == PROFILE_MEMORY,
        // The PLC modem's buffer, and a remote display's serial number.
        (Family::M23x, [0x08, 0x27 | 0x2A, ..]) => false,
        // The address, with the factory jumper in.
        (Family::M20x, [0x53, ..]) => false,
        _ => is_read(family, request),
    }
}

impl Replacements {
    /// A login gets the factory's password, in the encoding that it had.
    fn replace_password(&mut self, family: Family, request: &mut [u8]) {
        let (Family::M23x, [LOGIN, level, password @ ..]) = (family, request) else {
            return;
        };
        let level = if *level == Level::Owner as u8 {
            Level::Owner
        } else {
            Level::Consumer
        };
        let encoding = if password.iter().all(|byte| *byte >= b' ') {
            Encoding::Ascii
        } else {
            Encoding::DigitValues
        };
        let factory = Password::factory(level).encodings(encoding);
        self.replace(password, &factory.first().copied().unwrap_or_default());
    }

    /// A row also counts if the request only starts like it, or if it describes another model.
    fn replace_fields(&mut self, family: Family, request: &[u8], data: &mut [u8]) {
        for stand_in in stand_ins() {
            if stand_in.family != family {
                continue;
            }
            for read in family.reads() {
                if !request.starts_with(&read.body) {
                    continue;
                }
                let padding = read.padding(data.len());
                for field in &read.fields {
                    if field.point == stand_in.point
                        && let Some(bytes) = data.get_mut(padding + field.at..padding + field.end())
                    {
                        self.replace(bytes, stand_in.bytes);
                    }
                }
            }
        }
    }

    fn replace(&mut self, bytes: &mut [u8], stand_in: &[u8]) {
        let original = bytes.to_vec();
        bytes.fill(0);
        for (byte, new) in bytes.iter_mut().zip(stand_in) {
            *byte = *new;
        }
        let replacement = Replacement {
            original,
            stand_in: bytes.to_vec(),
        };
        if is_distinctive(&replacement.original) && !self.0.contains(&replacement) {
            self.0.push(replacement);
        }
    }

    fn replace_copies(&self, data: &mut [u8]) {
        for Replacement { original, stand_in } in &self.0 {
            for start in 0..data.len() {
                if let Some(bytes) = data.get_mut(start..start + original.len())
                    && bytes == original.as_slice()
                {
                    bytes.copy_from_slice(stand_in);
                }
            }
        }
    }
}

/// Whether a measured value is unlikely to have these bytes by chance.
fn is_distinctive(bytes: &[u8]) -> bool {
    let mut different = bytes.to_vec();
    different.retain(|byte| !matches!(byte, 0x00 | 0xFF));
    different.sort_unstable();
    different.dedup();
    different.len() >= DIFFERENT_BYTES_TO_SEEK
}
