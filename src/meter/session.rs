//! M23x sessions, opened when needed, with whichever password encoding the meter takes.

use super::MeterError;
use crate::bus::{Line, LineError};
use crate::config::MeterAccess;
use crate::protocol::m23x::{Level, Password, login};
use crate::protocol::{Address, Family, Reply, Request, Status};
use std::time::Duration;
use tokio::time::Instant;

/// A meter closes a session after 240 s without a request (2.2.2).
const IDLE_LIMIT: Duration = Duration::from_secs(235);

pub(super) struct Session {
    consumer: Key,
    owner: Option<Key>,
    /// The open session's level, and when it was last used.
    open: Option<(Level, Instant)>,
    /// Whether the meter has said that no session is open.
    lapsed: bool,
    /// The reply to the roll call.
    pub(super) identity: Option<Vec<u8>>,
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
        let key =
            |level, password: &Password| Key::new(level, password.encodings(access.model.usually_index_d()));
        let owner = access.admin_password.as_ref().map(|password| key(Level::Owner, password));
        Session {
            consumer: key(Level::Consumer, &access.password),
            owner,
            open: None,
            lapsed: false,
            identity: None,
        }
    }

    pub(super) fn close(&mut self) {
        (self.open, self.lapsed) = (None, false);
    }

    pub(super) fn is_open_as_owner(&self) -> bool {
        matches!(self.open, Some((Level::Owner, _)))
    }

    pub(super) fn may_be_owner(&self) -> bool {
        self.owner.is_some()
    }

    /// Makes sure of a session at this level, and returns the bytes that opened it.
    pub(super) async fn enter(
        &mut self,
        line: &mut Line,
        address: Address,
        level: Level,
    ) -> Result<[u8; 6], MeterError> {
        let current =
            self.open.take().is_some_and(|(open, used)| open == level && used.elapsed() < IDLE_LIMIT);
        let key = match level {
            Level::Consumer => &mut self.consumer,
            Level::Owner => self.owner.as_mut().ok_or(MeterError::Refused(Status::LevelTooLow))?,
        };
        if !current {
            key.open(line, address).await?;
        }
        self.open = Some((level, Instant::now()));
        key.encodings.first().copied().ok_or(MeterError::PasswordRefused(level))
    }

    /// Uses these bytes for the level from now on.
    pub(super) fn rekey(&mut self, level: Level, password: [u8; 6]) {
        let key = Key::new(level, vec![password]);
        match level {
            Level::Consumer => self.consumer = key,
            Level::Owner => self.owner = Some(key),
        }
        self.close();
    }

    /// One exchange within a session. A meter that says "not open" has done nothing, so the
    /// request is then repeated once, after a new login.
    pub(super) async fn exchange(
        &mut self,
        line: &mut Line,
        request: &Request,
        level: Level,
    ) -> Result<Reply, MeterError> {
        if request.address.family() == Family::M20x {
            return Ok(line.exchange(request).await?);
        }
        for _ in 0..2 {
            // A meter that was swapped in shows only by knowing nothing of the session.
            if self.lapsed || self.open.is_some_and(|(_, used)| used.elapsed() >= IDLE_LIMIT) {
                let reply = line
                    .exchange(&Request::roll_call(request.address))
                    .await
                    .map_err(|error| LineError { sent: false, ..error })?;
                if matches!((reply, &self.identity), (Reply::Data(now), Some(before)) if now != *before) {
                    return Err(MeterError::Replaced);
                }
                self.lapsed = false;
            }
            self.enter(line, request.address, level).await?;
            match line.exchange(request).await? {
                Reply::Status(Status::NotOpen) => (self.open, self.lapsed) = (None, true),
                reply => return Ok(reply),
            }
        }
        Err(MeterError::NotOpen)
    }
}

impl Key {
    fn new(level: Level, encodings: Vec<[u8; 6]>) -> Key {
        Key { level, encodings, has_worked: false, refusals: 0, retry_at: Instant::now() }
    }

    async fn open(&mut self, line: &mut Line, address: Address) -> Result<(), MeterError> {
        if Instant::now() < self.retry_at {
            return Err(MeterError::PasswordRefused(self.level));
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
        Err(MeterError::PasswordRefused(self.level))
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
