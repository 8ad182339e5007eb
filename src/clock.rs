//! The host's wall clock. Schedules and ages use monotonic time; this only labels readings.

use jiff::Timestamp;

#[cfg(not(test))]
pub(crate) fn now() -> Timestamp {
    Timestamp::now()
}

#[cfg(test)]
pub(crate) use virtual_time::{now, set};

/// In tests the wall clock follows tokio's, so that it moves with paused time and can be set.
#[cfg(test)]
mod virtual_time {
    use super::Timestamp;
    use std::cell::Cell;
    use tokio::time::Instant;

    thread_local! {
        static ORIGIN: Cell<(Timestamp, Instant)> = Cell::new((Timestamp::now(), Instant::now()));
    }

    pub(crate) fn now() -> Timestamp {
        let (wall, instant) = ORIGIN.get();
        wall + instant.elapsed()
    }

    pub(crate) fn set(time: &str) {
        ORIGIN.set((time.parse().unwrap(), Instant::now()));
    }
}
