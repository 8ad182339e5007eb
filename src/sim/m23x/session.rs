//! Passwords, and the login that they open (2.2).

use crate::protocol::Model;
use std::time::Duration;
use tokio::time::Instant;

const CLOSES_AFTER: Duration = Duration::from_secs(240);

pub(in crate::sim) type Password = [u8; 6];

/// What a session allows.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::sim) enum Level {
    /// Level 1: reads, and a few writes.
    Consumer,
    /// Level 2: everything.
    Admin,
}

impl Level {
    pub(super) fn numbered(number: u8) -> Option<Level> {
        match number {
            1 => Some(Level::Consumer),
            2 => Some(Level::Admin),
            _ => None,
        }
    }
}

/// A meter's one session. Every master on the line shares it.
pub(in crate::sim) struct Session {
    consumer_password: Password,
    admin_password: Password,
    /// `None` while it is closed.
    level: Option<Level>,
    last_used: Instant,
}

impl Session {
    /// Closed, with the factory's passwords: six ones and six twos.
    pub(super) fn new(model: Model) -> Session {
        // Index D takes the digits in ASCII.
        let zero = if model.usually_index_d() { b'0' } else { 0 };
        Session {
            consumer_password: [zero + 1; 6],
            admin_password: [zero + 2; 6],
            level: None,
            last_used: Instant::now(),
        }
    }

    pub(super) fn password(&self, level: Level) -> &[u8] {
        match level {
            Level::Consumer => &self.consumer_password,
            Level::Admin => &self.admin_password,
        }
    }

    pub(in crate::sim) fn set_password(&mut self, level: Level, password: Password) {
        match level {
            Level::Consumer => self.consumer_password = password,
            Level::Admin => self.admin_password = password,
        }
    }

    pub(in crate::sim) fn open(&mut self, level: Level) {
        self.level = Some(level);
        self.last_used = Instant::now();
    }

    pub(in crate::sim) fn close(&mut self) {
        self.level = None;
    }

    /// Keeps it open for longer and returns its level, unless it is closed or has run out.
    pub(super) fn renew(&mut self) -> Option<Level> {
        if self.last_used.elapsed() > CLOSES_AFTER {
            self.close();
        }
        self.last_used = Instant::now();
        self.level
    }
}
