//! Checks a request's framing before tokio-modbus sees it. Its decoder panics on some malformed
//! writes, and drops the connection on others that the specification answers with an exception.

const HEADER: usize = 7;
const ILLEGAL_FUNCTION: u8 = 0x01;
const ILLEGAL_DATA_VALUE: u8 = 0x03;

#[derive(Debug, PartialEq)]
pub(crate) enum Screened {
    Incomplete,
    /// Not Modbus TCP, so there is no telling where the next frame starts.
    Garbage,
    /// A frame of this length that the decoder can take.
    Sound(usize),
    /// A frame of this length, and the exception that answers it.
    Refused(usize, [u8; 9]),
}

pub(crate) fn screen(bytes: &[u8]) -> Screened {
    let &[
        id_high,
        id_low,
        protocol_high,
        protocol_low,
        length_high,
        length_low,
        ref rest @ ..,
    ] = bytes
    else {
        return Screened::Incomplete;
    };
    // The length counts the unit and a PDU of 1 to 253 bytes.
    if [protocol_high, protocol_low, length_high] != [0; 3] || !(2..=254).contains(&length_low) {
        return Screened::Garbage;
    }
    let Some(&[unit, function, ref data @ ..]) = rest.get(..length_low.into()) else {
        return Screened::Incomplete;
    };
    let length = HEADER + 1 + data.len();
    match fault(function, data) {
        None => Screened::Sound(length),
        Some(code) => Screened::Refused(
            length,
            [id_high, id_low, 0, 0, 0, 3, unit, function | 0x80, code],
        ),
    }
}

fn fault(function: u8, data: &[u8]) -> Option<u8> {
    let sound = match (function, data) {
        (0x01..=0x04 | 0x06, [_, _, _, _]) | (0x05, [_, _, 0x00 | 0xFF, 0x00]) => true,
        (0x0F | 0x10, &[_, _, high, low, count, ref values @ ..]) => {
            let quantity = usize::from(u16::from_be_bytes([high, low]));
            let needed = if function == 0x0F {
                quantity.div_ceil(8)
            } else {
                quantity * 2
            };
            quantity > 0 && needed == values.len() && needed == usize::from(count)
        }
        (0x2B, [0x0E, 1..=4, _]) => true,
        (0x01..=0x06 | 0x0F | 0x10, _) | (0x2B, [0x0E, ..]) => false,
        _ => return Some(ILLEGAL_FUNCTION),
    };
    (!sound).then_some(ILLEGAL_DATA_VALUE)
}
