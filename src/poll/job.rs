//! Work that a bus task does between its polls.

use super::guest::Guest;
use super::request::MeterRequest;
use crate::meter::history::NewIntervals;
use std::sync::Arc;
use tokio::time::Instant;

/// What one turn between the polls does for one meter.
pub(super) enum Job {
    /// From a client that is for the meter which was there at `since`.
    Request {
        since: Instant,
        request: Box<MeterRequest>,
    },
    /// The same from a client with a session of its own.
    Guest {
        since: Instant,
        request: Box<MeterRequest>,
        guest: Arc<Guest>,
    },
    /// New profile intervals, with the cursor that they were fetched from.
    Backfilled {
        from: Option<i64>,
        new: NewIntervals,
    },
    Recall(Box<super::recall::Recall>),
}
