//! Notices when the bridge has stood still, as in a paused virtual machine or behind a blocked log.

use crate::registry::lock;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::Instant;

/// How often the pulse looks at the clock when nothing else does.
const BEAT: Duration = Duration::from_millis(250);
/// A longer time between two beats is a pause.
const LONGEST_GAP: Duration = Duration::from_millis(500);
/// Timers may run before sockets after a pause, so a socket that looks empty proves nothing at first.
const RECOVERY: Duration = Duration::from_millis(250);

/// A clock for arrivals. It is right only while [`Pulse::keep`] runs.
#[derive(Clone)]
pub(crate) struct Pulse(Arc<Mutex<Beats>>);

struct Beats {
    /// When the bridge was last seen to run.
    last: Instant,
    /// The last pause, with the recovery from it.
    pause: Range<Instant>,
}

impl Pulse {
    pub(crate) fn new() -> Pulse {
        let now = Instant::now();
        Pulse(Arc::new(Mutex::new(Beats {
            last: now,
            pause: now..now,
        })))
    }

    /// Never returns.
    pub(crate) async fn keep(&self) {
        loop {
            // Each look at the clock is a beat.
            self.now();
            tokio::time::sleep(BEAT).await;
        }
    }

    /// The time, or just after a pause its start: what is noticed then may have come at any time in it.
    pub(crate) fn now(&self) -> Instant {
        let now = Instant::now();
        let mut beats = lock(&self.0);
        if now > beats.last + LONGEST_GAP {
            beats.note_pause(now);
        }
        beats.last = now;
        if beats.pause.contains(&now) {
            beats.pause.start
        } else {
            now
        }
    }

    /// For a caller that runs, but cannot take what arrives.
    pub(crate) fn note_pause(&self) {
        lock(&self.0).note_pause(Instant::now());
    }
}

impl Beats {
    fn note_pause(&mut self, now: Instant) {
        let prolongs_last_pause = self.pause.contains(&self.last);
        if !prolongs_last_pause {
            self.pause.start = self.last;
        }
        self.pause.end = now + RECOVERY;
    }
}
