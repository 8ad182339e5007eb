//! Which connections are read and written, and the bytes that come and go.

use super::Router;
use crate::mqtt::broker::connection::{Connection, ConnectionId};
use crate::mqtt::broker::queue::Queue;
use crate::mqtt::broker::retained::Retained;
use crate::mqtt::broker::wire::{Outgoing, Output, Reason, Reply};
use std::time::Instant;

impl Router {
    /// How many bytes to read from this connection now.
    pub(crate) fn input_room(&self, id: ConnectionId) -> usize {
        match self.connections.get(&id) {
            Some(connection) if self.may_proceed(id) => connection.input.room(),
            _ => 0,
        }
    }

    /// No more than [`Router::input_room`].
    pub(crate) fn receive(&mut self, id: ConnectionId, bytes: &[u8], now: Instant) {
        if let Some(connection) = self.connections.get_mut(&id) {
            connection.input.push(bytes);
            connection.heard_at = now;
        }
    }

    /// Whether a packet has come that [`Router::run`] would deal with.
    pub(crate) fn has_request(&self, id: ConnectionId) -> bool {
        match self.connections.get(&id) {
            Some(connection) => connection.input.has_next() && self.may_proceed(id),
            None => false,
        }
    }

    pub(crate) fn has_output(&self, id: ConnectionId) -> bool {
        let Some(connection) = self.connections.get(&id) else {
            return false;
        };
        !connection.output.is_empty() || self.queue_of(connection).is_some_and(Queue::has_next)
    }

    /// What to write next. It may be empty while [`Router::has_output`] holds.
    pub(crate) fn output(&mut self, id: ConnectionId, now: Instant) -> &[u8] {
        let Some(connection) = self.connections.get_mut(&id) else {
            return &[];
        };
        connection.output.fill();
        if let Some(client) = connection.client()
            && let Some(session) = self.sessions.get_mut(client)
        {
            fill(
                &mut connection.output,
                &mut session.queue,
                &self.retained,
                now,
            );
        }
        connection.output.bytes()
    }

    pub(crate) fn note_written(&mut self, id: ConnectionId, count: usize) {
        if let Some(connection) = self.connections.get_mut(&id) {
            connection.output.consume(count);
        }
    }

    /// If so, its output is worth one more write, and it is then to be removed.
    pub(crate) fn is_closed(&self, id: ConnectionId) -> bool {
        self.connections.get(&id).is_none_or(Connection::is_closed)
    }

    /// Its socket has gone.
    pub(crate) fn remove(&mut self, id: ConnectionId, now: Instant) {
        self.close_silently(id, now);
        self.connections.remove(&id);
    }

    /// Whether each connected client has got, and has acknowledged, all its messages.
    pub(crate) fn has_delivered_all(&self) -> bool {
        let mut connected = self.sessions.values().filter(|each| each.is_connected());
        connected.all(|session| session.queue.backlog_bytes() == 0)
    }

    pub(super) fn may_proceed(&self, id: ConnectionId) -> bool {
        let Some(connection) = self.connections.get(&id) else {
            return false;
        };
        !connection.is_closed() && connection.output.has_room_for_replies() && !self.is_held(id)
    }

    /// Whether it must wait for a subscriber to catch up.
    pub(super) fn is_held(&self, id: ConnectionId) -> bool {
        let Some(connection) = self.connections.get(&id) else {
            return false;
        };
        let Some(subscriber) = &connection.held_by else {
            return false;
        };
        // Others wait for its own acknowledgements, which come behind its messages.
        if let Some(own) = self.queue_of(connection)
            && own.is_congested()
            && own.is_window_full()
        {
            return false;
        }
        match self.sessions.get(subscriber) {
            Some(session) => session.queue.is_congested() && !self.is_stopping,
            None => false,
        }
    }

    fn queue_of(&self, connection: &Connection) -> Option<&Queue> {
        Some(&self.sessions.get(connection.client()?)?.queue)
    }
}

fn fill(output: &mut Output, queue: &mut Queue, retained: &Retained, now: Instant) {
    while output.has_room_for_message() {
        match queue.next(retained, now) {
            None => return,
            Some(Outgoing::Release(packet_id)) => {
                output.reply(&Reply::PubRel(packet_id, Reason::Success));
            }
            Some(Outgoing::Publish(transmission)) => {
                let packet_id = transmission.packet_id;
                let started = output.start(transmission, now);
                // One that is too large for the client counts as delivered (MQTT 5, 3.1.2.11.4).
                if started.is_err()
                    && let Some(packet_id) = packet_id
                {
                    queue.complete(packet_id);
                }
            }
        }
        output.fill();
    }
}
