//! The relay's modes, lock and states (2023, 3.32 and 3.34).

use super::{DONE, INVALID};
use crate::sim::device::Device;

pub(in crate::sim) struct Disconnector {
    pub(in crate::sim) built_in: bool,
    /// Whether the firmware answers `08 2E 06`.
    pub(in crate::sim) tells_contacts: bool,
    /// Whether the button may close the open relay.
    pub(super) ready: bool,
}

impl Default for Disconnector {
    fn default() -> Disconnector {
        Disconnector {
            built_in: true,
            tells_contacts: true,
            ready: false,
        }
    }
}

pub(super) fn mode(device: &Device) -> u8 {
    let reply = device
        .m23x
        .settings
        .get(&[0x08, 0x2E, 0x00])
        .unwrap_or_default();
    reply.last().copied().unwrap_or(0)
}

/// `03 31`. At level 1 every switch counts as a manual one (2023, table 3.6).
pub(super) fn switch(device: &mut Device, code: u8, level: u8) -> u8 {
    let mode = mode(device);
    let closes = matches!(code, 0 | 3);
    let manual = code >= 2 || level < 2;
    match (closes, manual, mode) {
        (_, _, 0) | (false, true, 3 | 4 | 6) => return INVALID,
        (true, true, _) => press_button(device),
        (true, false, 2 | 4) => device.relay_on = true,
        (true, false, _) => device.m23x.disconnector.ready = true,
        (false, true, _) if !device.relay_on => {}
        (false, ..) => {
            device.relay_on = false;
            device.m23x.disconnector.ready = manual;
        }
    }
    DONE
}

pub(in crate::sim) fn press_button(device: &mut Device) {
    device.relay_on |= device.m23x.disconnector.ready;
}

/// The relay's bits in the reply to `08 18`.
pub(super) fn state_bits(device: &Device) -> [u8; 2] {
    let ready = device.m23x.disconnector.ready;
    match mode(device) {
        _ if device.relay_on => [0x00, 0x00],
        _ if ready => [0x00, 0x02],
        2 | 4 => [0x08, 0x02],
        _ => [0x08, 0x42],
    }
}

/// The second byte of the reply to `08 2E 06`.
pub(super) fn contacts(device: &Device) -> u8 {
    match device.stuck_contacts {
        Some(byte) => byte,
        None if !device.m23x.disconnector.built_in || !device.feeds_load() => 0,
        None if device.load.single_phase => 0b001,
        None => 0b111,
    }
}
