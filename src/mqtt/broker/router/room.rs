//! Keeps each account within its limit, at the cost of the client that takes the room.

use super::Router;
use crate::mqtt::broker::connection::{ClientId, Connection, ConnectionId, Origin};
use crate::mqtt::broker::limits::{
    ALL_QUEUES_BYTES, ALL_SESSIONS_BYTES, ONE_SESSION_BYTES, PARTIAL_CONNECT_BYTES,
    PARTIAL_PACKET_BYTES, RESERVED_SESSION_BYTES,
};
use crate::mqtt::broker::queue::Queue;
use crate::mqtt::broker::session::{Presence, Session};
use crate::mqtt::broker::warnings::Problem;
use crate::mqtt::broker::wire::Reason;
use std::time::Instant;

/// Newcomers have their own room for large packets, so that no stranger can delay a client's.
#[derive(Clone, Copy, PartialEq)]
enum Pool {
    Newcomers,
    Clients,
}

impl Pool {
    fn of(connection: &Connection) -> Pool {
        if connection.is_newcomer() {
            Pool::Newcomers
        } else {
            Pool::Clients
        }
    }
}

struct LargePacket {
    connection: ConnectionId,
    pool: Pool,
    bytes: usize,
}

impl Router {
    /// For so many more bytes in this client's session. Those that have been away longest go.
    pub(super) fn make_room_in_session(
        &mut self,
        client: &ClientId,
        origin: Origin,
        bytes: usize,
        now: Instant,
    ) -> Result<(), Reason> {
        let limit = match origin {
            Origin::ThisHost => ALL_SESSIONS_BYTES + RESERVED_SESSION_BYTES,
            Origin::Network => ALL_SESSIONS_BYTES,
        };
        let own_bytes = self.sessions.get(client).map_or(0, Session::bytes);
        if own_bytes + bytes > ONE_SESSION_BYTES {
            return self.refuse_room(client, now);
        }
        while self.accounts.sessions.bytes() + bytes > limit {
            let Some(absent) = self.longest_away_but(client) else {
                return self.refuse_room(client, now);
            };
            self.warnings.warn(Problem::SessionEnded, &absent, now);
            self.end_session(&absent, now);
        }
        Ok(())
    }

    fn refuse_room(&mut self, client: &str, now: Instant) -> Result<(), Reason> {
        self.warnings.warn(Problem::SessionsFull, client, now);
        Err(Reason::QuotaExceeded)
    }

    fn longest_away_but(&self, spared: &ClientId) -> Option<ClientId> {
        let mut found = None;
        let mut earliest = None;
        for (client, session) in &self.sessions {
            if let Presence::AwaySince(departure) = session.presence
                && client != spared
                && earliest.is_none_or(|earliest| departure < earliest)
            {
                found = Some(client);
                earliest = Some(departure);
            }
        }
        found.cloned()
    }

    /// What queues alone keep in memory.
    fn queued_bytes(&self) -> usize {
        self.accounts.messages.bytes() - self.retained.bytes()
    }

    pub(super) fn limit_queues(&mut self, now: Instant) {
        while self.queued_bytes() > ALL_QUEUES_BYTES
            && let Some(client) = self.client_to_lose_messages()
            && let Some(session) = self.sessions.get_mut(&client)
        {
            // A quarter at a time, so that the search is not made for each message.
            let backlog_bytes = session.queue.backlog_bytes();
            let dropped = session.queue.trim_to(backlog_bytes - backlog_bytes / 4);
            if dropped > 0 {
                self.warnings.warn(Problem::MessagesDropped, &client, now);
            } else {
                // All that it holds has been sent in whole or in part, and cannot be taken back.
                self.warnings.warn(Problem::SessionEnded, &client, now);
                self.end_session(&client, now);
            }
        }
    }

    /// One of those that hold more than an equal share, of which there is always one.
    fn client_to_lose_messages(&self) -> Option<ClientId> {
        let share_bytes = ALL_QUEUES_BYTES / self.sessions.len().max(1);
        let mut found = None;
        let mut worst: Option<&Queue> = None;
        for (client, session) in &self.sessions {
            let queue = &session.queue;
            if queue.backlog_bytes() > share_bytes
                && worst.is_none_or(|worst| loses_before(queue, worst))
            {
                found = Some(client);
                worst = Some(queue);
            }
        }
        found.cloned()
    }

    /// Smaller packets go first. One that finds no room waits, and its connection is not read.
    pub(super) fn reserve_for_large_packets(&mut self, now: Instant) {
        let mut waiting = Vec::new();
        for (id, connection) in &self.connections {
            if let Some(bytes) = connection.input.bytes_to_reserve()
                && self.may_proceed(*id)
            {
                waiting.push(LargePacket {
                    connection: *id,
                    pool: Pool::of(connection),
                    bytes,
                });
            }
        }
        waiting.sort_by_key(|packet| packet.bytes);
        for pool in [Pool::Clients, Pool::Newcomers] {
            for packet in waiting.iter().filter(|packet| packet.pool == pool) {
                if !self.has_room_for(packet) {
                    self.close_overdue(pool, now);
                }
                if !self.has_room_for(packet) {
                    break;
                }
                self.reserve(packet, now);
            }
        }
    }

    fn has_room_for(&self, packet: &LargePacket) -> bool {
        let accounts = &self.accounts;
        match packet.pool {
            Pool::Newcomers => {
                accounts.partial_connects.bytes() + packet.bytes <= PARTIAL_CONNECT_BYTES
            }
            Pool::Clients => {
                accounts.partial_packets.bytes() + packet.bytes <= PARTIAL_PACKET_BYTES
            }
        }
    }

    fn reserve(&mut self, packet: &LargePacket, now: Instant) {
        let account = match packet.pool {
            Pool::Newcomers => &self.accounts.partial_connects,
            Pool::Clients => &self.accounts.partial_packets,
        };
        if let Some(connection) = self.connections.get_mut(&packet.connection) {
            connection.input.reserve(account.charge(packet.bytes), now);
        }
    }

    fn close_overdue(&mut self, pool: Pool, now: Instant) {
        for id in self.connection_ids() {
            if let Some(connection) = self.connections.get(&id)
                && Pool::of(connection) == pool
                && connection.input.is_overdue(now)
            {
                self.warn_of(id, Problem::PacketTooSlow, now);
                self.close(id, Reason::QuotaExceeded, now);
            }
        }
    }

    #[cfg(test)]
    pub(crate) fn assert_accounts_hold(&self) {
        use crate::mqtt::broker::limits::RETAINED_BYTES;
        let accounts = &self.accounts;
        assert!(self.retained.bytes() <= RETAINED_BYTES);
        assert!(self.queued_bytes() <= ALL_QUEUES_BYTES);
        assert!(accounts.sessions.bytes() <= ALL_SESSIONS_BYTES + RESERVED_SESSION_BYTES);
        assert!(accounts.partial_packets.bytes() <= PARTIAL_PACKET_BYTES);
        assert!(accounts.partial_connects.bytes() <= PARTIAL_CONNECT_BYTES);
        let mut session_bytes = 0;
        let mut backlog_bytes = 0;
        for session in self.sessions.values() {
            assert!(session.bytes() <= ONE_SESSION_BYTES);
            session_bytes += session.bytes();
            backlog_bytes += session.queue.backlog_bytes();
        }
        assert_eq!(accounts.sessions.bytes(), session_bytes);
        assert!(self.queued_bytes() <= backlog_bytes);
        assert!(self.due_wills.is_empty());
    }

    /// All that it holds but the retained messages.
    #[cfg(test)]
    pub(crate) fn bytes_for_clients(&self) -> usize {
        let accounts = &self.accounts;
        let partial_bytes = accounts.partial_packets.bytes() + accounts.partial_connects.bytes();
        self.queued_bytes() + accounts.sessions.bytes() + partial_bytes
    }
}

/// A client that is slow or away loses before one that keeps up, and then the larger backlog.
fn loses_before(queue: &Queue, other: &Queue) -> bool {
    if queue.is_behind() != other.is_behind() {
        return queue.is_behind();
    }
    queue.backlog_bytes() > other.backlog_bytes()
}
