//! The packets of ours that the broker has yet to answer, and what they say of the link's delay.
//! It reads no clock.

use super::packets::PacketId;
use std::collections::VecDeque;
use std::time::Duration;
use tokio::time::Instant;

/// An answer that takes longer shows that the link was held up.
const PROMPT_ANSWER: Duration = Duration::from_secs(1);
/// What was held up behind that answer arrives within this time of it.
const BURST: Duration = Duration::from_millis(500);

pub(super) struct Packet<P> {
    /// `None` for a ping. Pings are answered in order.
    pub(super) id: Option<PacketId>,
    pub(super) sent: Instant,
    pub(super) purpose: P,
}

pub(super) struct Answered<P> {
    pub(super) purpose: P,
    pub(super) was_oldest: bool,
}

/// The last answer that came late.
struct LateAnswer {
    asked: Instant,
    came: Instant,
}

/// `P` says what each packet was sent for.
pub(super) struct Unanswered<P> {
    /// In the order of sending.
    packets: VecDeque<Packet<P>>,
    /// When the first of those took its place.
    oldest_since: Instant,
    /// Since when the broker has owed an answer and given none.
    silent_since: Option<Instant>,
    late_answer: Option<LateAnswer>,
    last_id: PacketId,
}

impl<P> Unanswered<P> {
    pub(super) fn new(now: Instant) -> Unanswered<P> {
        Unanswered {
            packets: VecDeque::new(),
            oldest_since: now,
            silent_since: None,
            late_answer: None,
            last_id: 0,
        }
    }

    /// Oldest first.
    pub(super) fn packets(&self) -> &VecDeque<Packet<P>> {
        &self.packets
    }

    /// How long the oldest has been the oldest.
    pub(super) fn oldest_has_waited(&self, now: Instant) -> Duration {
        now - self.oldest_since
    }

    pub(super) fn push_ping(&mut self, purpose: P, now: Instant) {
        self.push(None, purpose, now);
    }

    /// Returns a packet id that was not in use.
    pub(super) fn push_with_id(&mut self, purpose: P, now: Instant) -> PacketId {
        loop {
            self.last_id = self.last_id.checked_add(1).unwrap_or(1);
            if self.place_of(Some(self.last_id)).is_none() {
                break;
            }
        }
        self.push(Some(self.last_id), purpose, now);
        self.last_id
    }

    /// `None` if nothing waits for this answer.
    pub(super) fn resolve(&mut self, id: Option<PacketId>, now: Instant) -> Option<Answered<P>> {
        let place = self.place_of(id)?;
        let packet = self.packets.remove(place)?;
        self.silent_since = None;
        if now > packet.sent + PROMPT_ANSWER {
            self.late_answer = Some(LateAnswer {
                asked: packet.sent,
                came: now,
            });
        }
        let was_oldest = place == 0;
        if was_oldest {
            self.oldest_since = now;
        }
        Some(Answered {
            purpose: packet.purpose,
            was_oldest,
        })
    }

    /// Dates a message that came no earlier than `caught_up`. While the broker owes an answer, or
    /// has just given one late, the link may have held the message up for as long.
    pub(super) fn earliest_arrival(&self, caught_up: Instant, now: Instant) -> Instant {
        let mut earliest = caught_up;
        if let Some(since) = self.silent_since {
            earliest = earliest.min(since);
        }
        if let Some(late) = &self.late_answer
            && now < late.came + BURST
        {
            earliest = earliest.min(late.asked);
        }
        earliest
    }

    fn push(&mut self, id: Option<PacketId>, purpose: P, now: Instant) {
        if self.packets.is_empty() {
            self.oldest_since = now;
        }
        self.silent_since.get_or_insert(now);
        self.packets.push_back(Packet {
            id,
            sent: now,
            purpose,
        });
    }

    fn place_of(&self, id: Option<PacketId>) -> Option<usize> {
        self.packets.iter().position(|packet| packet.id == id)
    }
}
