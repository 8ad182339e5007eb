//! A frame as it was heard, which need not be as it was sent.

use super::reading::{self, ReplyHeader};
use crate::protocol::frame::{CODE_LENGTH, CRC};
use crate::protocol::{Address, Family, Reply, Request};

/// The longest frame of either family, with a repeated request code and a status.
const LONGEST_FRAME: usize = 260;

/// Bytes that pass their CRC, and the zeros after them.
///
/// Zeros after a frame leave its CRC good, and a line with no bias resistors adds some as the
/// meter's driver lets go. So any number of these zeros, from none to all, may be the meter's own.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HeardFrame {
    sender: Address,
    /// The shortest frame that these bytes can be.
    core: Vec<u8>,
    zeros: usize,
}

impl HeardFrame {
    /// The first `length` bytes must pass their CRC.
    pub(super) fn at_start_of(bytes: &[u8], length: usize, sender: Address) -> HeardFrame {
        let mut core: Vec<u8> = bytes.iter().copied().take(length).collect();
        while core.len() > sender.family().shortest_frame() && core.last() == Some(&0) {
            core.pop();
        }
        let zeros = bytes
            .iter()
            .skip(core.len())
            .take_while(|byte| **byte == 0)
            .count();
        HeardFrame {
            sender,
            core,
            zeros,
        }
    }

    /// The frames of any length among the bytes, from the addresses that are `wanted`.
    pub(crate) fn all_in(mut bytes: &[u8], wanted: impl Fn(Address) -> bool) -> Vec<HeardFrame> {
        let mut frames = Vec::new();
        while !bytes.is_empty() {
            let mut passed = 1;
            for sender in Address::at_start_of(bytes) {
                if wanted(sender)
                    && let Some(length) = sealed_length(bytes, sender.family())
                {
                    frames.push(HeardFrame::at_start_of(bytes, length, sender));
                    passed = length;
                    break;
                }
            }
            bytes = bytes.get(passed..).unwrap_or_default();
        }
        frames
    }

    pub(crate) fn sender(&self) -> Address {
        self.sender
    }

    /// Whether nothing follows it among these bytes.
    pub(crate) fn ends(&self, bytes: &[u8]) -> bool {
        let (before_zeros, _) = bytes.split_at(bytes.len().saturating_sub(self.zeros));
        before_zeros.ends_with(&self.core)
    }

    /// Its length if the line has added all the zeros.
    pub(crate) fn shortest(&self) -> usize {
        self.core.len()
    }

    /// Its length if the line has added none.
    pub(crate) fn longest(&self) -> usize {
        self.core.len() + self.zeros
    }

    pub(crate) fn zeros(&self) -> usize {
        self.zeros
    }

    /// What it says to the request, if so many of its zeros are the meter's own.
    pub(crate) fn reading_with(
        &self,
        own_zeros: usize,
        request: &Request,
        header: ReplyHeader,
    ) -> Option<Reply> {
        let mut bytes = self.core.clone();
        bytes.resize(self.core.len() + own_zeros, 0);
        let reading = reading::longest(request, header, &bytes)?;
        let is_echo =
            matches!(reading.reply, Reply::Data(_)) && request.frame().starts_with(&bytes);
        if reading.length != bytes.len() || is_echo {
            return None;
        }
        Some(reading.reply)
    }

    /// Every reply to the request that it can be, shortest first.
    pub(crate) fn readings(&self, request: &Request, header: ReplyHeader) -> Vec<Reply> {
        let most_zeros = self.zeros.min(LONGEST_FRAME);
        let mut replies = Vec::new();
        for own_zeros in 0..=most_zeros {
            if let Some(reply) = self.reading_with(own_zeros, request, header) {
                replies.push(reply);
            }
        }
        replies
    }

    pub(crate) fn could_answer(&self, request: &Request, header: ReplyHeader) -> bool {
        !self.readings(request, header).is_empty()
    }

    /// Whether it can be an M23x's frame of one data byte, also of a value that no status has.
    pub(super) fn is_as_short_as_a_status(&self, header: ReplyHeader) -> bool {
        let family = self.sender.family();
        let repeated_code = match header {
            ReplyHeader::Plain => 0,
            ReplyHeader::Code | ReplyHeader::CodeAndStatus => CODE_LENGTH,
        };
        family.has_statuses() && self.core.len() <= family.shortest_frame() + repeated_code
    }

    /// Whether it is this frame, whatever zeros follow either.
    pub(crate) fn is(&self, frame: &[u8]) -> bool {
        let Some(rest) = frame.strip_prefix(self.core.as_slice()) else {
            return false;
        };
        rest.iter().all(|byte| *byte == 0)
    }

    /// Whether it is also a request that another master commonly sends to an M23x.
    pub(super) fn reads_as_request(&self) -> bool {
        if is_common_request(&self.core) {
            return true;
        }
        // The request's CRC may end in a zero.
        self.zeros > 0 && is_common_request(&[self.core.as_slice(), &[0]].concat())
    }
}

fn is_common_request(frame: &[u8]) -> bool {
    let [_address, body @ .., _crc_low, _crc_high] = frame else {
        return false;
    };
    matches!(
        body,
        // A login, with its level and password.
        [0x01, 1 | 2, _, _, _, _, _, _]
            // The clock, and a journal's record.
            | [0x04, 0x00]
            | [0x04, 0x01..=0x1A, 0..=9 | 0xFF]
            // Energy, by array and tariff.
            | [0x05 | 0x15, _, 0..=6]
            // A parameter, and those that take one more byte.
            | [0x08, 0x00..=0x2F]
            | [0x08, 0x11 | 0x14 | 0x16 | 0x2E | 0x2F, _]
    )
}

/// The length of the shortest frame at the start of the bytes that passes its CRC.
fn sealed_length(bytes: &[u8], family: Family) -> Option<usize> {
    let mut digest = CRC.digest();
    for (byte, length) in bytes.iter().zip(1..=LONGEST_FRAME) {
        digest.update(&[*byte]);
        if length >= family.shortest_frame() && digest.clone().finalize() == 0 {
            return Some(length);
        }
    }
    None
}
