//! Text with a checksum, framed so that damage to one record leaves its neighbours readable.
//!
//! A record is a fence, eight hex digits of CRC-32C, the text, and another fence. No length is
//! stored, so none can be wrong.

use crc::{CRC_32_ISCSI, Crc};

/// UTF-8 never holds this byte.
const FENCE: u8 = 0xFF;
const CHECKSUM_DIGITS: usize = 8;

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);

pub(super) fn checksum(bytes: &[u8]) -> u32 {
    CRC.checksum(bytes)
}

pub(crate) fn encode(text: &str) -> Vec<u8> {
    let mut owned = String::with_capacity(1 + CHECKSUM_DIGITS + text.len() + 1);
    owned.push_str(text);
    encode_in_place(owned)
}

/// For a text so long that a copy would count.
pub(super) fn encode_in_place(mut text: String) -> Vec<u8> {
    text.insert_str(0, &checksum_digits(&text));
    let mut record = text.into_bytes();
    record.insert(0, FENCE);
    record.push(FENCE);
    record
}

/// The text of each record, or `None` for a stretch that is damaged.
pub(crate) fn decode(bytes: &[u8]) -> impl Iterator<Item = Option<&str>> {
    bytes
        .split(|byte| *byte == FENCE)
        .filter(|piece| !piece.is_empty())
        .map(verify)
}

fn verify(piece: &[u8]) -> Option<&str> {
    let piece = str::from_utf8(piece).ok()?;
    let (digits, text) = piece.split_at_checked(CHECKSUM_DIGITS)?;
    if digits != checksum_digits(text) {
        return None;
    }
    Some(text)
}

fn checksum_digits(text: &str) -> String {
    format!("{:08x}", checksum(text.as_bytes()))
}
