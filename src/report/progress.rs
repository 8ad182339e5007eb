//! How far the reading of all meters has come.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const STEPS_PER_METER: usize = 100;

/// The steps of a whole report. They never go back.
pub(super) struct Progress {
    done: AtomicUsize,
    total: usize,
    /// Told how many steps of how many are done.
    tell: Box<dyn Fn(usize, usize) + Send + Sync>,
}

/// One meter's part of them.
pub(super) struct Share {
    whole: Arc<Progress>,
    done: AtomicUsize,
}

impl Progress {
    pub(super) fn start(
        meters: usize,
        tell: impl Fn(usize, usize) + Send + Sync + 'static,
    ) -> Arc<Progress> {
        let total = meters * STEPS_PER_METER;
        tell(0, total);
        Arc::new(Progress {
            done: AtomicUsize::new(0),
            total,
            tell: Box::new(tell),
        })
    }

    pub(super) fn share(self: &Arc<Progress>) -> Arc<Share> {
        Arc::new(Share {
            whole: self.clone(),
            done: AtomicUsize::new(0),
        })
    }
}

impl Share {
    pub(super) fn reach(&self, done: usize, total: usize) {
        let steps = done.min(total) * STEPS_PER_METER / total.max(1);
        let before = self.done.fetch_max(steps, Ordering::Relaxed);
        if steps > before {
            let more = steps - before;
            let earlier = self.whole.done.fetch_add(more, Ordering::Relaxed);
            (self.whole.tell)(earlier + more, self.whole.total);
        }
    }

    pub(super) fn finish(&self) {
        self.reach(1, 1);
    }
}
