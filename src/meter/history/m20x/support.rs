//! Telling an M20x that keeps no such records from one whose replies are not understood.

use crate::meter::edition::find_edition;
use crate::meter::history::History;
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::m20x::Edition;
use std::ops::RangeInclusive;

/// The data lengths of any reply that may hold records. An echo of a request has at most four.
const ANY_LENGTH: RangeInclusive<usize> = 5..=64;

impl<C: MeterClient> History<C> {
    pub(super) async fn edition_for_records(&mut self) -> Result<Edition, MeterError> {
        match find_edition(&mut self.client).await {
            Err(MeterError::Unsupported(_)) => Err(MeterError::NotUnderstood(
                "it gives no schedule of 8 or 16 switch points, so the layout of its records is unknown".into(),
            )),
            outcome => outcome,
        }
    }

    /// Why a request has had no reply of the `known` lengths: it is ignored, or has another.
    pub(super) async fn explain_no_records(
        &mut self,
        request: &[u8],
        known: &[usize],
    ) -> MeterError {
        let lengths: Vec<usize> = ANY_LENGTH.collect();
        match self
            .client
            .ask(request, &lengths, RetryPolicy::Normal)
            .await
        {
            Ok(data) if known.contains(&data.len()) => MeterError::Unconfirmed,
            Ok(data) => MeterError::NotUnderstood(format!(
                "it gives its records in {} bytes, which no manual describes",
                data.len()
            )),
            Err(error) => error,
        }
    }
}
