//! The broker without its sockets: it gets bytes and the time, and gives bytes.

mod connect;
mod publish;
mod requests;
mod room;
mod traffic;

use super::account::Account;
use super::connection::{ClientId, Connection, ConnectionId, Stage};
use super::message::{Content, Sequence};
use super::retained::Retained;
use super::session::{Presence, Session};
use super::warnings::{Problem, Warnings};
use super::wire::{Input, Reason, Reply, decode};
use crate::config::Login;
use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

/// Every connection, session and retained message.
///
/// Its owner calls [`Router::run`] after bytes have come or gone, and several times a second. When
/// that returns, every account is within its limit, and no will that is due is unpublished.
#[derive(Default)]
pub(super) struct Router {
    login: Option<Login>,
    connections: BTreeMap<ConnectionId, Connection>,
    last_connection: ConnectionId,
    sessions: BTreeMap<ClientId, Session>,
    retained: Retained,
    next_sequence: Sequence,
    /// Publishing a will can end a session that has one too, so they wait here for their turn.
    due_wills: VecDeque<DueWill>,
    accounts: Accounts,
    warnings: Warnings,
    /// Nobody is held back any more.
    is_stopping: bool,
}

#[derive(Default)]
struct Accounts {
    /// Every message, retained or not, and each record of a delivery.
    messages: Account,
    sessions: Account,
    partial_packets: Account,
    partial_connects: Account,
}

struct DueWill {
    client: ClientId,
    content: Content,
}

/// The connection and the session that a packet came from.
struct Sender {
    connection: ConnectionId,
    client: ClientId,
}

impl Router {
    pub(super) fn new(login: Option<Login>) -> Router {
        Router {
            login,
            ..Router::default()
        }
    }

    /// Does what is due, and deals with the packets that have come.
    pub(super) fn run(&mut self, now: Instant) {
        self.update_sessions(now);
        self.update_connections(now);
        self.retained.remove_expired(now);
        self.settle(now);
        for id in self.connection_ids() {
            while self.has_request(id) {
                if let Err(reason) = self.handle_next_packet(id, now) {
                    self.close(id, reason, now);
                }
                self.settle(now);
            }
        }
        self.reserve_for_large_packets(now);
        self.settle(now);
    }

    /// From now on it takes in all that has been sent to it.
    pub(super) fn begin_to_stop(&mut self) {
        self.is_stopping = true;
    }

    pub(super) fn close_all(&mut self, now: Instant) {
        for id in self.connection_ids() {
            self.close(id, Reason::ServerShuttingDown, now);
        }
    }

    fn connection_ids(&self) -> Vec<ConnectionId> {
        self.connections.keys().copied().collect()
    }

    fn update_sessions(&mut self, now: Instant) {
        let mut due = Vec::new();
        for (client, session) in &mut self.sessions {
            session.queue.update_pace(now);
            if session.is_will_due(now) || session.has_expired(now) {
                due.push(client.clone());
            }
        }
        for client in due {
            self.check_absence(&client, now);
        }
    }

    fn update_connections(&mut self, now: Instant) {
        for id in self.connection_ids() {
            let is_held = self.is_held(id);
            let Some(connection) = self.connections.get_mut(&id) else {
                continue;
            };
            if connection.held_by.is_some() {
                // Its silence is the broker's doing.
                connection.heard_at = now;
            }
            if !is_held {
                connection.held_by = None;
            }
            if connection.has_timed_out(now) {
                self.close(id, Reason::KeepAliveTimeout, now);
            }
        }
    }

    fn handle_next_packet(&mut self, id: ConnectionId, now: Instant) -> Result<(), Reason> {
        let connection = self.connection(id)?;
        let frame = connection.input.next()?.ok_or(Reason::UnspecifiedError)?;
        let Some(client) = connection.client() else {
            return self.connect(id, frame, now);
        };
        let sender = Sender {
            connection: id,
            client: client.clone(),
        };
        let request = decode(frame, connection.output.version)?;
        self.handle_request(&sender, request, now)
    }

    /// Brings the queues within their limit, and publishes the wills that are due.
    fn settle(&mut self, now: Instant) {
        self.limit_queues(now);
        while let Some(will) = self.due_wills.pop_front() {
            self.publish_will(will, now);
            self.limit_queues(now);
        }
    }

    /// The error is for a connection that has gone, which no caller expects.
    fn connection(&mut self, id: ConnectionId) -> Result<&mut Connection, Reason> {
        let connection = self.connections.get_mut(&id);
        connection.ok_or(Reason::UnspecifiedError)
    }

    /// Likewise.
    fn session(&mut self, client: &str) -> Result<&mut Session, Reason> {
        let session = self.sessions.get_mut(client);
        session.ok_or(Reason::UnspecifiedError)
    }

    fn reply(&mut self, id: ConnectionId, reply: &Reply) {
        if let Some(connection) = self.connections.get_mut(&id) {
            connection.output.reply(reply);
        }
    }

    fn warn_of(&mut self, id: ConnectionId, problem: Problem, now: Instant) {
        if let Some(connection) = self.connections.get(&id) {
            self.warnings.warn(problem, &connection.name(), now);
        }
    }

    /// Tells the client why, if its version of the protocol can.
    fn close(&mut self, id: ConnectionId, reason: Reason, now: Instant) {
        if let Some(problem) = problem_of(reason) {
            self.warn_of(id, problem, now);
        }
        if let Some(connection) = self.connections.get_mut(&id) {
            match connection.stage {
                Stage::Newcomer { .. } => connection.output.reply(&Reply::Refuse(reason)),
                Stage::Client { .. } => connection.output.reply(&Reply::Disconnect(reason)),
                Stage::Closed => {}
            }
        }
        self.close_silently(id, now);
    }

    fn close_silently(&mut self, id: ConnectionId, now: Instant) {
        let Some(connection) = self.connections.get_mut(&id) else {
            return;
        };
        let client = connection.client().cloned();
        connection.stage = Stage::Closed;
        connection.input = Input::new();
        connection.output.close();
        if let Some(client) = client
            && let Some(session) = self.sessions.get_mut(&client)
        {
            session.depart(now);
            self.check_absence(&client, now);
        }
    }

    /// The client may have been away long enough for its will, or for its session to end.
    fn check_absence(&mut self, client: &ClientId, now: Instant) {
        let Some(session) = self.sessions.get(client) else {
            return;
        };
        if session.has_expired(now) {
            self.end_session(client, now);
        } else if session.is_will_due(now) {
            self.release_will(client);
        }
    }

    /// A client that is still connected is told that it takes too much room.
    fn end_session(&mut self, client: &ClientId, now: Instant) {
        self.close_connection_of(client, Reason::QuotaExceeded, now);
        self.release_will(client);
        self.sessions.remove(client);
    }

    fn close_connection_of(&mut self, client: &str, reason: Reason, now: Instant) {
        if let Some(session) = self.sessions.get(client)
            && let Presence::Connected(id) = session.presence
        {
            self.close(id, reason, now);
        }
    }

    fn release_will(&mut self, client: &ClientId) {
        if let Some(session) = self.sessions.get_mut(client)
            && let Some(content) = session.take_will()
        {
            let client = client.clone();
            self.due_wills.push_back(DueWill { client, content });
        }
    }
}

/// A lack of room is logged where it is found, since only there is it known of what.
fn problem_of(reason: Reason) -> Option<Problem> {
    match reason {
        Reason::BadUserNameOrPassword | Reason::BadAuthenticationMethod => {
            Some(Problem::WrongLogin)
        }
        Reason::PacketTooLarge => Some(Problem::PacketTooLarge),
        Reason::MalformedPacket
        | Reason::ProtocolError
        | Reason::UnsupportedProtocolVersion
        | Reason::ClientIdNotValid
        | Reason::TopicNameInvalid
        | Reason::TopicAliasInvalid => Some(Problem::BadPacket),
        _ => None,
    }
}
