//! How hard a request is tried.

use tokio::time::Instant;

/// A round is the few attempts in which a request is answered, or found to be unsupported.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RetryPolicy {
    /// Gives up at the first silence, unless the meter has answered since then. That spares the
    /// line while many meters are failing.
    FailFast { since: Instant },
    /// One round.
    Normal,
    /// For work that must outlast some lost replies. Whoever leads that work follows a round that
    /// fails with further ones, each a request of its own.
    Persistent,
}

impl RetryPolicy {
    /// Whether one silence ends the round, for a meter that last gave data at this time.
    pub(super) fn stops_at_silence(self, last_answer: Option<Instant>) -> bool {
        match self {
            RetryPolicy::FailFast { since } => last_answer.is_none_or(|answer| answer <= since),
            RetryPolicy::Normal | RetryPolicy::Persistent => false,
        }
    }
}
