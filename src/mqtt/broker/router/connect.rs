//! From a new connection to a client with a session.

use super::Router;
use crate::config::Login;
use crate::mqtt::broker::connection::{ClientId, Connection, ConnectionId, Origin, Stage};
use crate::mqtt::broker::limits::{
    CONNECT_TIME, LONGEST_SESSION_EXPIRY, MOST_CLIENTS, MOST_NEWCOMERS, RESERVED_CLIENTS,
};
use crate::mqtt::broker::queue::Queue;
use crate::mqtt::broker::session::{Presence, Session};
use crate::mqtt::broker::warnings::Problem;
use crate::mqtt::broker::wire::{
    Acceptance, Connect, Input, Output, Reason, Reply, decode_connect, version_of,
};
use crate::mqtt::frames::Frame;
use std::net::SocketAddr;
use std::time::Instant;
use subtle::ConstantTimeEq;
use uuid::Uuid;

impl Login {
    /// The time that it takes does not tell how much of either is right.
    fn admits(&self, connect: &Connect) -> bool {
        let Some(given) = &connect.login else {
            return false;
        };
        let username = self.username.0.as_bytes().ct_eq(given.username.as_bytes());
        let password = self.password.0.as_bytes().ct_eq(given.password.as_bytes());
        (username & password).into()
    }
}

impl Router {
    /// A real client sends its CONNECT at once. So when there are too many newcomers the oldest
    /// goes, and idle ones lock nobody out.
    pub(crate) fn open(
        &mut self,
        address: SocketAddr,
        origin: Origin,
        now: Instant,
    ) -> ConnectionId {
        let mut newcomers = self.connection_ids();
        newcomers.retain(|id| {
            self.connections
                .get(id)
                .is_some_and(Connection::is_newcomer)
        });
        if newcomers.len() >= MOST_NEWCOMERS
            && let Some(oldest) = newcomers.first()
        {
            self.warn_of(*oldest, Problem::TooManyNewcomers, now);
            self.close_silently(*oldest, now);
        }
        let connection = Connection {
            address,
            origin,
            stage: Stage::Newcomer {
                deadline: now + CONNECT_TIME,
            },
            input: Input::new(),
            output: Output::new(),
            heard_at: now,
            held_by: None,
        };
        self.last_connection += 1;
        self.connections.insert(self.last_connection, connection);
        self.last_connection
    }

    pub(super) fn connect(
        &mut self,
        id: ConnectionId,
        frame: Frame,
        now: Instant,
    ) -> Result<(), Reason> {
        let connection = self.connection(id)?;
        let origin = connection.origin;
        connection.output.version = version_of(&frame)?;
        let connect = decode_connect(frame, connection.output.version)?;
        if let Some(login) = &self.login
            && !login.admits(&connect)
        {
            return Err(Reason::BadUserNameOrPassword);
        }
        let client: ClientId = if connect.client_id.is_empty() {
            format!("auto-{}", Uuid::new_v4()).into()
        } else {
            connect.client_id.as_str().into()
        };
        if !self.has_place_for(&client, origin) {
            self.warnings.warn(Problem::TooManyClients, &client, now);
            return Err(Reason::QuotaExceeded);
        }

        self.close_connection_of(&client, Reason::SessionTakenOver, now);
        if connect.clean_start {
            self.end_session(&client, now);
        }
        let mut bytes = 0;
        if !self.sessions.contains_key(&client) {
            bytes += Session::bytes_for(&client);
        }
        if let Some(will) = &connect.will {
            bytes += will.content.bytes();
        }
        self.make_room_in_session(&client, origin, bytes, now)?;
        self.accept(id, client, connect, now)
    }

    /// A client that takes over from another connection gets that one's place.
    fn has_place_for(&self, client: &str, origin: Origin) -> bool {
        if self.sessions.get(client).is_some_and(Session::is_connected) {
            return true;
        }
        let places = match origin {
            Origin::ThisHost => MOST_CLIENTS + RESERVED_CLIENTS,
            Origin::Network => MOST_CLIENTS,
        };
        let clients = self.connections.values().filter_map(Connection::client);
        clients.count() < places
    }

    fn accept(
        &mut self,
        id: ConnectionId,
        client: ClientId,
        connect: Connect,
        now: Instant,
    ) -> Result<(), Reason> {
        let mut acceptance = Acceptance {
            session_present: false,
            assigned_id: None,
            session_expiry: None,
        };
        if connect.client_id.is_empty() {
            acceptance.assigned_id = Some(client.clone());
        }
        if connect.session_expiry > LONGEST_SESSION_EXPIRY {
            acceptance.session_expiry = Some(LONGEST_SESSION_EXPIRY);
        }
        let mut session = match self.sessions.remove(&client) {
            Some(session) => {
                acceptance.session_present = true;
                session
            }
            None => {
                let queue = Queue::new(&self.accounts.messages);
                Session::new(&client, self.accounts.sessions.part(), queue, now)
            }
        };

        let connection = self.connection(id)?;
        connection.stage = Stage::Client {
            id: client.clone(),
            keep_alive: connect.keep_alive,
        };
        connection.output.maximum_packet_bytes = connect.maximum_packet_bytes;
        connection.output.reply(&Reply::Accept(acceptance));

        session.presence = Presence::Connected(id);
        session.expiry = connect.session_expiry.min(LONGEST_SESSION_EXPIRY);
        // This also cancels a will whose delay has not passed.
        session.set_will(connect.will);
        session.queue.resume(connect.receive_maximum);
        self.sessions.insert(client, session);
        Ok(())
    }
}
