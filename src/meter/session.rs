//! M23x sessions, opened when needed, with whichever password encoding the meter takes.

use super::MeterError;
use crate::bus::{Line, LineError};
use crate::config::MeterAccess;
use crate::protocol::m23x::{Level, login};
use crate::protocol::{Address, Family, Reply, Request, Status};
use std::time::Duration;
use tokio::time::Instant;

/// A meter closes a session after 240 s without a request (2.2.2).
const IDLE_LIMIT: Duration = Duration::from_secs(235);

pub(super) struct Session {
    key: Key,
    /// When the open session was last used.
    used: Option<Instant>,
}

/// A password, and how the meter has taken it so far.
struct Key {
    level: Level,
    /// The one to try first comes first.
    encodings: Vec<[u8; 6]>,
    has_worked: bool,
    /// Whether meters lock out after wrong passwords is unknown, so refusals are rationed.
    refusals: u32,
    retry_at: Instant,
}

impl Session {
    pub(super) fn new(access: &MeterAccess) -> Session {
        let encodings = access.password.encodings(access.model.usually_index_d());
        let key = Key {
            level: Level::Consumer,
            encodings,
            has_worked: false,
            refusals: 0,
            retry_at: Instant::now(),
        };
        Session { key, used: None }
    }

    pub(super) fn close(&mut self) {
        self.used = None;
    }

    /// One exchange within a session. A meter that says "not open" has done nothing, so the
    /// request is then repeated once, after a new login.
    pub(super) async fn exchange(&mut self, line: &mut Line, request: &Request) -> Result<Reply, MeterError> {
        if request.address.family() == Family::M20x {
            return Ok(line.exchange(request).await?);
        }
        for _ in 0..2 {
            if self.used.is_none_or(|used| used.elapsed() > IDLE_LIMIT) {
                self.used = None;
                self.key.open(line, request.address).await?;
            }
            self.used = Some(Instant::now());
            match line.exchange(request).await? {
                Reply::Status(Status::NotOpen) => self.close(),
                reply => return Ok(reply),
            }
        }
        Err(MeterError::NotOpen)
    }
}

impl Key {
    async fn open(&mut self, line: &mut Line, address: Address) -> Result<(), MeterError> {
        if Instant::now() < self.retry_at {
            return Err(MeterError::PasswordRefused);
        }
        // One refusal of the encoding that has worked may be a hiccup, so it gets a second turn.
        for _ in 0..self.encodings.len() + usize::from(self.has_worked) {
            if self.accepts_first(line, address).await? {
                (self.has_worked, self.refusals) = (true, 0);
                return Ok(());
            }
            self.encodings.rotate_left(1);
        }
        self.has_worked = false;
        self.retry_at = Instant::now() + Duration::from_secs(30 << self.refusals.min(7));
        self.refusals += 1;
        Err(MeterError::PasswordRefused)
    }

    async fn accepts_first(&self, line: &mut Line, address: Address) -> Result<bool, MeterError> {
        let Some(password) = self.encodings.first() else { return Ok(false) };
        let request = login(address, self.level, *password);
        let mut ignored = 0;
        loop {
            let error = match line.exchange(&request).await {
                Ok(reply) => return Ok(reply == Reply::Status(Status::Ok)),
                Err(error) => error,
            };
            // Some firmware may meet a wrong password with silence.
            if !error.sent || self.has_worked || !MeterError::from(error.clone()).is_silence() {
                return Err(LineError { sent: false, ..error }.into());
            }
            ignored += 1;
            if ignored == 3 {
                line.resynchronise(&request).await?;
                return Ok(false);
            }
        }
    }
}
