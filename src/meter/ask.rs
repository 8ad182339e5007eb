//! One round of a read: it is sent until it is answered, fails, or proves to be unsupported.

use super::{Contact, Meter, MeterError, RetryPolicy};
use crate::bus::{Doubt, Line};
use crate::protocol::m23x::Level;
use crate::protocol::{Reply, Request, Status};
use tokio::time::Instant;

/// How often a read is sent before its failure stands.
const ATTEMPTS: usize = 3;
/// A read that is refused or ignored so often in one round is unsupported.
const MISSES_OF_UNSUPPORTED: usize = 2;

impl Meter {
    /// Sends a read that the meter may lack. If it does, that is no failure of the line.
    pub(super) async fn ask(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        request: &Request,
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        let mark = line.mark_failures();
        let outcome = self.ask_one_round(line, contact, request, retry).await;
        if let Err(MeterError::Unsupported(_)) = outcome {
            line.excuse_failures(mark);
        }
        outcome
    }

    /// Sends a read for one round, logging in where the meter asks for it. Each failure counts, as
    /// it should for a read that has worked before.
    pub(super) async fn ask_one_round(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        request: &Request,
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        let mut failures = 0;
        let mut misses = 0;
        loop {
            let may_raise_level =
                contact.level == Level::Consumer && self.session.has_owner_password();
            let outcome = self
                .session
                .exchange(line, request, contact.level, None)
                .await;
            let error = match outcome {
                Ok(Reply::Data(data)) => {
                    return self.accept(line, request, contact.level, data).await;
                }
                Ok(Reply::Status(Status::LevelTooLow)) if may_raise_level => {
                    contact.level = Level::Owner;
                    continue;
                }
                Err(
                    MeterError::PasswordRefused(Level::Owner)
                    | MeterError::LoginIgnored(Level::Owner),
                ) => {
                    // Only this read is out of reach. The others go on at level 1.
                    let address = request.address;
                    tracing::debug!("address {address}: the level 2 password is refused");
                    contact.level = Level::Consumer;
                    return Err(MeterError::Unsupported(Some(Status::LevelTooLow)));
                }
                Ok(Reply::Status(status)) => MeterError::Refused(status),
                Err(error) => error,
            };
            self.lose_contact_if_replaced(&error);

            failures += 1;
            if error.may_mean_unsupported() {
                misses += 1;
            }
            if misses == MISSES_OF_UNSUPPORTED {
                check_still_answers(line, request).await?;
                return Err(MeterError::Unsupported(error.status()));
            }
            let fails_fast = error.is_silence() && retry.stops_at_silence(self.last_answer);
            if failures == ATTEMPTS || fails_fast || !error.is_worth_retrying() {
                return Err(error);
            }
        }
    }

    /// Takes a reply's data as it is, unless the line doubts that it was meant for this request.
    async fn accept(
        &mut self,
        line: &mut Line,
        request: &Request,
        level: Level,
        data: Vec<u8>,
    ) -> Result<Vec<u8>, MeterError> {
        self.last_answer = Some(Instant::now());
        if line.doubt(request.address) == Doubt::None {
            return Ok(data);
        }
        let outcome = self.confirm(line, request, level, data).await;
        if let Err(error) = &outcome {
            self.lose_contact_if_replaced(error);
        }
        outcome
    }

    fn lose_contact_if_replaced(&mut self, error: &MeterError) {
        if *error == MeterError::Replaced {
            self.lose_contact();
        }
    }
}

/// Silence says "unsupported" only from a meter that still answers other requests. It gets two
/// chances to answer a sync probe.
async fn check_still_answers(line: &mut Line, request: &Request) -> Result<(), MeterError> {
    let first_probe = line.resynchronise(request).await;
    if first_probe.is_err() {
        line.resynchronise(request).await?;
    }
    Ok(())
}
