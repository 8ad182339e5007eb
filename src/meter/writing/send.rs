//! Puts one write request on the line: at the right meter, in time, and at most once.

use super::Delivery;
use crate::bus::{Cause, Doubt, Line, LineError, Terms};
use crate::meter::{Meter, MeterError};
use crate::protocol::m23x::Level;
use crate::protocol::{Address, Family, Reply, Request, Status};
use tokio::time::Instant;

/// How often a write is tried while it is certain that the meter has not acted on it.
const TRIES: usize = 5;

impl Meter {
    /// Logs in, and then asks who the meter is, so that the write can be the very next frame.
    pub(in crate::meter) async fn prepare_to_write(
        &mut self,
        line: &mut Line,
        address: Address,
        level: Level,
    ) -> Result<(), MeterError> {
        self.session.prepare(line, address, level).await?;
        if !self.session.is_freshly_identified(line) {
            self.session.check_identity(line, address).await?;
        }
        // A refused identification costs the session, and at level 1 a write can mean something else.
        if address.family() == Family::M23x && !self.session.is_open_at(level) {
            self.session.prepare(line, address, level).await?;
        }
        Ok(())
    }

    /// Tries again only while the meter has certainly not acted. After an error it is unchanged.
    pub(in crate::meter) async fn send(
        &mut self,
        line: &mut Line,
        request: &Request,
        mut level: Level,
        deadline: Option<Instant>,
    ) -> Result<Delivery, MeterError> {
        let mut last_error = MeterError::NotOpen;
        for _ in 0..TRIES {
            let outcome = self.send_once(line, request, level, deadline).await;
            last_error = match outcome {
                Ok(Reply::Status(Status::Ok) | Reply::Data(_)) => {
                    return Ok(Delivery::Acknowledged);
                }
                // If this refusal is a stranger's, the meter has acted.
                Ok(Reply::Status(status)) if line.doubt(request.address) != Doubt::None => {
                    self.session.close();
                    return Ok(Delivery::Unacknowledged(LineError {
                        cause: Cause::Doubtful(status),
                        sent: true,
                    }));
                }
                Ok(Reply::Status(Status::NotOpen)) => {
                    self.session.note_lapse();
                    MeterError::NotOpen
                }
                Ok(Reply::Status(Status::LevelTooLow)) if level == Level::Consumer => {
                    level = Level::Owner;
                    MeterError::Refused(Status::LevelTooLow)
                }
                Ok(Reply::Status(status)) => return Err(MeterError::Refused(status)),
                Err(MeterError::Line(error)) if error.sent => {
                    return Ok(Delivery::Unacknowledged(error));
                }
                Err(MeterError::Line(error)) if error.cause != Cause::Expired => error.into(),
                Err(error) => return Err(error),
            };
        }
        Err(last_error)
    }

    async fn send_once(
        &mut self,
        line: &mut Line,
        request: &Request,
        level: Level,
        deadline: Option<Instant>,
    ) -> Result<Reply, MeterError> {
        self.prepare_to_write(line, request.address, level).await?;
        let terms = Terms {
            deadline,
            ..self.session.terms()
        };
        Ok(line.exchange_on(request, terms).await?)
    }
}
