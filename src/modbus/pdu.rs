//! Checks a request's PDU before tokio-modbus sees it. Its decoder panics on some malformed
//! writes, and drops the connection on others that the specification answers with an exception.

use tokio_modbus::ExceptionCode;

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
const EXCEPTION_BIT: u8 = 0x80;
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
