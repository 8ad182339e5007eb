//! Asking for records: a long read must outlast some lost replies, and yet notice what the meter
//! lacks.

use super::History;
use crate::meter::{MeterClient, MeterError, RetryPolicy};

/// The most rounds that a request gets, if the meter is known to answer it.
const PERSISTENT_ROUNDS: usize = 3;

/// What is known of a meter's support for a request.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Support {
    /// It has answered its like, so silence is a lost reply.
    Proven,
    Unknown,
}

impl<C: MeterClient> History<C> {
    /// For a request that the meter is known to answer. Only a refusal ends it early.
    pub(super) async fn ask_persistently(
        &mut self,
        body: &[u8],
        lengths: &[usize],
    ) -> Result<Vec<u8>, MeterError> {
        let mut rounds = 0;
        loop {
            let outcome = self.client.ask(body, lengths, RetryPolicy::Normal).await;
            rounds += 1;
            let is_refused = matches!(outcome, Err(MeterError::Unsupported(Some(_))));
            if outcome.is_ok() || is_refused || rounds == PERSISTENT_ROUNDS {
                return outcome;
            }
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
        match self.ask_persistently(body, lengths).await {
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
