//! What surrounds a body or some data on the wire: the address before it, and the CRC after it.

use super::Family;
use crc::{CRC_16_MODBUS, Crc};

pub(super) const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
pub(super) const CRC_LENGTH: usize = 2;
pub(super) const CODE_LENGTH: usize = 1;
pub(super) const STATUS_LENGTH: usize = 1;

/// Appends the CRC, low byte first.
pub(crate) fn seal(mut frame: Vec<u8>) -> Vec<u8> {
    let crc = CRC.checksum(&frame);
    frame.extend(crc.to_le_bytes());
    frame
}

/// Whether the bytes end in their own CRC. A frame that ends in `00` also passes without that
/// byte, and any frame passes with zeros added, so this alone never says where a frame ends.
pub(crate) fn is_sealed(frame: &[u8]) -> bool {
    frame.len() >= Family::M23x.shortest_frame() && CRC.checksum(frame) == 0
}

impl Family {
    pub(super) const fn address_length(self) -> usize {
        match self {
            Family::M20x => 4,
            Family::M23x => 1,
        }
    }

    /// The bytes before a reply's data. They are those that its request starts with.
    pub(super) const fn reply_header_length(self) -> usize {
        match self {
            Family::M20x => self.address_length() + CODE_LENGTH,
            Family::M23x => self.address_length(),
        }
    }

    /// The length of a request frame with a body of so many bytes.
    pub(crate) fn request_length(self, body: usize) -> usize {
        self.address_length() + body + CRC_LENGTH
    }

    /// The length of a reply frame with so many data bytes.
    pub(crate) fn reply_length(self, data: usize) -> usize {
        self.reply_header_length() + data + CRC_LENGTH
    }

    /// Whether any request can be answered by a status, which names no request.
    pub(crate) fn has_statuses(self) -> bool {
        self == Family::M23x
    }

    /// The length of an M23x status, or of an M20x frame with no data.
    pub(super) fn shortest_frame(self) -> usize {
        match self {
            Family::M20x => self.reply_length(0),
            Family::M23x => self.reply_length(STATUS_LENGTH),
        }
    }
}
