//! One request to one meter, and the requests that every line needs.

use super::commands::{is_read, length_before_password};
use super::frame::{STATUS_LENGTH, seal};
use super::{Address, Family, Model, hex};
use std::fmt;
use std::sync::LazyLock;

const M20X_SERIAL_NUMBER: &[u8] = &[0x2F];
const M20X_VARIANT: &[u8] = &[0x65];
const M20X_LIVE_VALUES: &[u8] = &[0x63];
const M20X_ENERGY: &[u8] = &[0x27];
/// The M20x command whose reply repeats its parameter number.
pub(super) const M20X_PARAMETER_READ: u8 = 0x86;

const M23X_SERIAL_NUMBER: &[u8] = &[0x08, 0x00];
const M23X_VARIANT: &[u8] = &[0x08, 0x12];
const M23X_FIRMWARE: &[u8] = &[0x08, 0x03];
const M23X_ENERGY: &[u8] = &[0x05, 0x00, 0x00];
const M23X_REMOTE_DISPLAY: &[u8] = &[0x08, 0x2A];
const M23X_NO_SUCH_PARAMETER: &[u8] = &[0x08, 0x7F];

/// The most data bytes that a reply of either family holds.
const LONGEST_DATA: usize = 255;
static ANY_LENGTH: LazyLock<Vec<usize>> = LazyLock::new(|| (0..=LONGEST_DATA).collect());

/// One request, and the shape of the reply that answers it.
#[derive(Clone, PartialEq)]
pub(crate) struct Request {
    pub(crate) address: Address,
    /// The command code and its parameters.
    pub(crate) body: Vec<u8>,
    pub(crate) expect: Expect,
}

/// The shape of a good reply. An M23x may also refuse any request with a status.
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
            Family::M20x => Request::read(address, M20X_SERIAL_NUMBER, &[4]),
            Family::M23x => Request::read(address, M23X_SERIAL_NUMBER, &[7]),
        }
    }

    /// Asks which variant of its model the meter is. A 200 cannot tell.
    pub(crate) fn variant(address: Address, model: Model) -> Option<Request> {
        match model {
            Model::M200 => None,
            Model::M201 | Model::M203 | Model::M206 => {
                Some(Request::read(address, M20X_VARIANT, &[2]))
            }
            _ => Some(Request::read(address, M23X_VARIANT, &[3, 6, 8])),
        }
    }

    /// Asks an M23x whether it answers to a remote display. If so, its reply ends in those bytes.
    pub(crate) fn remote_display(address: Address, display: &[u8]) -> Request {
        let body = [M23X_REMOTE_DISPLAY, display].concat();
        Request::read(address, &body, &[12])
    }

    pub(crate) fn is_identification(&self) -> bool {
        match self.address.family() {
            Family::M20x => self.body == M20X_SERIAL_NUMBER,
            Family::M23x => self.body == M23X_SERIAL_NUMBER,
        }
    }

    /// Reads that every meter of the family has, and whose replies cannot be taken for each other.
    pub(crate) fn sync_probes(address: Address) -> [Request; 3] {
        match address.family() {
            Family::M20x => [
                Request::identification(address),
                Request::read(address, M20X_LIVE_VALUES, &[7]),
                Request::read(address, M20X_ENERGY, &[16]),
            ],
            Family::M23x => [
                Request::identification(address),
                Request::read(address, M23X_FIRMWARE, &[3]),
                Request::read(address, M23X_ENERGY, &[16]),
            ],
        }
    }

    /// Asks an M23x for a parameter that no manual has, to hear how a refusal sounds on this line.
    pub(crate) fn to_be_refused(address: Address) -> Request {
        Request::command(address, M23X_NO_SUCH_PARAMETER.to_vec())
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
        self.address.family() == Family::M20x
            && matches!(*self.body, [_] | [M20X_PARAMETER_READ, _])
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
        let longest_data = self.data_lengths().last().copied().unwrap_or(STATUS_LENGTH);
        self.address.family().reply_length(longest_data)
    }

    /// Whether data sent in reply to `other` could pass for the reply to this request.
    pub(crate) fn confusable_with(&self, other: &Request) -> bool {
        if self.address.family() == Family::M20x {
            return self.body.first() == other.body.first();
        }
        for ours in self.data_lengths() {
            for theirs in other.data_lengths() {
                // One byte either way, since a trailing zero does not change a CRC's verdict.
                if ours.abs_diff(*theirs) <= 1 {
                    return true;
                }
            }
        }
        false
    }

    /// How many bytes of the body may be shown, if the rest holds a password.
    pub(crate) fn public_length(&self) -> Option<usize> {
        length_before_password(self.address.family(), &self.body)
    }
}

/// The frame in hex. A password is masked together with the CRC, which would give it away.
impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let frame = self.frame();
        let shown = match self.public_length() {
            Some(length) => self.address.family().address_length() + length,
            None => frame.len(),
        };
        let (public, secret) = frame.split_at(shown.min(frame.len()));
        write!(f, "{}{}", hex::format(public), " **".repeat(secret.len()))
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::frame::is_sealed;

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
