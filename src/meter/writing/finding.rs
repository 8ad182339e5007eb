//! What a meter shows after a write.

use crate::bus::LineError;
use crate::point::Reading;
use std::time::Duration;

/// The wait before each reading. A relay needs a moment, so a difference is read again before it stands.
pub(super) const PAUSES: [Duration; 3] = [
    Duration::ZERO,
    Duration::from_millis(300),
    Duration::from_secs(1),
];

/// What reading back showed.
pub(super) enum Finding {
    /// The meter reads as asked.
    Applied(Vec<Reading>),
    /// The meter has begun, and needs more time.
    UnderWay(String),
    /// The meter reads as if the write had not come.
    Differs(String),
    /// The meter has taken the write, and something keeps it from its effect.
    Hindered(String),
    /// No read shows the write.
    Unreadable,
}

/// How a write is known to have worked.
pub(crate) enum Confirmation {
    /// The meter now reads as asked.
    ReadBack(Vec<Reading>),
    /// The meter acknowledged it, and has no read that would show it.
    Acknowledged,
    /// The meter has begun, and needs more time. The text says how much.
    UnderWay(String),
    /// The request has no reply.
    Sent,
}

/// What became of a write request that went out, and that the meter is not known to have refused.
pub(crate) enum Delivery {
    Acknowledged,
    /// The meter may have acted on it all the same.
    Unacknowledged(LineError),
}
