//! Notices a disk that does not answer, as a worn card may for minutes. The thread that waits for
//! it can tell nobody, and takes no orders meanwhile.

use crate::registry::lock;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::Instant;

/// Longer than a slow card takes to write a full batch.
const STALLED_AFTER: Duration = Duration::from_secs(30);
/// Buffered readings of so many bytes may wait for the thread. Later ones are dropped.
const MOST_WAITING: u64 = 8 << 20;

/// What the disk thread is at. Clones share it.
#[derive(Clone, Default)]
pub(super) struct Activity(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    busy_since: Option<Instant>,
    /// The size of the readings that have been handed over, and not yet taken.
    waiting: u64,
    /// Since the thread last came to rest.
    dropped: u64,
}

impl Activity {
    pub(super) fn begin(&self) {
        lock(&self.0).busy_since = Some(Instant::now());
    }

    pub(super) fn end(&self) {
        let mut state = lock(&self.0);
        state.busy_since = None;
        let dropped = std::mem::take(&mut state.dropped);
        if dropped > 0 {
            tracing::warn!(
                "{dropped} buffered readings were dropped while the disk gave no answer"
            );
        }
    }

    /// If this returns false, the reading must be dropped.
    pub(super) fn admit_reading(&self, size: u64) -> bool {
        let mut state = lock(&self.0);
        let is_stalled = state.is_stalled();
        if is_stalled && state.waiting + size > MOST_WAITING {
            state.dropped += 1;
            return false;
        }
        state.waiting += size;
        true
    }

    pub(super) fn take_reading(&self, size: u64) {
        let mut state = lock(&self.0);
        state.waiting = state.waiting.saturating_sub(size);
    }

    /// A message for the user, while the disk is stalled.
    pub(super) fn problem(&self) -> Option<String> {
        if !lock(&self.0).is_stalled() {
            return None;
        }
        Some(format!(
            "the disk of the state directory has given no answer for over {} s. Events and \
             buffered readings wait for it in memory. Check the disk, and the kernel's log",
            STALLED_AFTER.as_secs()
        ))
    }
}

impl State {
    fn is_stalled(&self) -> bool {
        let since = self.busy_since;
        since.is_some_and(|since| since.elapsed() >= STALLED_AFTER)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_disk_that_hangs_is_reported_and_holds_a_bounded_backlog() {
        let activity = Activity::default();
        activity.begin();
        tokio::time::advance(Duration::from_secs(29)).await;
        assert_eq!(activity.problem(), None);
        tokio::time::advance(Duration::from_secs(1)).await;
        assert!(activity.problem().unwrap().contains("no answer"));

        let megabyte = 1 << 20;
        for count in 1..20 {
            assert_eq!(activity.admit_reading(megabyte), count <= 8);
        }
        activity.end();
        assert_eq!(activity.problem(), None);
        assert!(activity.admit_reading(megabyte));
    }
}
