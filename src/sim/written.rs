//! The writes that meters have carried out, for tests to compare with what was asked.

use super::device::Device;
use super::m23x::Status;
use super::m23x::codes::request;
use crate::protocol::Family;
use tokio::time::Instant;

/// A write that a meter has carried out.
#[derive(Debug)]
pub(crate) struct Written {
    pub(crate) serial: u32,
    /// The request, without address and CRC.
    pub(crate) body: Vec<u8>,
    pub(crate) at: Instant,
}

impl Written {
    /// `None` for a read or a refusal. `frame` and `reply` are without their CRC.
    pub(super) fn by(device: &Device, frame: &[u8], reply: &[u8]) -> Option<Written> {
        let body = &frame[device.address_bytes().len()..];
        let is_carried_out = match device.family() {
            Family::M23x => body[0] == request::WRITE && reply.ends_with(&[Status::Done as u8]),
            // The manuals' two groups of writes. An M20x replies only to what it has done.
            Family::M20x => matches!(body[0], 0x00..=0x1F | 0x70..=0x7F),
        };
        if !is_carried_out {
            return None;
        }
        Some(Written {
            serial: device.meter.serial,
            body: body.to_vec(),
            at: Instant::now(),
        })
    }
}
