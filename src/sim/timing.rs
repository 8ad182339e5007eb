//! How long bytes take on the line, and the silence that ends a frame.

use super::device::Device;
use crate::protocol::Family;
use std::time::Duration;

/// A start bit, eight data bits and a stop bit.
const BITS_PER_BYTE: u64 = 10;
const M20X_GAP_BYTES: usize = 5;
/// Table 1.1 has 5 ms at 9600 baud, and so on in proportion, rounded up.
const M23X_GAP_BITS: u64 = 48;
const SHORTEST_M23X_GAP_MS: u64 = 2;

/// A line's speed in bits a second, which is never zero.
#[derive(Clone, Copy)]
pub(super) struct Baud(u32);

impl Baud {
    pub(super) fn new(baud: u32) -> Baud {
        Baud(baud.max(1))
    }

    pub(super) fn time_for(self, bytes: usize) -> Duration {
        Duration::from_secs(bytes as u64 * BITS_PER_BYTE) / self.0
    }

    /// The silence that ends a frame for this meter.
    pub(super) fn frame_gap(self, device: &Device) -> Duration {
        self.standard_gap(device.family()) * device.meter.timeout_multiplier
    }

    /// The same for a timeout multiplier of 1.
    pub(super) fn standard_gap(self, family: Family) -> Duration {
        match family {
            Family::M20x => self.time_for(M20X_GAP_BYTES),
            Family::M23x => {
                let milliseconds = (M23X_GAP_BITS * 1000).div_ceil(self.0.into());
                Duration::from_millis(milliseconds.max(SHORTEST_M23X_GAP_MS))
            }
        }
    }
}
