//! The host's wall clock. Schedules and ages use monotonic time; this only labels readings.

use jiff::Timestamp;

#[cfg(not(test))]
pub(crate) fn now() -> Timestamp {
    Timestamp::now()
}

/// Whether the kernel says that a time service keeps the clock. `timedatectl` reports that for
/// any such service, and asking the kernel directly would take unsafe code.
#[cfg(not(test))]
pub(crate) async fn is_synchronised() -> bool {
    const TIMEOUT: std::time::Duration = std::time::Duration::from_secs(2);

    let mut command = tokio::process::Command::new("timedatectl");
    command.args(["show", "--value", "--property", "NTPSynchronized"]);
    command.kill_on_drop(true);
    match tokio::time::timeout(TIMEOUT, command.output()).await {
        Ok(Ok(output)) => output.stdout.trim_ascii() == b"yes",
        // It is not installed, or it hangs.
        Ok(Err(_)) | Err(_) => false,
    }
}

#[cfg(test)]
pub(crate) use virtual_time::{is_synchronised, now, set};

/// In tests the wall clock follows tokio's, so that it moves with paused time and can be set.
#[cfg(test)]
mod virtual_time {
    use super::Timestamp;
    use std::cell::Cell;
    use tokio::time::Instant;

    /// In Unix seconds.
    const START_OF_2020: i64 = 1_577_836_800;

    thread_local! {
        static ORIGIN: Cell<(Timestamp, Instant)> = Cell::new((Timestamp::now(), Instant::now()));
    }

    pub(crate) fn now() -> Timestamp {
        let (wall, instant) = ORIGIN.get();
        wall + instant.elapsed()
    }

    /// A clock that has been set to before 2020 counts as adrift.
    pub(crate) async fn is_synchronised() -> bool {
        now().as_second() > START_OF_2020
    }

    pub(crate) fn set(time: &str) {
        ORIGIN.set((time.parse().unwrap(), Instant::now()));
    }
}
