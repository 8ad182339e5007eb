//! Requests and responses as bytes, without a transport's header or CRC.
//!
//! A request is checked before tokio-modbus sees it. Its decoder panics on some malformed writes,
//! and drops the connection on others that the specification answers with an exception. Its encoder
//! is private to its own servers.

use bytes::Bytes;
use tokio_modbus::prelude::ReadDeviceIdentificationResponse;
use tokio_modbus::{ExceptionCode, Request, Response};

const READ_COILS: u8 = 0x01;
const READ_DISCRETE_INPUTS: u8 = 0x02;
const READ_HOLDING_REGISTERS: u8 = 0x03;
const READ_INPUT_REGISTERS: u8 = 0x04;
const WRITE_SINGLE_COIL: u8 = 0x05;
const WRITE_SINGLE_REGISTER: u8 = 0x06;
const WRITE_MULTIPLE_COILS: u8 = 0x0F;
const WRITE_MULTIPLE_REGISTERS: u8 = 0x10;
const ENCAPSULATED_INTERFACE: u8 = 0x2B;
/// The one encapsulated interface that is served.
const READ_DEVICE_IDENTIFICATION: u8 = 0x0E;

/// Set in the function code of an exception response.
pub(super) const EXCEPTION_BIT: u8 = 0x80;
const COIL_OFF: [u8; 2] = [0x00, 0x00];
const COIL_ON: [u8; 2] = [0xFF, 0x00];
/// An address, and then a quantity or a value.
const TWO_WORDS: usize = 4;

/// Passes a PDU that the decoder can take. Any other gets the exception that answers it.
pub(super) fn check(function: u8, data: &[u8]) -> Result<(), ExceptionCode> {
    let is_well_formed = match function {
        READ_COILS
        | READ_DISCRETE_INPUTS
        | READ_HOLDING_REGISTERS
        | READ_INPUT_REGISTERS
        | WRITE_SINGLE_REGISTER => data.len() == TWO_WORDS,
        WRITE_SINGLE_COIL => {
            data.len() == TWO_WORDS && (data.ends_with(&COIL_OFF) || data.ends_with(&COIL_ON))
        }
        WRITE_MULTIPLE_COILS | WRITE_MULTIPLE_REGISTERS => counts_agree(function, data),
        ENCAPSULATED_INTERFACE => match data {
            // The read codes are basic, regular, extended and specific.
            [READ_DEVICE_IDENTIFICATION, read_code, _object] => (1..=4).contains(read_code),
            [READ_DEVICE_IDENTIFICATION, ..] => false,
            _ => return Err(ExceptionCode::IllegalFunction),
        },
        _ => return Err(ExceptionCode::IllegalFunction),
    };
    if is_well_formed {
        Ok(())
    } else {
        Err(ExceptionCode::IllegalDataValue)
    }
}

pub(super) fn decode(function: u8, data: &[u8]) -> Result<Request<'static>, ExceptionCode> {
    check(function, data)?;
    let pdu = Bytes::from([&[function], data].concat());
    Request::try_from(pdu).map_err(|_| ExceptionCode::IllegalDataValue)
}

/// The request, if it reads registers. `data` must have passed [`check`].
pub(super) fn register_read(function: u8, data: &[u8]) -> Option<Request<'static>> {
    let [start_high, start_low, quantity_high, quantity_low] = *data else {
        return None;
    };
    let start = u16::from_be_bytes([start_high, start_low]);
    let quantity = u16::from_be_bytes([quantity_high, quantity_low]);
    match function {
        READ_HOLDING_REGISTERS => Some(Request::ReadHoldingRegisters(start, quantity)),
        READ_INPUT_REGISTERS => Some(Request::ReadInputRegisters(start, quantity)),
        _ => None,
    }
}

/// The PDU that answers a request with this function.
pub(super) fn encode(function: u8, outcome: &Result<Response, ExceptionCode>) -> Vec<u8> {
    let data = match outcome {
        Ok(response) => response_data(response).ok_or(ExceptionCode::ServerDeviceFailure),
        Err(code) => Err(*code),
    };
    match data {
        Ok(data) => [&[function], data.as_slice()].concat(),
        Err(code) => exception_response(function, code).to_vec(),
    }
}

/// `None` for a response that the handler never gives.
fn response_data(response: &Response) -> Option<Vec<u8>> {
    match response {
        Response::ReadCoils(bits) | Response::ReadDiscreteInputs(bits) => counted(&pack(bits)),
        Response::ReadHoldingRegisters(words) | Response::ReadInputRegisters(words) => {
            let pairs: Vec<[u8; 2]> = words.iter().map(|word| word.to_be_bytes()).collect();
            counted(pairs.as_flattened())
        }
        Response::WriteSingleCoil(address, is_on) => {
            let value = if *is_on { COIL_ON } else { COIL_OFF };
            Some([address.to_be_bytes(), value].concat())
        }
        Response::WriteSingleRegister(address, word)
        | Response::WriteMultipleCoils(address, word)
        | Response::WriteMultipleRegisters(address, word) => {
            Some([address.to_be_bytes(), word.to_be_bytes()].concat())
        }
        Response::ReadDeviceIdentification(identity) => identity_data(identity),
        _ => None,
    }
}

/// The first bit is the lowest of the first byte.
fn pack(bits: &[bool]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for eight in bits.chunks(8) {
        let mut byte = 0;
        for (position, is_set) in eight.iter().enumerate() {
            if *is_set {
                byte |= 1 << position;
            }
        }
        bytes.push(byte);
    }
    bytes
}

/// The bytes, after their count.
fn counted(bytes: &[u8]) -> Option<Vec<u8>> {
    let count = u8::try_from(bytes.len()).ok()?;
    Some([&[count], bytes].concat())
}

fn identity_data(identity: &ReadDeviceIdentificationResponse) -> Option<Vec<u8>> {
    let objects = &identity.device_id_objects;
    let more_follows = if identity.more_follows { 0xFF } else { 0x00 };
    let mut data = vec![
        READ_DEVICE_IDENTIFICATION,
        identity.read_code.value(),
        identity.conformity_level.value(),
        more_follows,
        identity.next_object_id,
        objects.len().try_into().ok()?,
    ];
    for object in objects {
        data.push(object.id);
        data.extend(counted(&object.value)?);
    }
    Some(data)
}

/// Whether the bytes begin with an MBAP header, and a request that we would serve.
pub(super) fn is_modbus_tcp_request(bytes: &[u8]) -> bool {
    let [_, _, 0, 0, 0, length, rest @ ..] = bytes else {
        return false;
    };
    let Some([_unit, function, data @ ..]) = rest.get(..usize::from(*length)) else {
        return false;
    };
    check(*function, data).is_ok()
}

/// Whether the function reads one of the four tables.
pub(super) fn is_read(function: u8) -> bool {
    (READ_COILS..=READ_INPUT_REGISTERS).contains(&function)
}

/// The PDU that refuses a request.
pub(super) fn exception_response(function: u8, code: ExceptionCode) -> [u8; 2] {
    [function | EXCEPTION_BIT, code.into()]
}

/// Whether the quantity, the byte count and the values of a multiple write are of one size.
fn counts_agree(function: u8, data: &[u8]) -> bool {
    let [_, _, quantity_high, quantity_low, byte_count, values @ ..] = data else {
        return false;
    };
    let quantity = usize::from(u16::from_be_bytes([*quantity_high, *quantity_low]));
    let needed = if function == WRITE_MULTIPLE_COILS {
        quantity.div_ceil(8)
    } else {
        quantity * 2
    };
    quantity > 0 && needed == usize::from(*byte_count) && needed == values.len()
}
