//! What another program asks on a simulated line.

use super::device::Device;
use super::with_checksum;
use crate::protocol::Family;

const VOLTAGES: u8 = 0x11;
const CURRENTS: u8 = 0x21;

/// The request that a second client repeats: an M23x's voltages, or an M20x's January.
pub(super) fn routine_request(device: &Device) -> Vec<u8> {
    let has_groups = device.m23x.firmware.has_groups() && !device.meter.load.single_phase;
    let body: &[u8] = match device.family() {
        Family::M23x if has_groups => &[0x08, 0x16, VOLTAGES],
        Family::M23x => &[0x08, 0x11, VOLTAGES],
        Family::M20x => &[0x32, 0x00],
    };
    with_checksum([&device.address_bytes(), body].concat())
}

/// A request to the same meter whose reply looks as much like ours as any can.
pub(super) fn request_like(ours: &[u8]) -> Option<Vec<u8>> {
    let theirs = match *ours {
        [address, 0x08, code @ (0x11 | 0x16), bwri, _, _] => {
            vec![
                address,
                0x08,
                code,
                if bwri == CURRENTS { VOLTAGES } else { CURRENTS },
            ]
        }
        [address, 0x05, _, tariff, _, _] => vec![address, 0x05, 0x00, u8::from(tariff != 1)],
        [address, 0x08, _, _, _] => vec![address, 0x08, 0x11, 0x70],
        // A write gets a status, and so does a read that no meter has.
        [address, 0x03, 0x31, _, _, _] => vec![address, 0x08, 0x7F],
        [a, b, c, d, _, _, _] => vec![a, b, c, d, 0x29],
        _ => return None,
    };
    Some(with_checksum(theirs))
}
