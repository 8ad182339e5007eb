//! One TCP connection, without its socket.

use super::wire::{Input, Output};
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// A later connection has a greater one.
pub(super) type ConnectionId = u64;
pub(super) type ClientId = Rc<str>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    ThisHost,
    Network,
}

pub(super) struct Connection {
    pub(super) address: SocketAddr,
    pub(super) origin: Origin,
    pub(super) stage: Stage,
    pub(super) input: Input,
    pub(super) output: Output,
    /// When its last byte came.
    pub(super) heard_at: Instant,
    /// A congested subscriber that its last message went to.
    pub(super) held_by: Option<ClientId>,
}

pub(super) enum Stage {
    /// Its CONNECT has not come.
    Newcomer { deadline: Instant },
    /// The session of this id exists, and names this connection.
    Client { id: ClientId, keep_alive: Duration },
    /// Only its last output is left.
    Closed,
}

impl Connection {
    pub(super) fn client(&self) -> Option<&ClientId> {
        match &self.stage {
            Stage::Client { id, .. } => Some(id),
            Stage::Newcomer { .. } | Stage::Closed => None,
        }
    }

    pub(super) fn is_newcomer(&self) -> bool {
        matches!(self.stage, Stage::Newcomer { .. })
    }

    pub(super) fn is_closed(&self) -> bool {
        matches!(self.stage, Stage::Closed)
    }

    /// For the log.
    pub(super) fn name(&self) -> String {
        match self.client() {
            Some(id) => id.to_string(),
            None => self.address.to_string(),
        }
    }

    pub(super) fn has_timed_out(&self, now: Instant) -> bool {
        match self.stage {
            Stage::Newcomer { deadline } => deadline <= now,
            Stage::Client { keep_alive, .. } => {
                // MQTT allows one and a half times the keep-alive, and 0 turns it off.
                !keep_alive.is_zero() && self.heard_at + keep_alive * 3 / 2 <= now
            }
            Stage::Closed => false,
        }
    }
}
