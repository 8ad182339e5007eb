//! What one session is still to get, and whether its client keeps up.

use super::account::Account;
use super::limits::{DELIVERY_OVERHEAD_BYTES, HOLD_TIME, MOST_IN_FLIGHT};
use super::message::{Delivery, Message, Terms};
use super::retained::{Retained, Scan};
use super::wire::{Outgoing, PacketId, Transmission};
use rumqttc::v5::mqttbytes::QoS;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Instant;

/// A subscription identifier in a list that may have doubled, and in the packet.
const SUBSCRIPTION_ID_BYTES: usize = 32;

/// Messages go out in the order in which they were queued, and a subscription's retained messages
/// at the place where it was made.
pub(super) struct Queue {
    waiting: VecDeque<Rc<Delivery>>,
    scans: VecDeque<Scan>,
    in_flight: VecDeque<InFlight>,
    /// How many of those the client takes at a time.
    window: usize,
    last_packet_id: PacketId,
    pace: Pace,
    /// Every message that waits, is being written, or is in flight.
    backlog: Account,
    /// The broker's account for all messages.
    memory: Account,
}

struct InFlight {
    packet_id: PacketId,
    /// `None` after its PUBREC, when only the PUBCOMP is awaited.
    delivery: Option<Rc<Delivery>>,
    /// On the present connection.
    is_sent: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Pace {
    KeepingUp,
    /// Its publishers are held back until the backlog is down to the target.
    Congested {
        target_bytes: usize,
        deadline: Instant,
    },
    /// It missed that deadline, and holds nobody back until it has caught up.
    Slow,
    Away,
}

impl Queue {
    pub(super) fn new(memory: &Account) -> Queue {
        Queue {
            waiting: VecDeque::new(),
            scans: VecDeque::new(),
            in_flight: VecDeque::new(),
            window: 0,
            last_packet_id: 0,
            pace: Pace::Away,
            backlog: Account::default(),
            memory: memory.clone(),
        }
    }

    /// For a new connection, which gets all that is unacknowledged again.
    pub(super) fn resume(&mut self, receive_maximum: u16) {
        self.window = MOST_IN_FLIGHT.min(receive_maximum.into());
        self.pace = Pace::KeepingUp;
        for in_flight in &mut self.in_flight {
            in_flight.is_sent = false;
        }
    }

    pub(super) fn suspend(&mut self) {
        self.pace = Pace::Away;
    }

    pub(super) fn backlog_bytes(&self) -> usize {
        self.backlog.bytes()
    }

    /// Whether its client is slow or away.
    pub(super) fn is_behind(&self) -> bool {
        matches!(self.pace, Pace::Slow | Pace::Away)
    }

    pub(super) fn is_congested(&self) -> bool {
        match self.pace {
            Pace::Congested { target_bytes, .. } => self.backlog_bytes() > target_bytes,
            Pace::KeepingUp | Pace::Slow | Pace::Away => false,
        }
    }

    pub(super) fn update_pace(&mut self, now: Instant) {
        match self.pace {
            Pace::Congested { .. } if !self.is_congested() => self.pace = Pace::KeepingUp,
            Pace::Congested { deadline, .. } if deadline <= now => self.pace = Pace::Slow,
            Pace::Slow if self.backlog_bytes() == 0 => self.pace = Pace::KeepingUp,
            _ => {}
        }
    }

    pub(super) fn push(&mut self, message: &Rc<Message>, terms: Terms) {
        let delivery = self.new_delivery(message.clone(), terms);
        let is_kept = self.pace != Pace::Away || delivery.qos() != QoS::AtMostOnce;
        if is_kept {
            self.waiting.push_back(delivery);
        }
    }

    /// After a push. A client that has come back to a long queue need not take it all at once.
    pub(super) fn congest_above(&mut self, limit_bytes: usize, pushed: &Message, now: Instant) {
        if self.pace != Pace::KeepingUp || self.backlog_bytes() <= limit_bytes {
            return;
        }
        let bytes_before = self.backlog_bytes() - pushed.content.bytes();
        self.pace = Pace::Congested {
            target_bytes: bytes_before.max(limit_bytes) - limit_bytes / 4,
            deadline: now + HOLD_TIME,
        };
    }

    /// Drops the oldest messages that wait, until the backlog is so small. Returns how many.
    pub(super) fn trim_to(&mut self, backlog_bytes: usize) -> usize {
        let mut dropped = 0;
        while self.backlog_bytes() > backlog_bytes && !self.waiting.is_empty() {
            self.waiting.pop_front();
            dropped += 1;
        }
        free_spare_room(&mut self.waiting);
        dropped
    }

    pub(super) fn start_scan(&mut self, scan: Scan) {
        if !scan.is_done() {
            self.scans.push_back(scan);
        }
    }

    pub(super) fn stop_scan(&mut self, filter: &str) {
        self.scans.retain(|scan| *scan.filter != *filter);
        free_spare_room(&mut self.scans);
    }

    pub(super) fn is_window_full(&self) -> bool {
        let sent = self.in_flight.iter().filter(|in_flight| in_flight.is_sent);
        sent.count() >= self.window
    }

    pub(super) fn has_next(&self) -> bool {
        let has_unsent = self.in_flight.iter().any(|in_flight| !in_flight.is_sent);
        let has_any = has_unsent || !self.waiting.is_empty() || !self.scans.is_empty();
        has_any && !self.is_window_full()
    }

    /// It does a bounded amount of work, so it may give `None` while [`Queue::has_next`] holds.
    pub(super) fn next(&mut self, retained: &Retained, now: Instant) -> Option<Outgoing> {
        if self.is_window_full() {
            return None;
        }
        if let Some(repeated) = self.next_repeated() {
            return Some(repeated);
        }
        let delivery = if self.is_turn_of_scan() {
            self.next_retained(retained)?
        } else {
            self.waiting.pop_front()?
        };
        free_spare_room(&mut self.waiting);
        if delivery.message.has_expired(now) {
            return None;
        }
        let packet_id = match delivery.qos() {
            QoS::AtMostOnce => None,
            QoS::AtLeastOnce | QoS::ExactlyOnce => Some(self.put_in_flight(&delivery)),
        };
        Some(Outgoing::Publish(Transmission {
            delivery,
            packet_id,
            is_repeated: false,
        }))
    }

    /// For a PUBREC that accepts the message. Returns whether the packet id is known.
    pub(super) fn release(&mut self, packet_id: PacketId) -> bool {
        for in_flight in &mut self.in_flight {
            if in_flight.packet_id == packet_id {
                in_flight.delivery = None;
                return true;
            }
        }
        false
    }

    pub(super) fn complete(&mut self, packet_id: PacketId) {
        self.in_flight.retain(|other| other.packet_id != packet_id);
    }

    fn next_repeated(&mut self) -> Option<Outgoing> {
        let in_flight = self.in_flight.iter_mut().find(|each| !each.is_sent)?;
        in_flight.is_sent = true;
        let Some(delivery) = &in_flight.delivery else {
            return Some(Outgoing::Release(in_flight.packet_id));
        };
        Some(Outgoing::Publish(Transmission {
            delivery: delivery.clone(),
            packet_id: Some(in_flight.packet_id),
            is_repeated: true,
        }))
    }

    fn is_turn_of_scan(&self) -> bool {
        let Some(scan) = self.scans.front() else {
            return false;
        };
        let oldest = self.waiting.front();
        oldest.is_none_or(|oldest| oldest.message.sequence >= scan.end)
    }

    fn next_retained(&mut self, retained: &Retained) -> Option<Rc<Delivery>> {
        let scan = self.scans.front_mut()?;
        let found = retained.advance(scan);
        let terms = scan.terms.clone();
        if scan.is_done() {
            self.scans.pop_front();
            free_spare_room(&mut self.scans);
        }
        Some(self.new_delivery(found?, terms))
    }

    fn new_delivery(&self, message: Rc<Message>, terms: Terms) -> Rc<Delivery> {
        let bytes = DELIVERY_OVERHEAD_BYTES + terms.subscription_ids.len() * SUBSCRIPTION_ID_BYTES;
        Rc::new(Delivery {
            _backlog: self.backlog.charge(bytes + message.content.bytes()),
            _memory: self.memory.charge(bytes),
            message,
            terms,
        })
    }

    fn put_in_flight(&mut self, delivery: &Rc<Delivery>) -> PacketId {
        let mut packet_id = self.last_packet_id.wrapping_add(1);
        while packet_id == 0
            || self
                .in_flight
                .iter()
                .any(|other| other.packet_id == packet_id)
        {
            packet_id = packet_id.wrapping_add(1);
        }
        self.last_packet_id = packet_id;
        self.in_flight.push_back(InFlight {
            packet_id,
            delivery: Some(delivery.clone()),
            is_sent: true,
        });
        packet_id
    }
}

/// A list keeps the room that it once needed, and no account counts that.
fn free_spare_room<T>(list: &mut VecDeque<T>) {
    if list.capacity() > 4 * (list.len() + 1) {
        list.shrink_to(2 * list.len());
    }
}
