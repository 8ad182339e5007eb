//! Sends a prepared step until it is known to have worked, or is no longer safe to repeat.

use super::address::{moved_to, refuse_address_zero};
use super::finding::{Confirmation, Delivery, Finding};
use super::read_back::SentWrite;
use super::switching::Switching;
use super::{Action, InvalidWrite, Step, WriteError};
use crate::bus::{Line, LineError};
use crate::clock;
use crate::meter::{Contact, Meter, MeterError, RetryPolicy};
use crate::protocol::m23x::{Level, Password, change_password};
use crate::protocol::{Address, Effect, Expect, Request, Write};
use tokio::time::Instant;

/// How often a write that is safe to repeat is sent, if it is not acknowledged.
const ATTEMPTS: usize = 3;
/// The data bytes of the acknowledgement of [`Effect::RepliesWithWord`].
const WORD_LENGTH: usize = 2;

/// What stays the same in each attempt at a row of the command table.
struct RowWrite<'a> {
    step: &'a Step,
    write: &'a Write,
    expect: Expect,
    deadline: Option<Instant>,
}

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
        let address = contact.address;
        let capabilities = contact.capabilities;
        step.retime(line);
        let mut outcome = match &step.action {
            Action::Row(write) => {
                self.apply_row(line, step, write, &mut contact, deadline)
                    .await
            }
            Action::List(_) | Action::M20xSchedule(_) => Err(InvalidWrite::ListAtOnce.into()),
            Action::Password(level, password) => {
                self.apply_password(line, *level, password, address, deadline)
                    .await
            }
        };
        if let Err(WriteError::Meter(refusal @ MeterError::Refused(_))) = &outcome
            && let Some(change) = step.changes.first()
            && let Some(switching) = Switching::of(change, capabilities)
        {
            let refusal = refusal.clone();
            let explained = self
                .explain_refusal(line, switching, capabilities, refusal)
                .await;
            outcome = Err(explained);
        }
        self.logout(line).await;
        outcome
    }

    /// Sends the row's request and reads it back. Only a write with no acknowledgement is ever
    /// sent again, and only after a read.
    async fn apply_row(
        &mut self,
        line: &mut Line,
        step: &Step,
        write: &Write,
        contact: &mut Contact,
        deadline: Option<Instant>,
    ) -> Result<Confirmation, WriteError> {
        let row = RowWrite {
            step,
            write,
            expect: expected_reply(step, write, contact.address)?,
            deadline,
        };
        let mut attempt = 0;
        loop {
            attempt += 1;
            let (sent, delivery) = match self.send_row(line, &row, *contact).await {
                Ok(outcome) => outcome,
                Err(error) => return Err(failure_in_attempt(attempt, error)),
            };
            let Delivery::Unacknowledged(loss) = delivery else {
                let finding = self.read_back(line, &sent, contact).await;
                return outcome_if_acknowledged(finding);
            };
            if write.effect == Effect::Restarts {
                self.session.close();
                return Ok(Confirmation::Sent);
            }

            let sent_on = self.session.terms().connection;
            let finding = self.read_back(line, &sent, contact).await;
            // On another connection, the read may have overtaken a write that a gateway still holds.
            let read_followed_write = line.connection() == sent_on;
            let may_repeat = write.idempotent && attempt < ATTEMPTS && read_followed_write;
            match finding {
                Ok(Finding::Applied(readings)) => return Ok(Confirmation::ReadBack(readings)),
                Ok(Finding::Hindered(problem)) => return Err(WriteError::Unconfirmed(problem)),
                Ok(Finding::Differs(_)) if may_repeat => continue,
                Ok(Finding::Unreadable) if may_repeat && step.asks_for_unreadable() => continue,
                Ok(Finding::Differs(problem)) if read_followed_write => {
                    return Err(WriteError::Unacknowledged(format!(
                        "the write was not acknowledged, and {problem}: {loss}"
                    )));
                }
                _ => return Err(uncertain(&loss)),
            }
        }
    }

    /// Builds the request and sends it once. After an error, this attempt has changed nothing.
    async fn send_row<'a>(
        &mut self,
        line: &mut Line,
        row: &RowWrite<'a>,
        contact: Contact,
    ) -> Result<(SentWrite<'a>, Delivery), WriteError> {
        let level = if row.write.for_consumer {
            Level::Consumer
        } else {
            Level::Owner
        };
        // The login and the identification come first, so that `now` is the moment of sending.
        match self.prepare_to_write(line, contact.address, level).await {
            Ok(()) => {}
            // Sending tries again.
            Err(MeterError::Line(_)) => {}
            Err(error) => return Err(error.into()),
        }
        let sent_at = clock::now();
        let body = row
            .write
            .body(&row.step.contents(), &self.context(contact.capabilities))
            .map_err(InvalidWrite::Encode)?;
        let request = Request {
            address: contact.address,
            body,
            expect: row.expect.clone(),
        };
        let delivery = self.send(line, &request, level, row.deadline).await?;
        let sent = SentWrite {
            step: row.step,
            write: row.write,
            request,
            sent_at,
        };
        Ok((sent, delivery))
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
        let old = self.session.ensure_open(line, address, level).await?;
        let body = change_password(level, old, new).unwrap_or_default();
        let new_bytes = body.last_chunk().copied().unwrap_or(old);
        let request = Request::command(address, body);
        let delivery = self.send(line, &request, Level::Owner, deadline).await?;
        self.session.set_password(level, new_bytes);
        let Err(error) = self.session.ensure_open(line, address, level).await else {
            return Ok(Confirmation::ReadBack(Vec::new()));
        };
        match delivery {
            Delivery::Acknowledged => Err(WriteError::Unconfirmed(format!(
                "the new password does not open a session: {error}"
            ))),
            Delivery::Unacknowledged(loss) => Err(uncertain(&loss)),
        }
    }
}

fn expected_reply(step: &Step, write: &Write, address: Address) -> Result<Expect, InvalidWrite> {
    if write.effect == Effect::Moves
        && let Some(change) = step.changes.first()
    {
        let new_address = moved_to(address, &change.new)?;
        return Ok(Expect::AcknowledgementFrom(new_address));
    }
    if write.effect == Effect::RepliesWithWord {
        return Ok(Expect::Data(vec![WORD_LENGTH]));
    }
    Ok(Expect::Acknowledgement)
}

/// A write that the meter has acknowledged is never sent again, whatever the read-back shows.
fn outcome_if_acknowledged(
    finding: Result<Finding, WriteError>,
) -> Result<Confirmation, WriteError> {
    match finding {
        Ok(Finding::Applied(readings)) => Ok(Confirmation::ReadBack(readings)),
        Ok(Finding::Unreadable) => Ok(Confirmation::Acknowledged),
        Ok(Finding::UnderWay(progress)) => Ok(Confirmation::UnderWay(progress)),
        Ok(Finding::Differs(problem) | Finding::Hindered(problem)) => {
            Err(WriteError::Unconfirmed(problem))
        }
        Err(error) => Err(WriteError::read_back_failed(&error)),
    }
}

fn uncertain(loss: &LineError) -> WriteError {
    WriteError::Uncertain(format!("{loss}."))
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
