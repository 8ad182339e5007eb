//! The session with one meter: it is identified and logged in to again whenever that is needed.

use super::MeterError;
use super::identity::Identity;
use super::login::{Credentials, PasswordBytes};
use crate::bus::{Cause, Line, LineError, Terms};
use crate::config::MeterAccess;
use crate::protocol::m23x::{Encoding, Level};
use crate::protocol::{Address, Family, Reply, Request, Status};
use std::time::Duration;
use tokio::time::Instant;

/// A meter closes a session after 240 s without a request (2.2.2).
const IDLE_LIMIT: Duration = Duration::from_secs(235);
/// One try may find the link reopened, and one the session closed.
const TRIES: usize = 3;

/// The right to ask one meter: it has been identified on this connection, and an M23x has
/// taken our password.
///
/// Whenever another meter may have taken its place, the identification is repeated before the
/// next login or request.
pub(super) struct Session {
    consumer: Credentials,
    /// `None` if the settings give no level 2 password.
    owner: Option<Credentials>,
    open: Option<OpenSession>,
    /// Whether the meter has said that no session is open.
    lapsed: bool,
    /// `None` until the meter has first answered.
    identity: Option<Identity>,
}

/// A login that the meter has accepted.
#[derive(Clone, Copy)]
struct OpenSession {
    level: Level,
    last_used: Instant,
}

impl OpenSession {
    fn has_expired(self) -> bool {
        self.last_used.elapsed() >= IDLE_LIMIT
    }
}

impl Session {
    pub(super) fn new(access: &MeterAccess) -> Session {
        let usual = Encoding::usual_for(access.model);
        let consumer = Credentials::new(Level::Consumer, access.password.encodings(usual));
        let owner = access
            .admin_password
            .as_ref()
            .map(|password| Credentials::new(Level::Owner, password.encodings(usual)));
        Session {
            consumer,
            owner,
            open: None,
            lapsed: false,
            identity: None,
        }
    }

    /// Starts anew after an identification. Fails if an earlier one was answered by another meter.
    pub(super) fn start_with(&mut self, found: Identity) -> Result<(), MeterError> {
        self.check_same_meter(&found)?;
        self.close();
        self.identity = Some(found);
        Ok(())
    }

    fn check_same_meter(&self, found: &Identity) -> Result<(), MeterError> {
        match &self.identity {
            Some(known) if !known.is_same_meter(found) => Err(MeterError::Replaced),
            _ => Ok(()),
        }
    }

    /// Has the next request log in again. It sends nothing.
    pub(super) fn close(&mut self) {
        self.open = None;
        self.lapsed = false;
    }

    pub(super) fn is_open_at(&self, level: Level) -> bool {
        self.open.is_some_and(|open| open.level == level)
    }

    /// Whether the meter's identification is the last thing that the line has carried, and only just.
    pub(super) fn is_freshly_identified(&self, line: &Line) -> bool {
        match &self.identity {
            Some(identity) => identity.is_fresh(line),
            None => false,
        }
    }

    pub(super) fn has_owner_password(&self) -> bool {
        self.owner.is_some()
    }

    /// Makes sure of a session at this level, and returns the bytes that opened it.
    pub(super) async fn ensure_open(
        &mut self,
        line: &mut Line,
        address: Address,
        level: Level,
    ) -> Result<PasswordBytes, MeterError> {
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
            self.ensure_open(line, address, level).await?;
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
        self.check_same_meter(&found)?;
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
        let outcome = Identity::ask(line, address, self.identity.as_ref()).await;
        if !matches!(outcome, Err(MeterError::Refused(_))) {
            return outcome;
        }
        self.open = None;
        self.consumer
            .log_in(line, address, Terms::default())
            .await?;
        Identity::ask(line, address, self.identity.as_ref()).await
    }

    /// Ties a request to the connection on which the meter was identified.
    pub(super) fn terms(&self) -> Terms {
        Terms {
            connection: self.identity.as_ref().and_then(Identity::connection),
            deadline: None,
        }
    }

    /// The meter has said that no session is open.
    pub(super) fn note_lapse(&mut self) {
        self.open = None;
        self.lapsed = true;
    }

    /// Another meter can be behind a new connection. On the same one, a meter that was swapped in
    /// shows only by knowing nothing of the session.
    fn may_be_another_meter(&self, line: &Line) -> bool {
        let has_expired = self.open.is_some_and(OpenSession::has_expired);
        let connection = line.connection();
        let is_same_connection = connection.is_some() && connection == self.terms().connection;
        self.lapsed || has_expired || !is_same_connection
    }

    /// Sends no login if a session is still open at this level.
    async fn log_in(
        &mut self,
        line: &mut Line,
        address: Address,
        level: Level,
    ) -> Result<PasswordBytes, MeterError> {
        let terms = self.terms();
        // After a failure, no session counts as open.
        let before = self.open.take();
        let is_still_open = before.is_some_and(|open| open.level == level && !open.has_expired());
        let credentials = self.credentials(level)?;
        if !is_still_open {
            credentials.log_in(line, address, terms).await?;
        }
        let password = credentials.password();
        self.open = Some(OpenSession {
            level,
            last_used: Instant::now(),
        });
        password.ok_or(MeterError::PasswordRefused(level))
    }

    fn credentials(&mut self, level: Level) -> Result<&mut Credentials, MeterError> {
        match level {
            Level::Consumer => Ok(&mut self.consumer),
            Level::Owner => self
                .owner
                .as_mut()
                .ok_or(MeterError::Refused(Status::LevelTooLow)),
        }
    }

    /// Uses these bytes for the level from now on.
    pub(super) fn set_password(&mut self, level: Level, password: PasswordBytes) {
        let credentials = Credentials::new(level, vec![password]);
        match level {
            Level::Consumer => self.consumer = credentials,
            Level::Owner => self.owner = Some(credentials),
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
        let mut has_lapsed = false;
        for _ in 0..TRIES {
            match self.exchange_once(line, request, level, deadline).await {
                Ok(Reply::Status(Status::NotOpen)) => {
                    self.note_lapse();
                    if has_lapsed {
                        break;
                    }
                    has_lapsed = true;
                }
                Err(error) if error.cause() == Some(&Cause::Reopened) => {}
                outcome => return outcome,
            }
        }
        if has_lapsed {
            return Err(MeterError::NotOpen);
        }
        Err(MeterError::Line(LineError {
            cause: Cause::Reopened,
            sent: false,
        }))
    }

    async fn exchange_once(
        &mut self,
        line: &mut Line,
        request: &Request,
        level: Level,
        deadline: Option<Instant>,
    ) -> Result<Reply, MeterError> {
        self.prepare(line, request.address, level).await?;
        let terms = Terms {
            deadline,
            ..self.terms()
        };
        Ok(line.exchange_on(request, terms).await?)
    }
}
