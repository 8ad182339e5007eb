//! What another program asks on a simulated line.

use super::device::Device;
use super::encoding::{CRC_LENGTH, with_checksum};
use super::m20x::codes::read as m20x_read;
use super::m23x::codes::{array, bwri, read, request, tariff, write};
use crate::protocol::Family;
use std::time::Duration;
use tokio::time::Instant;

const JANUARY: u8 = 0;
/// A parameter number that no M23x has.
const NO_SUCH_READ: u8 = 0x7F;
const SHORTEST_PERIOD: Duration = Duration::from_millis(1);

/// Another client of the serial server, which asks each meter once in every period.
pub(super) struct SecondClient {
    period: Duration,
    pub(super) due: Instant,
}

impl SecondClient {
    /// Its first turn is now.
    pub(super) fn new(period: Duration) -> SecondClient {
        SecondClient {
            period: period.max(SHORTEST_PERIOD),
            due: Instant::now(),
        }
    }

    /// The requests of one turn.
    pub(super) fn take_turn(&mut self, devices: &[Device]) -> Vec<Vec<u8>> {
        self.due = Instant::now() + self.period;
        devices.iter().map(routine_request).collect()
    }
}

/// An M23x's voltages, or an M20x's January.
fn routine_request(device: &Device) -> Vec<u8> {
    let has_groups = device.m23x.firmware.has_groups() && !device.meter.load.single_phase;
    let body: &[u8] = match device.family() {
        Family::M23x if has_groups => &[request::READ, read::GROUP, bwri::VOLTAGE],
        Family::M23x => &[request::READ, read::VALUE, bwri::VOLTAGE],
        Family::M20x => &[m20x_read::MONTH_ACTIVE_ENERGY, JANUARY],
    };
    with_checksum([&device.address_bytes(), body].concat())
}

/// A request to the same meter whose reply looks as much like ours as any can.
pub(super) fn request_like(ours: &[u8]) -> Option<Vec<u8>> {
    let (frame, _crc) = ours.split_last_chunk::<CRC_LENGTH>()?;
    let theirs = match *frame {
        [
            address,
            request::READ,
            number @ (read::VALUE | read::GROUP),
            quantity,
        ] => {
            let other = match quantity {
                bwri::CURRENT => bwri::VOLTAGE,
                _ => bwri::CURRENT,
            };
            vec![address, request::READ, number, other]
        }
        [address, request::READ_ENERGY, _array, wanted] => {
            let other = if wanted == 1 { tariff::TOTAL } else { 1 };
            vec![address, request::READ_ENERGY, array::SINCE_RESET, other]
        }
        // Most such reads give two bytes, as the temperature does.
        [address, request::READ, _] => vec![address, request::READ, read::VALUE, bwri::TEMPERATURE],
        // A write gets a status, and so does a read that no meter has.
        [address, request::WRITE, write::RELAY, _] => vec![address, request::READ, NO_SUCH_READ],
        // An M20x's address, and a command with no data.
        [a, b, c, d, _] => vec![a, b, c, d, m20x_read::BATTERY_VOLTAGE],
        _ => return None,
    };
    Some(with_checksum(theirs))
}
