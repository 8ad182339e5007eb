//! Finds where a Modbus TCP frame ends, by its MBAP header, and checks the PDU in it.

use crate::modbus::pdu;
use std::ops::RangeInclusive;
use tokio_modbus::{ExceptionCode, Request, Response};

/// The transaction, the protocol and the length, which counts the bytes after these.
const PREFIX_LENGTH: usize = 6;
/// The unit and a PDU of 1 to 253 bytes.
const LENGTHS: RangeInclusive<usize> = 2..=254;
const MODBUS_PROTOCOL: [u8; 2] = [0, 0];
/// The function code follows the prefix and the unit.
const FUNCTION_OFFSET: usize = PREFIX_LENGTH + 1;

/// What a client's bytes begin with.
#[derive(Debug, PartialEq)]
pub(super) enum Frame {
    Incomplete,
    /// Not Modbus TCP, so there is no telling where the next frame starts.
    Garbage,
    /// A request that the decoder can take.
    Valid {
        length: usize,
    },
    /// A request that it must not see, and the exception that answers it.
    Refused {
        length: usize,
        response: Vec<u8>,
    },
}

/// A read of registers, with what its response must repeat.
pub(super) struct RegisterRead {
    transaction: [u8; 2],
    pub(super) unit: u8,
    function: u8,
    pub(super) request: Request<'static>,
}

impl RegisterRead {
    /// `frame` must be a valid one, with nothing after it.
    pub(super) fn parse(frame: &[u8]) -> Option<RegisterRead> {
        let [id_high, id_low, _, _, _, _, unit, function, ref data @ ..] = *frame else {
            return None;
        };
        Some(RegisterRead {
            transaction: [id_high, id_low],
            unit,
            function,
            request: pdu::register_read(function, data)?,
        })
    }

    pub(super) fn respond(&self, outcome: &Result<Response, ExceptionCode>, output: &mut Vec<u8>) {
        let response = pdu::encode(self.function, outcome);
        add_frame(self.transaction, self.unit, &response, output);
    }
}

pub(super) fn first_frame(bytes: &[u8]) -> Frame {
    let Some((prefix, rest)) = bytes.split_first_chunk::<PREFIX_LENGTH>() else {
        return Frame::Incomplete;
    };
    let [id_high, id_low, protocol @ .., length_high, length_low] = *prefix;
    let counted = usize::from(u16::from_be_bytes([length_high, length_low]));
    if protocol != MODBUS_PROTOCOL || !LENGTHS.contains(&counted) {
        return Frame::Garbage;
    }
    let Some([unit, function, data @ ..]) = rest.get(..counted) else {
        return Frame::Incomplete;
    };
    let length = PREFIX_LENGTH + counted;
    match pdu::check(*function, data) {
        Ok(()) => Frame::Valid { length },
        Err(code) => {
            let exception = pdu::exception_response(*function, code);
            let mut response = Vec::new();
            add_frame([id_high, id_low], *unit, &exception, &mut response);
            Frame::Refused { length, response }
        }
    }
}

/// Whether the first frame, which need not be whole, is a read.
pub(super) fn starts_with_read(bytes: &[u8]) -> bool {
    let function = bytes.get(FUNCTION_OFFSET);
    function.is_some_and(|function| pdu::is_read(*function))
}

fn add_frame(transaction: [u8; 2], unit: u8, pdu: &[u8], output: &mut Vec<u8>) {
    // The length counts the unit too. No PDU has more than 253 bytes.
    let length = u16::try_from(pdu.len() + 1).unwrap_or(u16::MAX);
    output.extend(transaction);
    output.extend(MODBUS_PROTOCOL);
    output.extend(length.to_be_bytes());
    output.push(unit);
    output.extend_from_slice(pdu);
}
