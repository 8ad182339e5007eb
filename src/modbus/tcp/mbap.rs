//! Finds where a Modbus TCP frame ends, by its MBAP header, and checks the PDU in it.

use crate::modbus::pdu;
use std::ops::RangeInclusive;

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
            let response = exception_frame([id_high, id_low], *unit, exception);
            Frame::Refused { length, response }
        }
    }
}

/// Whether the first frame, which need not be whole, is a read.
pub(super) fn starts_with_read(bytes: &[u8]) -> bool {
    let function = bytes.get(FUNCTION_OFFSET);
    function.is_some_and(|function| pdu::is_read(*function))
}

fn exception_frame(transaction: [u8; 2], unit: u8, exception: [u8; 2]) -> Vec<u8> {
    /// The unit and the two bytes of the exception.
    const LENGTH: u16 = 3;
    let mut frame = transaction.to_vec();
    frame.extend(MODBUS_PROTOCOL);
    frame.extend(LENGTH.to_be_bytes());
    frame.push(unit);
    frame.extend(exception);
    frame
}
