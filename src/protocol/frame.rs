use super::{Address, Family, Model, hex, is_read};
use crc::{CRC_16_MODBUS, Crc};
use std::fmt;
use std::sync::LazyLock;

pub(super) const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

static ANY_LENGTH: LazyLock<Vec<usize>> = LazyLock::new(|| (0..=255).collect());

/// Appends the CRC, low byte first.
pub(crate) fn seal(mut frame: Vec<u8>) -> Vec<u8> {
    let crc = CRC.checksum(&frame);
    frame.extend(crc.to_le_bytes());
    frame
}

/// Whether the bytes end in their own CRC. A frame that ends in `00` also passes without that
/// byte, and any frame passes with zeros added, so this alone never says where a frame ends.
pub(crate) fn is_sealed(frame: &[u8]) -> bool {
    frame.len() >= 4 && CRC.checksum(frame) == 0
}

/// One request, and the shape of the reply that answers it.
#[derive(Clone, PartialEq)]
pub(crate) struct Request {
    pub(crate) address: Address,
    /// The command code and its parameters.
    pub(crate) body: Vec<u8>,
    pub(crate) expect: Expect,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expect {
    /// An M23x status byte, or an M20x reply with no data.
    Acknowledgement,
    /// So many data bytes, not counting the command code that an M20x repeats; ascending.
    Data(Vec<usize>),
    /// An acknowledgement, which comes from this address if the request has moved the meter there.
    AcknowledgementFrom(Address),
    /// Any frame, ended by silence. Only for requests that no table describes.
    Anything,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Reply {
    Data(Vec<u8>),
    Status(Status),
}

/// Table 1.3 of the M23x manual.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Ok,
    Invalid,
    InternalError,
    LevelTooLow,
    AlreadyCorrected,
    NotOpen,
}

impl Status {
    pub(crate) fn from_byte(byte: u8) -> Option<Status> {
        use Status::*;
        let all = [
            Ok,
            Invalid,
            InternalError,
            LevelTooLow,
            AlreadyCorrected,
            NotOpen,
        ];
        all.get(usize::from(byte & 0x0F)).copied()
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Status::Ok => "done (status 00)",
            Status::Invalid => "unknown command or parameter (status 01)",
            Status::InternalError => "internal error in the meter (status 02)",
            Status::LevelTooLow => "the access level is too low (status 03)",
            Status::AlreadyCorrected => "the clock has already been corrected today (status 04)",
            Status::NotOpen => "no session is open (status 05)",
        })
    }
}

impl Request {
    pub(crate) fn read(address: Address, body: &[u8], lengths: &[usize]) -> Request {
        Request {
            address,
            body: body.to_vec(),
            expect: Expect::Data(lengths.to_vec()),
        }
    }

    pub(crate) fn command(address: Address, body: Vec<u8>) -> Request {
        Request {
            address,
            body,
            expect: Expect::Acknowledgement,
        }
    }

    /// Asks for the serial number: every meter answers it, with no session and always alike.
    pub(crate) fn identification(address: Address) -> Request {
        match address.family() {
            Family::M20x => Request::read(address, &[0x2F], &[4]),
            Family::M23x => Request::read(address, &[0x08, 0x00], &[7]),
        }
    }

    /// Asks which variant of its model the meter is. A 200 cannot tell.
    pub(crate) fn variant(address: Address, model: Model) -> Option<Request> {
        match model {
            Model::M200 => None,
            Model::M203 | Model::M206 => Some(Request::read(address, &[0x65], &[2])),
            _ => Some(Request::read(address, &[0x08, 0x12], &[6, 8])),
        }
    }

    /// Asks an M23x whether it answers to a remote display. If so, its reply ends in those bytes.
    pub(crate) fn remote_display(address: Address, display: &[u8]) -> Request {
        let body = [&[0x08, 0x2A], display].concat();
        Request::read(address, &body, &[12])
    }

    pub(crate) fn is_identification(&self) -> bool {
        matches!(
            (self.address.family(), self.body.as_slice()),
            (Family::M20x, [0x2F]) | (Family::M23x, [0x08, 0x00])
        )
    }

    /// Reads that every meter of the family has, and whose replies cannot be taken for each other.
    pub(crate) fn sync_probes(address: Address) -> [Request; 3] {
        let read = |body, length| Request::read(address, body, &[length]);
        let [second, third] = match address.family() {
            Family::M20x => [read(&[0x63], 7), read(&[0x27], 16)],
            Family::M23x => [read(&[0x08, 0x03], 3), read(&[0x05, 0x00, 0x00], 16)],
        };
        [Request::identification(address), second, third]
    }

    /// Asks an M23x for a parameter that no manual has, to hear how a refusal sounds on this line.
    pub(crate) fn to_be_refused(address: Address) -> Request {
        Request::command(address, vec![0x08, 0x7F])
    }

    /// Whether it may change the meter, so that it must never be sent twice or late.
    pub(crate) fn is_write(&self) -> bool {
        let family = self.address.family();
        // The channel test, login and logout, and the memory read.
        let is_harmless =
            family == Family::M23x && matches!(self.body.first(), Some(0x00..=0x02 | 0x06));
        !is_harmless && !is_read(family, &self.body)
    }

    /// Whether every reply names it in full, so that no other request's reply can pass for its own.
    pub(crate) fn is_named_by_its_reply(&self) -> bool {
        self.address.family() == Family::M20x && matches!(*self.body, [_] | [0x86, _])
    }

    pub(crate) fn frame(&self) -> Vec<u8> {
        let mut frame = self.address.bytes();
        frame.extend(&self.body);
        seal(frame)
    }

    pub(crate) fn data_lengths(&self) -> &[usize] {
        match &self.expect {
            Expect::Data(lengths) => lengths,
            Expect::Anything => &ANY_LENGTH,
            Expect::Acknowledgement | Expect::AcknowledgementFrom(_) => &[],
        }
    }

    /// The length of the longest frame that can answer.
    pub(crate) fn longest_reply(&self) -> usize {
        self.address
            .family()
            .reply_length(self.data_lengths().last().copied().unwrap_or(1))
    }

    /// Whether data sent in reply to `other` could pass for the reply to this request.
    pub(crate) fn confusable_with(&self, other: &Request) -> bool {
        match self.address.family() {
            Family::M20x => self.body.first() == other.body.first(),
            // One byte either way, since a trailing zero does not change a CRC's verdict.
            Family::M23x => self.data_lengths().iter().any(|ours| {
                other
                    .data_lengths()
                    .iter()
                    .any(|theirs| ours.abs_diff(*theirs) <= 1)
            }),
        }
    }

    /// How many bytes of the body may be shown, if the rest holds a password.
    pub(crate) fn public_length(&self) -> Option<usize> {
        match (self.address.family(), self.body.as_slice()) {
            (Family::M23x, [0x01, ..]) => Some(2),
            (Family::M23x, [0x03, 0x1F, ..]) => Some(3),
            _ => None,
        }
    }
}

/// The frame in hex. A password is masked together with the CRC, which would give it away.
impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let frame = self.frame();
        let shown = self
            .public_length()
            .map_or(frame.len(), |length| length + 1);
        let (public, secret) = frame.split_at(shown.min(frame.len()));
        write!(f, "{}{}", hex::format(public), " **".repeat(secret.len()))
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Family {
    /// The length of a request frame with a body of so many bytes.
    pub(crate) fn request_length(self, body: usize) -> usize {
        body + if self == Family::M20x { 6 } else { 3 }
    }

    /// Whether any request can be answered by a status, which names no request.
    pub(crate) fn has_statuses(self) -> bool {
        self == Family::M23x
    }

    /// The length of an M23x status, or of an M20x frame with no data.
    pub(super) fn shortest_frame(self) -> usize {
        if self == Family::M20x { 7 } else { 4 }
    }

    /// The length of a reply frame with so many data bytes.
    pub(crate) fn reply_length(self, data: usize) -> usize {
        data + if self == Family::M20x { 7 } else { 3 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_carry_the_crcs_printed_in_the_manual() {
        // Section 1.2 and appendix Б.
        let frame =
            |address, body: &[u8]| Request::command(Address::M23x(address), body.into()).frame();
        assert_eq!(frame(0x22, &[0x08, 0x18]), [0x22, 0x08, 0x18, 0xD6, 0x00]);
        assert_eq!(frame(0x00, &[0x00]), [0x00, 0x00, 0x01, 0xB0]);
        assert!(is_sealed(&[0x22, 0x00, 0x08, 0xD0, 0x0C]));
    }

    #[test]
    fn a_printed_login_shows_neither_password_nor_crc() {
        let login = Request::command(Address::M23x(0x80), b"\x01\x01123456".to_vec());
        assert_eq!(login.to_string(), "80 01 01 ** ** ** ** ** ** ** **");
    }
}
