//! Cuts a stream of bytes into MQTT packets. The fixed header is alike in every version.

use bytes::{Buf, BytesMut};

/// The largest packet that the client and the embedded broker take or send, in bytes.
pub(super) const PACKET_LIMIT: usize = 1 << 20;
/// So much of a packet beyond the limit is kept. It is enough for any topic and a packet id.
const HEAD_BYTES: usize = 66 * 1024;

/// The remaining length has up to four bytes of seven bits, low bits first.
const MOST_LENGTH_BYTES: usize = 4;
const LENGTH_BITS: usize = 7;
const MORE_LENGTH_FOLLOWS: u8 = 0x80;

/// One packet, with its fixed header.
#[derive(Debug, PartialEq)]
pub(super) struct Frame {
    /// Only its start, if it is [too large](Frame::is_too_large).
    pub(super) bytes: BytesMut,
    header_length: usize,
    /// Of the whole packet.
    pub(super) length: usize,
}

impl Frame {
    /// The high half of its first byte.
    pub(super) fn packet_type(&self) -> u8 {
        self.bytes.first().map_or(0, |first| first >> 4)
    }

    /// What follows the fixed header.
    pub(super) fn body(&self) -> &[u8] {
        self.bytes.get(self.header_length..).unwrap_or_default()
    }

    pub(super) fn is_too_large(&self) -> bool {
        self.bytes.len() < self.length
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("a packet's length is malformed")]
pub(super) struct MalformedLength;

/// Bytes that have been read, and are not yet a packet. A packet beyond the limit is passed over
/// as it arrives, so it never holds much more than that limit.
pub(super) struct Frames {
    /// Read into this.
    pub(super) buffer: BytesMut,
    limit: usize,
    /// What is still to come of a packet that was too large.
    to_skip: usize,
}

impl Frames {
    pub(super) fn new(limit: usize) -> Frames {
        Frames {
            buffer: BytesMut::new(),
            limit,
            to_skip: 0,
        }
    }

    /// Of the packet that the buffer starts with. `None` until its fixed header is whole.
    #[cfg(feature = "broker")]
    pub(super) fn next_length(&self) -> Result<Option<usize>, MalformedLength> {
        let header = Header::parse(&self.buffer)?;
        Ok(header.map(|header| header.length + header.remaining))
    }

    /// `None` until more bytes have come.
    pub(super) fn next(&mut self) -> Result<Option<Frame>, MalformedLength> {
        let skipped = self.to_skip.min(self.buffer.len());
        self.buffer.advance(skipped);
        self.to_skip -= skipped;

        let Some(header) = Header::parse(&self.buffer)? else {
            return Ok(None);
        };
        let length = header.length + header.remaining;
        let kept = if length > self.limit {
            HEAD_BYTES.min(self.limit)
        } else {
            length
        };
        if self.buffer.len() < kept {
            return Ok(None);
        }
        self.to_skip = length - kept;
        Ok(Some(Frame {
            bytes: self.buffer.split_to(kept),
            header_length: header.length,
            length,
        }))
    }
}

struct Header {
    length: usize,
    /// The bytes that follow it.
    remaining: usize,
}

impl Header {
    fn parse(bytes: &[u8]) -> Result<Option<Header>, MalformedLength> {
        let mut remaining = 0;
        for index in 0..MOST_LENGTH_BYTES {
            let Some(byte) = bytes.get(1 + index) else {
                return Ok(None);
            };
            remaining |= usize::from(byte & !MORE_LENGTH_FOLLOWS) << (LENGTH_BITS * index);
            if byte & MORE_LENGTH_FOLLOWS == 0 {
                let length = 2 + index;
                return Ok(Some(Header { length, remaining }));
            }
        }
        Err(MalformedLength)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PINGRESP: [u8; 2] = [0xD0, 0];

    fn frames_of(stream: &[u8], limit: usize, lump: usize) -> Vec<Frame> {
        let mut frames = Frames::new(limit);
        let mut found = Vec::new();
        for bytes in stream.chunks(lump) {
            frames.buffer.extend_from_slice(bytes);
            while let Some(frame) = frames.next().unwrap() {
                found.push(frame);
            }
            assert!(frames.buffer.len() <= limit);
        }
        found
    }

    #[test]
    fn a_packet_beyond_the_limit_is_passed_over_however_it_arrives() {
        // The specification's example: 321 is written `C1 02`.
        let stream = [&[0x30, 0xC1, 0x02][..], &[7; 321], &PINGRESP].concat();
        for lump in [1, 2, 50, 1000] {
            let whole = frames_of(&stream, 324, lump);
            assert_eq!(whole[0].body(), [7; 321]);
            assert!(!whole[0].is_too_large());
            assert_eq!(whole[1].packet_type(), 13);

            let cut = frames_of(&stream, 100, lump);
            assert!(cut[0].is_too_large());
            assert_eq!(cut[0].length, 324);
            assert_eq!(cut[1].bytes, PINGRESP[..]);
            assert_eq!(cut.len(), 2);
        }
    }

    #[test]
    fn a_length_of_five_bytes_is_malformed() {
        let mut frames = Frames::new(PACKET_LIMIT);
        frames.buffer.extend([0x30, 0xFF, 0xFF, 0xFF, 0xFF]);
        assert_eq!(frames.next(), Err(MalformedLength));
    }
}
