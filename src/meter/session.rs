//! M23x sessions, opened when needed, with whichever password encoding the meter takes.

use super::MeterError;
use super::identity::Identity;
use crate::bus::{Cause, Line, LineError, Terms};
use crate::config::MeterAccess;
use crate::protocol::m23x::{Encoding, Level, Password, login};
use crate::protocol::{Address, Family, Reply, Request, Status};
use std::time::Duration;
use tokio::time::Instant;

/// A meter closes a session after 240 s without a request (2.2.2).
const IDLE_LIMIT: Duration = Duration::from_secs(235);
/// One try may find the link reopened, and one the session closed.
const TRIES: usize = 3;

/// The right to ask one meter: it has been identified on this connection, and an M23x has
/// taken our password.
pub(super) struct Session {
    consumer: Key,
    owner: Option<Key>,
    /// The open session's level, and when it was last used.
    open: Option<(Level, Instant)>,
    /// Whether the meter has said that no session is open.
    lapsed: bool,
    /// `None` until the meter has first answered.
    pub(super) identity: Option<Identity>,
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
    /// Whether the last round of logins met only silence.
    was_ignored: bool,
}

/// What a meter does about one login.
#[derive(PartialEq)]
enum Login {
    Accepted,
    Refused,
    Ignored,
}

impl Session {
    pub(super) fn new(access: &MeterAccess) -> Session {
        let key = |level, password: &Password| {
            Key::new(level, password.encodings(Encoding::usual_for(access.model)))
        };
        let owner = access
            .admin_password
            .as_ref()
            .map(|password| key(Level::Owner, password));
        Session {
            consumer: key(Level::Consumer, &access.password),
            owner,
            open: None,
            lapsed: false,
            identity: None,
        }
    }

    /// Starts anew after an identification. Fails if an earlier one was answered by another meter.
    pub(super) fn start_with(&mut self, found: Identity) -> Result<(), MeterError> {
        if let Some(known) = &self.identity
            && !known.is_same_meter(&found)
        {
            return Err(MeterError::Replaced);
        }
        self.close();
        self.identity = Some(found);
        Ok(())
    }

    pub(super) fn close(&mut self) {
        (self.open, self.lapsed) = (None, false);
    }

    pub(super) fn is_open_at(&self, level: Level) -> bool {
        self.open.is_some_and(|(open, _)| open == level)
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
        if self.may_be_another_meter(line) {
            self.check_identity(line, address).await?;
        }
        self.log_in(line, address, level).await
    }

    /// Readies the meter for a request: identified, and if it has sessions, in one.
    pub(super) async fn prepare(
        &mut self,
        line: &mut Line,
        address: Address,
        level: Level,
    ) -> Result<(), MeterError> {
        if address.family() == Family::M23x {
            self.enter(line, address, level).await?;
        } else if self.may_be_another_meter(line) {
            self.check_identity(line, address).await?;
        }
        Ok(())
    }

    /// Fails if another meter answers than the one that this session began with.
    pub(super) async fn check_identity(
        &mut self,
        line: &mut Line,
        address: Address,
    ) -> Result<(), MeterError> {
        if self.identity.is_none() {
            return Ok(());
        }
        let found = self
            .identify(line, address)
            .await
            .map_err(MeterError::before_sending)?;
        if !self
            .identity
            .as_ref()
            .is_some_and(|known| known.is_same_meter(&found))
        {
            return Err(MeterError::Replaced);
        }
        self.identity = Some(found);
        self.lapsed = false;
        Ok(())
    }

    /// Asks who answers at the address. Some firmware may tell that only within a session.
    pub(super) async fn identify(
        &mut self,
        line: &mut Line,
        address: Address,
    ) -> Result<Identity, MeterError> {
        match Identity::ask(line, address, self.identity.as_ref()).await {
            Err(MeterError::Refused(_)) => {}
            outcome => return outcome,
        }
        self.open = None;
        self.consumer.open(line, address, Terms::default()).await?;
        Identity::ask(line, address, self.identity.as_ref()).await
    }

    /// Ties a request to the connection on which the meter was identified.
    pub(super) fn terms(&self) -> Terms {
        Terms {
            connection: self.identity.as_ref().and_then(Identity::connection),
            deadline: None,
        }
    }

    pub(super) fn note_lapse(&mut self) {
        self.open = None;
        self.lapsed = true;
    }

    /// Another meter can be behind a new connection. On the same one, a meter that was swapped in
    /// shows only by knowing nothing of the session.
    fn may_be_another_meter(&self, line: &Line) -> bool {
        let has_idled = self
            .open
            .is_some_and(|(_, used)| used.elapsed() >= IDLE_LIMIT);
        self.lapsed
            || has_idled
            || line.connection().is_none()
            || line.connection() != self.terms().connection
    }

    async fn log_in(
        &mut self,
        line: &mut Line,
        address: Address,
        level: Level,
    ) -> Result<[u8; 6], MeterError> {
        let terms = self.terms();
        let current = self
            .open
            .take()
            .is_some_and(|(open, used)| open == level && used.elapsed() < IDLE_LIMIT);
        let key = match level {
            Level::Consumer => &mut self.consumer,
            Level::Owner => self
                .owner
                .as_mut()
                .ok_or(MeterError::Refused(Status::LevelTooLow))?,
        };
        if !current {
            key.open(line, address, terms).await?;
        }
        self.open = Some((level, Instant::now()));
        key.encodings
            .first()
            .copied()
            .ok_or(MeterError::PasswordRefused(level))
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
        deadline: Option<Instant>,
    ) -> Result<Reply, MeterError> {
        let mut lapses = 0;
        for _ in 0..TRIES {
            let outcome = async {
                self.prepare(line, request.address, level).await?;
                let terms = Terms {
                    deadline,
                    ..self.terms()
                };
                Ok::<Reply, MeterError>(line.exchange_on(request, terms).await?)
            };
            match outcome.await {
                Ok(Reply::Status(Status::NotOpen)) => {
                    self.note_lapse();
                    lapses += 1;
                    if lapses == 2 {
                        break;
                    }
                }
                Err(error) if error.cause() == Some(&Cause::Reopened) => {}
                outcome => return outcome,
            }
        }
        if lapses == 0 {
            return Err(LineError {
                cause: Cause::Reopened,
                sent: false,
            }
            .into());
        }
        Err(MeterError::NotOpen)
    }
}

impl Key {
    fn new(level: Level, encodings: Vec<[u8; 6]>) -> Key {
        Key {
            level,
            encodings,
            has_worked: false,
            refusals: 0,
            retry_at: Instant::now(),
            was_ignored: false,
        }
    }

    async fn open(
        &mut self,
        line: &mut Line,
        address: Address,
        terms: Terms,
    ) -> Result<(), MeterError> {
        if Instant::now() < self.retry_at {
            return Err(self.failure());
        }
        self.was_ignored = true;
        // One refusal of the encoding that has worked may be a hiccup, so it gets a second turn.
        for _ in 0..self.encodings.len() + usize::from(self.has_worked) {
            let login = self.try_first(line, address, terms).await?;
            self.was_ignored &= login == Login::Ignored;
            if login == Login::Accepted {
                (self.has_worked, self.refusals) = (true, 0);
                return Ok(());
            }
            self.encodings.rotate_left(1);
        }
        self.has_worked = false;
        self.retry_at = Instant::now() + Duration::from_secs(30 << self.refusals.min(7));
        self.refusals += 1;
        Err(self.failure())
    }

    fn failure(&self) -> MeterError {
        if self.was_ignored {
            MeterError::LoginIgnored(self.level)
        } else {
            MeterError::PasswordRefused(self.level)
        }
    }

    async fn try_first(
        &self,
        line: &mut Line,
        address: Address,
        terms: Terms,
    ) -> Result<Login, MeterError> {
        let Some(password) = self.encodings.first() else {
            return Ok(Login::Refused);
        };
        let request = login(address, self.level, *password);
        let mut ignored = 0;
        loop {
            let error = match line.exchange_on(&request, terms).await {
                Ok(Reply::Status(Status::Ok)) => return Ok(Login::Accepted),
                Ok(_) => return Ok(Login::Refused),
                Err(error) => error,
            };
            // Some firmware may meet a wrong password with silence.
            if !error.sent || self.has_worked || !MeterError::from(error.clone()).is_silence() {
                return Err(LineError {
                    sent: false,
                    ..error
                }
                .into());
            }
            ignored += 1;
            if ignored == 3 {
                line.resynchronise(&request).await?;
                return Ok(Login::Ignored);
            }
        }
    }
}
