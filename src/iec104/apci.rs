//! Frames: `68`, a length, four control bytes, and in an I frame the ASDU.

use super::fault::Fault;

const START: u8 = 0x68;
const CONTROL_BYTES: u8 = 4;
/// Of the control bytes and the ASDU together.
const LONGEST_LENGTH: u8 = 253;
pub(super) const LONGEST_ASDU: usize = (LONGEST_LENGTH - CONTROL_BYTES) as usize;
/// The start byte and the length.
const UNCOUNTED_BYTES: usize = 2;
/// The first control byte of an S frame.
const SUPERVISORY: u8 = 0x01;

/// A sequence number, which has 15 bits and wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Sequence(u16);

impl Sequence {
    const MASK: u16 = 0x7FFF;

    pub(super) fn number(self) -> u16 {
        self.0
    }

    pub(super) fn next(self) -> Sequence {
        Sequence((self.0 + 1) & Sequence::MASK)
    }

    /// How many steps lead from `earlier` to this.
    pub(super) fn since(self, earlier: Sequence) -> usize {
        usize::from(self.0.wrapping_sub(earlier.0) & Sequence::MASK)
    }

    fn parse(bytes: [u8; 2]) -> Sequence {
        Sequence(u16::from_le_bytes(bytes) >> 1)
    }

    fn bytes(self) -> [u8; 2] {
        (self.0 << 1).to_le_bytes()
    }
}

/// The first control byte of a U frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Start = 0x07,
    StartConfirmed = 0x0B,
    Stop = 0x13,
    StopConfirmed = 0x23,
    Test = 0x43,
    TestConfirmed = 0x83,
}

impl Function {
    fn parse(byte: u8) -> Result<Function, Fault> {
        use Function::*;
        let all = [
            Start,
            StartConfirmed,
            Stop,
            StopConfirmed,
            Test,
            TestConfirmed,
        ];
        let found = all.into_iter().find(|function| *function as u8 == byte);
        found.ok_or(Fault::NoFrame)
    }
}

/// `expected` acknowledges all the other side's frames before that number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Frame<'a> {
    Information {
        number: Sequence,
        expected: Sequence,
        asdu: &'a [u8],
    },
    Supervisory {
        expected: Sequence,
    },
    Unnumbered(Function),
}

impl Frame<'_> {
    /// The frame with which the bytes begin. `None` if it is not whole yet.
    pub(super) fn parse(bytes: &[u8]) -> Result<Option<Frame<'_>>, Fault> {
        let (length, rest) = match bytes {
            [] | [START] => return Ok(None),
            [START, length @ CONTROL_BYTES..=LONGEST_LENGTH, rest @ ..] => (*length, rest),
            _ => return Err(Fault::NoFrame),
        };
        let Some(body) = rest.get(..usize::from(length)) else {
            return Ok(None);
        };
        let frame = match *body {
            [SUPERVISORY, 0, low, high] => Frame::Supervisory {
                expected: Sequence::parse([low, high]),
            },
            [function, 0, 0, 0] => Frame::Unnumbered(Function::parse(function)?),
            [own_low, own_high, low, high, ref asdu @ ..] if own_low & 1 == 0 => {
                Frame::Information {
                    number: Sequence::parse([own_low, own_high]),
                    expected: Sequence::parse([low, high]),
                    asdu,
                }
            }
            _ => return Err(Fault::NoFrame),
        };
        Ok(Some(frame))
    }

    /// How many bytes it takes on the wire.
    pub(super) fn size(&self) -> usize {
        let header = UNCOUNTED_BYTES + usize::from(CONTROL_BYTES);
        match self {
            Frame::Information { asdu, .. } => header + asdu.len(),
            Frame::Supervisory { .. } | Frame::Unnumbered(_) => header,
        }
    }

    /// An ASDU must be no longer than [`LONGEST_ASDU`].
    pub(super) fn encode(&self, output: &mut Vec<u8>) {
        let length = u8::try_from(self.size() - UNCOUNTED_BYTES).unwrap_or(LONGEST_LENGTH);
        output.extend([START, length]);
        match *self {
            Frame::Information {
                number,
                expected,
                asdu,
            } => {
                output.extend(number.bytes());
                output.extend(expected.bytes());
                output.extend_from_slice(asdu);
            }
            Frame::Supervisory { expected } => {
                output.extend([SUPERVISORY, 0]);
                output.extend(expected.bytes());
            }
            Frame::Unnumbered(function) => output.extend([function as u8, 0, 0, 0]),
        }
    }
}
