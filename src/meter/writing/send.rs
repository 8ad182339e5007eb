//! Puts one write request on the line.

use crate::bus::{Line, LineError};
use crate::meter::{Meter, MeterError};
use crate::protocol::m23x::Level;
use crate::protocol::{Reply, Request, Status};

impl Meter {
    /// The inner error says that the request went out and no acknowledgement came.
    pub(super) async fn send(
        &mut self,
        line: &mut Line,
        request: &Request,
        mut level: Level,
    ) -> Result<Result<(), LineError>, MeterError> {
        let mut unsent = 0;
        loop {
            line.deadline = self.deadline;
            let outcome = self.session.exchange(line, request, level).await;
            line.deadline = None;
            match outcome {
                Ok(Reply::Status(Status::Ok) | Reply::Data(_)) => return Ok(Ok(())),
                Ok(Reply::Status(Status::LevelTooLow)) if level == Level::Consumer => level = Level::Owner,
                Ok(Reply::Status(status)) => return Err(MeterError::Refused(status)),
                Err(MeterError::Line(error)) if error.sent => return Ok(Err(error)),
                Err(MeterError::Line(_)) if unsent < 2 => unsent += 1,
                Err(error) => return Err(error),
            }
        }
    }
}
