//! The times that follow from a port's kind and speed.

use crate::config::{Parity, RtuLine, RtuPort};
use std::time::Duration;

/// A start bit and eight data bits.
const BITS_BEFORE_PARITY: u32 = 9;
/// The serial line specification fixes the pause between frames at this, above 19,200 baud.
const SHORTEST_TURNAROUND: Duration = Duration::from_micros(1750);
/// A UART hands its bytes over when it has so many.
const UART_QUEUE: u32 = 16;
/// A USB adapter does so every 16 ms, and the host adds a little.
const ADAPTER_DELAY: Duration = Duration::from_millis(25);
const NETWORK_DELAY: Duration = Duration::from_millis(150);

#[derive(Clone, Copy, Debug)]
pub(super) struct Timing {
    /// Of one byte on the wire.
    pub(super) character: Duration,
    /// The 3.5 characters between a request and its answer.
    pub(super) turnaround: Duration,
    /// A pause that cannot lie inside a frame, even as the host sees it.
    pub(super) silence: Duration,
}

impl Timing {
    pub(super) fn of(line: &RtuLine) -> Timing {
        let parity_bits = match line.parity {
            Parity::None => 0,
            Parity::Even | Parity::Odd => 1,
        };
        let bits = BITS_BEFORE_PARITY + parity_bits + line.stop_bits;
        let character = Duration::from_secs(bits.into()) / line.baud;
        let delay = match line.port {
            RtuPort::Serial(_) => ADAPTER_DELAY,
            RtuPort::Listen(_) => NETWORK_DELAY,
        };
        Timing {
            character,
            turnaround: (character * 7 / 2).max(SHORTEST_TURNAROUND),
            silence: character * UART_QUEUE + delay,
        }
    }

    /// How long a frame takes on the wire.
    pub(super) fn transfer(&self, frame: &[u8]) -> Duration {
        self.character * u32::try_from(frame.len()).unwrap_or(u32::MAX)
    }
}
