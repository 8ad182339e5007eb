//! Sends a prepared step until it is known to have worked, or is no longer safe to repeat.

use super::finding::{Confirmation, Finding};
use super::prepare::{moved_to, refuse_address_zero};
use super::relay::Switching;
use super::{Action, InvalidWrite, Step, WriteError};
use crate::bus::Line;
use crate::clock;
use crate::meter::{Contact, Meter, MeterError, RetryPolicy};
use crate::protocol::m23x::{Level, Password, change_password};
use crate::protocol::{Address, Effect, Expect, Request, Write};
use tokio::time::Instant;

/// How often a write that is safe to repeat is sent, if it is not acknowledged.
const ATTEMPTS: usize = 3;

impl Meter {
    /// Nothing is sent, or sent again, after the deadline.
    pub(in crate::meter) async fn apply_step(
        &mut self,
        line: &mut Line,
        step: &Step,
        deadline: Option<Instant>,
    ) -> Result<Confirmation, WriteError> {
        refuse_address_zero(&self.access.locator.addresses)?;
        let mut contact = self.connect(line, RetryPolicy::Normal).await?;
        let Contact {
            address,
            capabilities,
            ..
        } = contact;
        step.retime(line);
        let outcome = match &step.action {
            Action::Row(write) => {
                self.apply_row(line, step, write, &mut contact, deadline)
                    .await
            }
            Action::List(_) => Err(InvalidWrite::ListAtOnce.into()),
            Action::Password(level, password) => {
                self.apply_password(line, *level, password, address, deadline)
                    .await
            }
        };
        let switching = step
            .changes
            .first()
            .and_then(|change| Switching::of(change, capabilities));
        let outcome = match (outcome, switching) {
            (Err(WriteError::Meter(refusal @ MeterError::Refused(_))), Some(switching)) => {
                Err(self
                    .explain_refusal(line, switching, capabilities, refusal)
                    .await)
            }
            (outcome, _) => outcome,
        };
        self.logout(line).await;
        outcome
    }

    async fn apply_row(
        &mut self,
        line: &mut Line,
        step: &Step,
        write: &Write,
        contact: &mut Contact,
        deadline: Option<Instant>,
    ) -> Result<Confirmation, WriteError> {
        let Contact {
            address,
            capabilities,
            ..
        } = *contact;
        let level = if write.for_consumer {
            Level::Consumer
        } else {
            Level::Owner
        };
        let expect = match (write.effect, step.changes.first()) {
            (Effect::Moves, Some(change)) => {
                Expect::AcknowledgementFrom(moved_to(address, &change.new)?)
            }
            (Effect::RepliesWithWord, _) => Expect::Data(vec![2]),
            _ => Expect::Acknowledgement,
        };
        let mut attempts = 0;
        loop {
            attempts += 1;
            // The login and the identification come first, so that `now` is the moment of sending.
            match self.prepare_to_write(line, address, level).await {
                // Sending tries again.
                Ok(()) | Err(MeterError::Line(_)) => {}
                Err(error) => return Err(failure_in_attempt(attempts, error.into())),
            }
            let sent_at = clock::now();
            let body = write
                .body(&step.contents(), &self.context(capabilities))
                .map_err(InvalidWrite::Encode)
                .map_err(|error| failure_in_attempt(attempts, error.into()))?;
            let request = Request {
                address,
                body,
                expect: expect.clone(),
            };
            let sent = self
                .send(line, &request, level, deadline)
                .await
                .map_err(|error| failure_in_attempt(attempts, error.into()))?;
            let lost = sent.loss();
            if lost.is_some() && write.effect == Effect::Restarts {
                self.session.close();
                return Ok(Confirmation::Sent);
            }
            let sent_on = self.session.terms().connection;
            let finding = self
                .read_back(line, step, write, &request, contact, sent_at)
                .await;
            // On another connection, the read may have overtaken a write that a gateway still holds.
            let is_in_order = line.connection() == sent_on;
            let may_repeat = write.idempotent && attempts < ATTEMPTS && is_in_order;
            return match (finding, lost) {
                (Ok(Finding::Applied(readings)), _) => Ok(Confirmation::ReadBack(readings)),
                (Ok(Finding::Unreadable), None) => Ok(Confirmation::Acknowledged),
                (Ok(Finding::UnderWay(progress)), None) => Ok(Confirmation::UnderWay(progress)),
                (Ok(Finding::Differs(problem)), None) | (Ok(Finding::Hindered(problem)), _) => {
                    Err(WriteError::Unconfirmed(problem))
                }
                (Err(error), None) => Err(WriteError::Unconfirmed(format!(
                    "reading it back failed: {error}"
                ))),
                (Ok(Finding::Differs(_)), Some(_)) if may_repeat => continue,
                (Ok(Finding::Unreadable), Some(_)) if may_repeat && step.asks_for_unreadable() => {
                    continue;
                }
                (Ok(Finding::Differs(problem)), Some(error)) if is_in_order => {
                    Err(WriteError::Unacknowledged(format!(
                        "the write was not acknowledged, and {problem}: {error}"
                    )))
                }
                (_, Some(error)) => Err(WriteError::Uncertain(format!("{error}."))),
            };
        }
    }

    /// A login with the new password is its read-back.
    async fn apply_password(
        &mut self,
        line: &mut Line,
        level: Level,
        new: &Password,
        address: Address,
        deadline: Option<Instant>,
    ) -> Result<Confirmation, WriteError> {
        let old = self.session.enter(line, address, level).await?;
        let body = change_password(level, old, new).unwrap_or_default();
        let bytes = body.last_chunk().copied().unwrap_or(old);
        let lost = self
            .send(
                line,
                &Request::command(address, body),
                Level::Owner,
                deadline,
            )
            .await?
            .loss();
        self.session.rekey(level, bytes);
        match (self.session.enter(line, address, level).await, lost) {
            (Ok(_), _) => Ok(Confirmation::ReadBack(Vec::new())),
            (Err(error), None) => Err(WriteError::Unconfirmed(format!(
                "the new password does not open a session: {error}"
            ))),
            (Err(_), Some(error)) => Err(WriteError::Uncertain(format!("{error}."))),
        }
    }
}

/// Every attempt but the first follows one that got no acknowledgement, and may have landed.
fn failure_in_attempt(attempt: usize, error: WriteError) -> WriteError {
    if attempt == 1 {
        return error;
    }
    WriteError::Uncertain(format!(
        "the write was not acknowledged, and then: {error}."
    ))
}
