//! A subscription to the meters' values.

use super::lock;
use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, Mutex};
use tokio::sync::Notify;

/// Meters that have changed, each queued once, so that a slow reader holds nobody up and
/// the queue cannot outgrow the roster.
#[derive(Default)]
pub(crate) struct Changes {
    waiting: Mutex<Waiting>,
    arrived: Notify,
}

#[derive(Default)]
struct Waiting {
    order: VecDeque<Arc<str>>,
    members: HashSet<Arc<str>>,
}

impl Changes {
    pub(crate) fn push(&self, meter: &Arc<str>) {
        let mut waiting = lock(&self.waiting);
        if waiting.members.insert(meter.clone()) {
            waiting.order.push_back(meter.clone());
            self.arrived.notify_one();
        }
    }

    /// Cancel-safe.
    pub(crate) async fn next(&self) -> Arc<str> {
        loop {
            if let Some(meter) = self.pop() {
                return meter;
            }
            self.arrived.notified().await;
        }
    }

    fn pop(&self) -> Option<Arc<str>> {
        let mut waiting = lock(&self.waiting);
        let meter = waiting.order.pop_front()?;
        waiting.members.remove(&meter);
        Some(meter)
    }
}
