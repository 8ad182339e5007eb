//! How long an RTU frame is, by section 6 of the Modbus application protocol. Functions that we
//! do not serve are here too, since other slaves on the line may.

use crate::modbus::pdu::EXCEPTION_BIT;
use crate::protocol::is_sealed;
use std::ops::RangeInclusive;

pub(super) const LONGEST_FRAME: usize = 256;
pub(super) const WRITE_REGISTERS: u8 = 0x10;
const CRC_LENGTH: usize = 2;
const EXCEPTION_LENGTH: usize = 5;
const EXCEPTION_CODES: RangeInclusive<u8> = 0x01..=0x0B;
/// In a reply to function 43/14, the objects follow the byte that counts them.
const OBJECT_COUNT_OFFSET: usize = 7;

/// What the first bytes of a frame say of its length, with its unit and its CRC.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Length {
    Known(usize),
    /// The bytes that tell it have not come yet.
    Untold,
    /// No such frame begins so.
    Impossible,
}

/// How the length of a request or a reply is found.
#[derive(Clone, Copy)]
enum Rule {
    Fixed(usize),
    /// The byte at this offset counts the data after it.
    CountAt(usize),
    Objects,
}

struct Rules {
    request: Rule,
    reply: Rule,
}

#[rustfmt::skip]
fn rules(function: u8) -> Option<Rules> {
    use Rule::{CountAt, Fixed, Objects};
    Some(match function {
        // Read coils, discrete inputs, holding and input registers.
        0x01..=0x04        => Rules { request: Fixed(8),    reply: CountAt(2) },
        // Write one coil or register; diagnostics.
        0x05 | 0x06 | 0x08 => Rules { request: Fixed(8),    reply: Fixed(8) },
        // Exception status.
        0x07               => Rules { request: Fixed(4),    reply: Fixed(5) },
        // Event counter.
        0x0B               => Rules { request: Fixed(4),    reply: Fixed(8) },
        // Event log; server id.
        0x0C | 0x11        => Rules { request: Fixed(4),    reply: CountAt(2) },
        // Write several coils or registers.
        0x0F | 0x10        => Rules { request: CountAt(6),  reply: Fixed(8) },
        // Read and write file records.
        0x14 | 0x15        => Rules { request: CountAt(2),  reply: CountAt(2) },
        // Mask write.
        0x16               => Rules { request: Fixed(10),   reply: Fixed(10) },
        // Read and write registers.
        0x17               => Rules { request: CountAt(10), reply: CountAt(2) },
        // Read a queue. The high byte of its count is always 0.
        0x18               => Rules { request: Fixed(6),    reply: CountAt(3) },
        // Device identification.
        0x2B               => Rules { request: Fixed(7),    reply: Objects },
        _ => return None,
    })
}

/// Of the request that these bytes begin.
pub(super) fn of_request(bytes: &[u8]) -> Length {
    let [_unit, function, ..] = *bytes else {
        return Length::Untold;
    };
    match rules(function) {
        Some(rules) => rules.request.apply(bytes),
        None => Length::Impossible,
    }
}

/// Of the reply that these bytes begin.
pub(super) fn of_reply(bytes: &[u8]) -> Length {
    let [_unit, function, ..] = *bytes else {
        return Length::Untold;
    };
    let Some(rules) = rules(function & !EXCEPTION_BIT) else {
        return Length::Impossible;
    };
    if function & EXCEPTION_BIT == 0 {
        return rules.reply.apply(bytes);
    }
    match bytes.get(2) {
        Some(code) if EXCEPTION_CODES.contains(code) => Length::Known(EXCEPTION_LENGTH),
        Some(_) => Length::Impossible,
        None => Length::Untold,
    }
}

/// Whether the bytes are one request, with its CRC and nothing after it.
pub(in crate::modbus) fn is_whole_request(bytes: &[u8]) -> bool {
    of_request(bytes) == Length::Known(bytes.len()) && is_sealed(bytes)
}

/// How the reply to this request begins, if that is a read or a write of several registers.
pub(super) fn reply_header(request: &[u8]) -> Option<[u8; 3]> {
    let [unit, function, address_high, _, high, low, ..] = *request else {
        return None;
    };
    let quantity = u16::from_be_bytes([high, low]);
    let byte_count = match function {
        0x01 | 0x02 => quantity.div_ceil(8),
        0x03 | 0x04 | 0x17 => quantity.checked_mul(2)?,
        WRITE_REGISTERS => return Some([unit, function, address_high]),
        _ => return None,
    };
    Some([unit, function, byte_count.try_into().ok()?])
}

/// Whether the bytes begin a write of several registers, whose quantity and byte count agree.
pub(super) fn begins_register_write(bytes: &[u8]) -> bool {
    let [_unit, WRITE_REGISTERS, _, _, 0, quantity, byte_count, ..] = *bytes else {
        return false;
    };
    quantity.checked_mul(2) == Some(byte_count)
}

impl Rule {
    fn apply(self, bytes: &[u8]) -> Length {
        let length = match self {
            Rule::Fixed(length) => Some(length),
            Rule::CountAt(offset) => end_of_counted(bytes, offset).map(|end| end + CRC_LENGTH),
            Rule::Objects => end_of_objects(bytes).map(|end| end + CRC_LENGTH),
        };
        match length {
            Some(length) if length <= LONGEST_FRAME => Length::Known(length),
            None if bytes.len() < LONGEST_FRAME => Length::Untold,
            _ => Length::Impossible,
        }
    }
}

/// Where the data end that the byte at `offset` counts.
fn end_of_counted(bytes: &[u8], offset: usize) -> Option<usize> {
    let count = bytes.get(offset)?;
    Some(offset + 1 + usize::from(*count))
}

/// Each object is an id, a count and so many bytes.
fn end_of_objects(bytes: &[u8]) -> Option<usize> {
    let objects = *bytes.get(OBJECT_COUNT_OFFSET)?;
    let mut end = OBJECT_COUNT_OFFSET + 1;
    for _ in 0..objects {
        end = end_of_counted(bytes, end + 1)?;
    }
    Some(end)
}
