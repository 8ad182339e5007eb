//! The bytes that have come from one connection, and are not yet dealt with.

use super::packet::{CONNECT, PUBLISH, Reason};
use crate::mqtt::broker::account::Charge;
use crate::mqtt::broker::limits::{BUFFER_BYTES, CONTROL_PACKET_BYTES, PARTIAL_PACKET_TIME};
use crate::mqtt::frames::{Frame, Frames, PACKET_LIMIT};
use bytes::BytesMut;
use std::time::Instant;

/// It holds [`BUFFER_BYTES`] at most, or one larger packet for which room has been reserved.
pub(in crate::mqtt::broker) struct Input {
    frames: Frames,
    reservation: Option<Reservation>,
    has_had_packet: bool,
}

struct Reservation {
    charge: Charge,
    made_at: Instant,
}

impl Input {
    pub(crate) fn new() -> Input {
        Input {
            frames: Frames::new(PACKET_LIMIT),
            reservation: None,
            has_had_packet: false,
        }
    }

    fn capacity(&self) -> usize {
        match &self.reservation {
            Some(reservation) => reservation.charge.bytes(),
            None => BUFFER_BYTES,
        }
    }

    /// How many bytes it takes now. It takes none before a packet that it has is dealt with, so
    /// the end of the stream cannot overtake that.
    pub(crate) fn room(&self) -> usize {
        if self.has_next() {
            return 0;
        }
        self.capacity().saturating_sub(self.frames.buffer.len())
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        if self.reservation.is_none() {
            self.move_to_new_buffer(self.frames.buffer.len() + bytes.len());
        }
        self.frames.buffer.extend_from_slice(bytes);
    }

    /// A buffer that grew by itself would take up to twice what it needs, and keep it.
    fn move_to_new_buffer(&mut self, capacity: usize) {
        let mut buffer = BytesMut::with_capacity(capacity);
        buffer.extend_from_slice(&self.frames.buffer);
        self.frames.buffer = buffer;
    }

    /// Whether [`Input::next`] would give a packet or an error.
    pub(crate) fn has_next(&self) -> bool {
        match self.next_length() {
            Ok(Some(length)) => length <= self.frames.buffer.len(),
            Ok(None) => false,
            Err(_) => true,
        }
    }

    pub(crate) fn next(&mut self) -> Result<Option<Frame>, Reason> {
        self.next_length()?;
        let Ok(frame) = self.frames.next() else {
            return Err(Reason::MalformedPacket);
        };
        if frame.is_some() {
            self.has_had_packet = true;
            if self.reservation.is_some() {
                self.reservation = None;
                self.move_to_new_buffer(0);
            }
        }
        Ok(frame)
    }

    /// Refuses a packet by its fixed header, before the rest has come.
    fn next_length(&self) -> Result<Option<usize>, Reason> {
        let Some(first_byte) = self.frames.buffer.first() else {
            return Ok(None);
        };
        let packet_type = first_byte >> 4;
        if !self.has_had_packet && packet_type != CONNECT {
            return Err(Reason::ProtocolError);
        }
        let limit = match packet_type {
            PUBLISH => PACKET_LIMIT,
            _ => CONTROL_PACKET_BYTES,
        };
        match self.frames.next_length() {
            Ok(Some(length)) if length > limit => Err(Reason::PacketTooLarge),
            Ok(length) => Ok(length),
            Err(_) => Err(Reason::MalformedPacket),
        }
    }

    /// The size of the next packet, if it cannot come without a reservation.
    pub(crate) fn bytes_to_reserve(&self) -> Option<usize> {
        match self.next_length() {
            Ok(Some(length)) if length > self.capacity() => Some(length),
            _ => None,
        }
    }

    pub(crate) fn reserve(&mut self, charge: Charge, now: Instant) {
        self.move_to_new_buffer(charge.bytes());
        self.reservation = Some(Reservation {
            charge,
            made_at: now,
        });
    }

    pub(crate) fn is_overdue(&self, now: Instant) -> bool {
        match &self.reservation {
            Some(reservation) => reservation.made_at + PARTIAL_PACKET_TIME <= now,
            None => false,
        }
    }
}
