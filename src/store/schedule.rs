//! When the disk is next written, looked at, or tried again.

use std::time::{Duration, Instant};

/// Acknowledgements are stored this soon. A kill before that repeats a message, under its own id.
const ACKNOWLEDGE_WITHIN: Duration = Duration::from_millis(200);
/// How often an idle store makes sure that its directory is still there. That writes nothing.
const LOOK_EVERY: Duration = Duration::from_secs(10);
/// The wait before a failed disk is tried again doubles from the first of these to the last.
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LAST_RETRY: Duration = Duration::from_secs(10);
/// The wait is also this many times as long as the attempt took, up to [`LONGEST_REST`].
const REST_FACTOR: u32 = 10;
const LONGEST_REST: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Chore {
    /// Store the whole batch.
    Store,
    /// Only remove what has been acknowledged. If this stored new readings too, their
    /// acknowledgements would call for the next write, and so on for ever.
    Clean,
    Look,
    Retry,
}

pub(super) struct Schedule {
    /// Set while the batch holds something that may not wait.
    store_at: Option<Instant>,
    clean_at: Option<Instant>,
    look_at: Instant,
    /// Set while the disk fails. Nothing else is done then.
    retry_at: Option<Instant>,
    retry_wait: Duration,
}

impl Schedule {
    pub(super) fn new() -> Schedule {
        Schedule {
            store_at: None,
            clean_at: None,
            look_at: Instant::now() + LOOK_EVERY,
            retry_at: None,
            retry_wait: FIRST_RETRY,
        }
    }

    pub(super) fn is_failing(&self) -> bool {
        self.retry_at.is_some()
    }

    /// `readings_due` is when the oldest reading in memory will have waited long enough.
    pub(super) fn next(&self, readings_due: Option<Instant>) -> (Instant, Chore) {
        if let Some(at) = self.retry_at {
            return (at, Chore::Retry);
        }
        if let Some(at) = self.store_at {
            return (at, Chore::Store);
        }
        let mut next = (self.look_at, Chore::Look);
        for (at, chore) in [(self.clean_at, Chore::Clean), (readings_due, Chore::Store)] {
            if let Some(at) = at
                && at < next.0
            {
                next = (at, chore);
            }
        }
        next
    }

    pub(super) fn store_now(&mut self) {
        self.store_at = Some(Instant::now());
    }

    pub(super) fn clean_soon(&mut self) {
        self.clean_at
            .get_or_insert(Instant::now() + ACKNOWLEDGE_WITHIN);
    }

    pub(super) fn note_done(&mut self, chore: Chore) {
        match chore {
            Chore::Store | Chore::Retry => *self = Schedule::new(),
            Chore::Clean => self.clean_at = None,
            Chore::Look => self.look_at = Instant::now() + LOOK_EVERY,
        }
    }

    pub(super) fn note_failure(&mut self, took: Duration) {
        let rest = LONGEST_REST.min(took * REST_FACTOR);
        self.retry_at = Some(Instant::now() + self.retry_wait.max(rest));
        self.retry_wait = LAST_RETRY.min(self.retry_wait * 2);
    }
}
