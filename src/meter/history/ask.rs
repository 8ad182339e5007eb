//! Asking for records: a long read must outlast some lost replies, and yet notice what the meter
//! lacks.

use super::History;
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::Status;

/// The most rounds that a request gets, if the meter is known to answer it.
const PERSISTENT_ROUNDS: usize = 3;

/// What is known of a meter's support for a request.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Support {
    /// It has answered its like, so silence is a lost reply.
    Proven,
    Unknown,
}

/// What a meter says when it is asked for stored records.
pub(super) enum Answer {
    Data(Vec<u8>),
    /// Status 02: it knows the request, and cannot read one of those records.
    Damaged,
    /// It refuses or ignores the request.
    Missing,
}

impl<C: MeterClient> History<C> {
    /// As [`ask_if_supported`](Self::ask_if_supported), where a damaged record is no failure.
    pub(super) async fn ask_for_stored(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        support: Support,
        retry: RetryPolicy,
    ) -> Result<Answer, MeterError> {
        match self.ask_if_supported(body, lengths, support, retry).await {
            Ok(Some(data)) => Ok(Answer::Data(data)),
            Ok(None) => Ok(Answer::Missing),
            Err(MeterError::Refused(Status::InternalError)) => Ok(Answer::Damaged),
            Err(error) => Err(error),
        }
    }

    /// For a request that the meter is known to answer. Only a refusal ends it early, and a
    /// second internal error.
    pub(super) async fn ask_persistently(
        &mut self,
        body: &[u8],
        lengths: &[usize],
    ) -> Result<Vec<u8>, MeterError> {
        self.ask_again(body, lengths, None).await
    }

    /// `last` is the failure that has come before, if any.
    async fn ask_again(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        mut last: Option<MeterError>,
    ) -> Result<Vec<u8>, MeterError> {
        let internal_error = Some(MeterError::Refused(Status::InternalError));
        let mut rounds = 0;
        loop {
            let outcome = self.client.ask(body, lengths, RetryPolicy::Normal).await;
            rounds += 1;
            let is_refused = matches!(outcome, Err(MeterError::Unsupported(Some(_))));
            let error = outcome.as_ref().err().cloned();
            let is_damaged = error == internal_error && last == internal_error;
            if outcome.is_ok() || is_refused || is_damaged || rounds == PERSISTENT_ROUNDS {
                return outcome;
            }
            last = error;
        }
    }

    /// `None` if the meter refuses or ignores the request.
    pub(super) async fn ask_if_supported(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        support: Support,
        retry: RetryPolicy,
    ) -> Result<Option<Vec<u8>>, MeterError> {
        let error = match self.client.ask(body, lengths, retry).await {
            Ok(data) => return Ok(Some(data)),
            Err(error) => error,
        };
        let is_refused = matches!(error, MeterError::Unsupported(Some(_)));
        let is_ignored = error == MeterError::Unsupported(None);
        if is_refused || (is_ignored && support == Support::Unknown) {
            return Ok(None);
        }
        if retry != RetryPolicy::Persistent {
            return Err(error);
        }
        match self.ask_again(body, lengths, Some(error)).await {
            Ok(data) => Ok(Some(data)),
            Err(MeterError::Unsupported(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// One of the many requests of a profile or an archive. `None` as for
    /// [`ask_if_supported`](Self::ask_if_supported).
    pub(super) async fn ask_for_records(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        support: Support,
    ) -> Result<Option<Vec<u8>>, MeterError> {
        self.ask_if_supported(body, lengths, support, RetryPolicy::Persistent)
            .await
    }
}
