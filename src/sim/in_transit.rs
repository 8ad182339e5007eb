//! Bytes on their way from the line to the master.

use super::timing::Baud;
use std::collections::VecDeque;
use tokio::time::Instant;

/// USB adapters pass bytes on in packets of about this size.
const PACKET_LENGTH: usize = 62;

struct Packet {
    due: Instant,
    bytes: Vec<u8>,
}

/// Packets in the order of their arrival. Nothing overtakes what is already on its way.
#[derive(Default)]
pub(super) struct InTransit(VecDeque<Packet>);

impl InTransit {
    /// Sends bytes from `start`, or as soon as the line is free, and returns when they end.
    pub(super) fn send(&mut self, bytes: &[u8], start: Instant, baud: Baud) -> Instant {
        let mut time = start;
        for packet in bytes.chunks(PACKET_LENGTH) {
            if let Some(busy_until) = self.last_due() {
                time = time.max(busy_until);
            }
            time += baud.time_for(packet.len());
            self.0.push_back(Packet {
                due: time,
                bytes: packet.to_vec(),
            });
        }
        time
    }

    /// Adds bytes that arrive together with the last packet.
    pub(super) fn extend_last(&mut self, bytes: &[u8]) {
        if let Some(last) = self.0.back_mut() {
            last.bytes.extend(bytes);
        }
    }

    /// Moves all packets of `other` behind these.
    pub(super) fn append(&mut self, other: &mut InTransit) {
        self.0.append(&mut other.0);
    }

    pub(super) fn first_due(&self) -> Option<Instant> {
        self.0.front().map(|packet| packet.due)
    }

    pub(super) fn last_due(&self) -> Option<Instant> {
        self.0.back().map(|packet| packet.due)
    }

    pub(super) fn take_first(&mut self) -> Option<Vec<u8>> {
        self.0.pop_front().map(|packet| packet.bytes)
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }
}
