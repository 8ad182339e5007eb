//! Which check a meter's half-hours bear out.

use super::groups::GroupReply;
use crate::protocol::m20x::Edition;
use crate::protocol::m20x::history::{Check, half_hours};

/// So many check bits in a row do not match by chance.
const CONVINCING_BITS: usize = 32;
/// The new edition takes the old one's requests for lower groups as requests for its archives.
const FIRST_GROUP_ONLY_OLD_HAS: u8 = 2;

/// `None` if these replies do not prove any.
pub(super) fn proven_check(edition: Edition, replies: &[GroupReply]) -> Option<Check> {
    if edition == Edition::New {
        return proven_crc(replies);
    }
    for reply in replies {
        if reply.group.number >= FIRST_GROUP_ONLY_OLD_HAS {
            return Some(Check::Flag);
        }
    }
    None
}

/// The CRC that fits best, if it fits beyond chance.
fn proven_crc(replies: &[GroupReply]) -> Option<Check> {
    let mut best = None;
    let mut most_bits = 0;
    for check in Check::CRCS {
        let bits = longest_match(check, replies);
        if bits >= CONVINCING_BITS && bits > most_bits {
            best = Some(check);
            most_bits = bits;
        }
    }
    best
}

/// The check bits in the longest run of entries that pass.
fn longest_match(check: Check, replies: &[GroupReply]) -> usize {
    let mut longest = 0;
    let mut run = 0;
    for reply in replies {
        let mut passed = Vec::new();
        for entry in half_hours(&reply.data) {
            if !check.passes(&reply.request, entry) {
                run = 0;
                continue;
            }
            // Under a steady load a reply repeats one entry, which is only one piece of luck.
            if !passed.contains(&entry.check) {
                passed.push(entry.check);
                run += entry.check.len() * 8;
                longest = longest.max(run);
            }
        }
    }
    longest
}
