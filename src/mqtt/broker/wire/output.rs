//! The bytes that are next to go to one connection.

use super::encode::{EncodedPublish, encode};
use super::packet::{Reply, Transmission, Version};
use crate::mqtt::broker::limits::{BUFFER_BYTES, REPLY_BYTES};
use std::time::Instant;

/// A message passes through its small buffer piece by piece, so a client that does not read holds
/// no copy of a large one. Replies go ahead of every message that has not begun.
pub(in crate::mqtt::broker) struct Output {
    pub(crate) version: Version,
    /// The largest that the client takes.
    pub(crate) maximum_packet_bytes: usize,
    buffer: Vec<u8>,
    current: Option<PartlyCopied>,
    replies: Vec<u8>,
}

struct PartlyCopied {
    packet: EncodedPublish,
    copied_bytes: usize,
}

pub(in crate::mqtt::broker) struct TooLarge;

impl Output {
    pub(crate) fn new() -> Output {
        Output {
            // Until the CONNECT says. Clients of every version know this one's refusal.
            version: Version::V311,
            maximum_packet_bytes: usize::MAX,
            buffer: Vec::new(),
            current: None,
            replies: Vec::new(),
        }
    }

    pub(crate) fn reply(&mut self, reply: &Reply) {
        self.replies.extend(encode(reply, self.version));
    }

    pub(crate) fn has_room_for_replies(&self) -> bool {
        self.replies.len() < REPLY_BYTES
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.buffer.is_empty() && self.current.is_none() && self.replies.is_empty()
    }

    /// Only when [`Output::has_room_for_message`].
    pub(crate) fn start(
        &mut self,
        transmission: Transmission,
        now: Instant,
    ) -> Result<(), TooLarge> {
        let packet = EncodedPublish::new(transmission, self.version, now);
        if packet.length() > self.maximum_packet_bytes {
            return Err(TooLarge);
        }
        self.current = Some(PartlyCopied {
            packet,
            copied_bytes: 0,
        });
        Ok(())
    }

    pub(crate) fn has_room_for_message(&self) -> bool {
        self.current.is_none() && self.replies.is_empty() && self.room() > 0
    }

    fn room(&self) -> usize {
        BUFFER_BYTES - self.buffer.len()
    }

    /// Moves what it can to the buffer: the rest of the current message, and then replies.
    pub(crate) fn fill(&mut self) {
        if self.current.is_some() || !self.replies.is_empty() {
            self.buffer.reserve_exact(self.room());
        }
        if let Some(mut current) = self.current.take() {
            self.copy_from(&mut current);
            if current.copied_bytes < current.packet.length() {
                self.current = Some(current);
                return;
            }
        }
        let count = self.room().min(self.replies.len());
        self.buffer.extend(self.replies.drain(..count));
    }

    fn copy_from(&mut self, current: &mut PartlyCopied) {
        let mut to_skip = current.copied_bytes;
        for part in current.packet.parts() {
            let rest = part.get(to_skip..).unwrap_or_default();
            to_skip = to_skip.saturating_sub(part.len());
            let piece = rest.get(..self.room()).unwrap_or(rest);
            self.buffer.extend_from_slice(piece);
            current.copied_bytes += piece.len();
        }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.buffer
    }

    pub(crate) fn consume(&mut self, count: usize) {
        self.buffer.drain(..count.min(self.buffer.len()));
    }

    /// Lets go of a message that has begun. No reply can follow a part of a packet.
    pub(crate) fn close(&mut self) {
        if self.current.is_some() {
            self.current = None;
            self.replies.clear();
        }
    }
}
