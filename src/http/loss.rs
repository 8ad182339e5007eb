//! How many of each meter's replies have been lost lately, while it counted as online.

use crate::point::{Counters, Snapshot};
use serde::Serialize;
use std::collections::VecDeque;
use std::time::Duration;
use tokio::time::Instant;

/// Losses are counted in slots of this length, and the last ten slots are kept.
const SLOT: Duration = Duration::from_secs(60);
const SLOTS_KEPT: usize = 10;
/// A meter is flaky if it has lost so many replies, and at least that share of them.
const FEWEST_LOST: u64 = 4;
const LEAST_PERCENT_LOST: u64 = 5;

/// Requests of polls, and how many of them got no reply or a damaged one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(super) struct Loss {
    requests: u64,
    lost: u64,
}

impl Loss {
    /// A failure of the port is no loss of the meter's. `None` if the counters have started anew.
    fn between(before: Counters, after: Counters) -> Option<Loss> {
        let requests = after.requests.checked_sub(before.requests)?;
        let timeouts = after.timeouts.checked_sub(before.timeouts)?;
        let bad_frames = after.bad_frames.checked_sub(before.bad_frames)?;
        let lost = requests.min(timeouts + bad_frames);
        Some(Loss { requests, lost })
    }

    fn add(&mut self, more: Loss) {
        self.requests += more.requests;
        self.lost += more.lost;
    }

    pub(super) fn is_flaky(self) -> bool {
        self.lost >= FEWEST_LOST && self.lost * 100 >= self.requests * LEAST_PERCENT_LOST
    }
}

struct Slot {
    began: Instant,
    loss: Loss,
}

/// One meter's recent losses.
///
/// An outage is no part of them, and nor are the failed polls that lead to it. Nor is the first poll
/// that succeeds, which also tries requests that the meter may lack and ignore.
#[derive(Default)]
pub(super) struct RecentLoss {
    /// The counters after the last poll that succeeded. `None` while the meter is not online.
    counted: Option<Counters>,
    /// Oldest first. A meter that is polled seldom has slots that lie far apart.
    slots: VecDeque<Slot>,
}

impl RecentLoss {
    pub(super) fn note(&mut self, snapshot: &Snapshot, now: Instant) {
        if snapshot.online != Some(true) {
            self.counted = None;
            return;
        }
        let Some(before) = self.counted else {
            self.counted = Some(snapshot.counters);
            return;
        };
        let Some(loss) = Loss::between(before, snapshot.counters) else {
            *self = RecentLoss::default();
            return;
        };
        // With no reply at all, this may yet turn out to be the start of an outage.
        if loss.lost == loss.requests {
            return;
        }
        self.counted = Some(snapshot.counters);
        self.add(loss, now);
    }

    fn add(&mut self, loss: Loss, now: Instant) {
        match self.slots.back_mut() {
            Some(slot) if now - slot.began < SLOT => slot.loss.add(loss),
            _ => self.slots.push_back(Slot { began: now, loss }),
        }
        if self.slots.len() > SLOTS_KEPT {
            self.slots.pop_front();
        }
    }

    pub(super) fn total(&self) -> Loss {
        let mut total = Loss::default();
        for slot in &self.slots {
            total.add(slot.loss);
        }
        total
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::point::PointSet;

    struct Meter {
        snapshot: Snapshot,
        recent: RecentLoss,
        now: Instant,
    }

    impl Meter {
        /// Its first poll has tried five requests that it ignores.
        fn new() -> Meter {
            let mut meter = Meter {
                snapshot: Snapshot::new(PointSet::default()),
                recent: RecentLoss::default(),
                now: Instant::now(),
            };
            meter.snapshot.online = Some(true);
            meter.poll(20, 5);
            meter
        }

        fn poll(&mut self, requests: u64, timeouts: u64) {
            self.now += Duration::from_secs(5);
            self.snapshot.counters.requests += requests;
            self.snapshot.counters.timeouts += timeouts;
            self.recent.note(&self.snapshot, self.now);
        }
    }

    #[test]
    fn a_quarter_lost_is_flaky_until_ten_good_minutes_have_passed() {
        let mut meter = Meter::new();
        for _ in 0..4 {
            meter.poll(8, 2);
        }
        assert_eq!(
            meter.recent.total(),
            Loss {
                requests: 32,
                lost: 8
            }
        );
        assert!(meter.recent.total().is_flaky());
        for _ in 0..120 {
            meter.poll(8, 0);
        }
        assert_eq!(meter.recent.total().lost, 0);
    }

    #[test]
    fn a_poll_with_no_reply_counts_only_if_the_meter_stays_online() {
        let mut meter = Meter::new();
        meter.poll(3, 3);
        meter.poll(8, 0);
        assert_eq!(
            meter.recent.total(),
            Loss {
                requests: 11,
                lost: 3
            }
        );
        meter.poll(3, 3);
        meter.snapshot.online = Some(false);
        meter.poll(3, 3);
        meter.snapshot.online = Some(true);
        meter.poll(20, 5);
        assert_eq!(
            meter.recent.total(),
            Loss {
                requests: 11,
                lost: 3
            }
        );
    }
}
