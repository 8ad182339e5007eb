//! The time, as an argument for code that reads no clock.

use crate::clock;
use jiff::Timestamp;
use tokio::time::Instant;

/// One moment, by both of the host's clocks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    /// Periods and waits run on this clock, which never jumps.
    pub(super) monotonic: Instant,
    /// Aligned polls follow this one, which may be set at any time.
    pub(super) wall: Timestamp,
}

impl Moment {
    pub(super) fn now() -> Moment {
        Moment {
            monotonic: Instant::now(),
            wall: clock::now(),
        }
    }
}
