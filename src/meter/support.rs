//! What probing has shown about the requests that one meter answers.

use super::planner::{self, Plan};
use crate::config::LineSettings;
use crate::point::PointSet;
use crate::protocol::{Capabilities, Read};
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::Instant;

/// A request that has worked is given up only after failing in so many polls in a row.
const STRIKES: u8 = 5;
const PLANS_KEPT: usize = 8;

#[derive(Default)]
pub(super) struct Support {
    /// By request and expected lengths, so that a wrong `[[point]]` cannot discredit a built-in read.
    known: BTreeMap<Key, Knowledge>,
    plans: Vec<(PointSet, Arc<Plan>)>,
    /// When the next request that was given up is due for another probe.
    next_probe: Option<Instant>,
}

/// Compares by a row's request and lengths, without copying them.
struct Key(Arc<Read>);

impl Ord for Key {
    fn cmp(&self, other: &Key) -> Ordering {
        (&self.0.body, &self.0.lengths).cmp(&(&other.0.body, &other.0.lengths))
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Key) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Key) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

#[derive(Default)]
struct Knowledge {
    /// The length of its replies, if it works.
    length: Option<usize>,
    strikes: u8,
    times_given_up: u32,
    given_up_until: Option<Instant>,
}

/// When to ask again for something that has been missing so many times before.
pub(super) fn next_probe(times: u32) -> Instant {
    Instant::now() + Duration::from_secs((30 << (2 * times.min(5))).min(6 * 3600))
}

impl Support {
    pub(super) fn length(&self, read: &Arc<Read>) -> Option<usize> {
        self.known.get(&Key(read.clone()))?.length
    }

    pub(super) fn note_reply(&mut self, read: &Arc<Read>, length: usize) {
        match self
            .known
            .get_mut(&Key(read.clone()))
            .filter(|known| known.length == Some(length))
        {
            Some(known) => known.strikes = 0,
            None => {
                self.known.insert(
                    Key(read.clone()),
                    Knowledge {
                        length: Some(length),
                        ..Knowledge::default()
                    },
                );
                self.plans.clear();
            }
        }
    }

    /// Notes that the request was refused or ignored, and says whether it is now given up.
    /// It is probed again later, ever more rarely: noise can look like a missing command.
    pub(super) fn note_unsupported(&mut self, read: &Arc<Read>) -> bool {
        let known = self.known.entry(Key(read.clone())).or_default();
        known.strikes = known.strikes.saturating_add(1);
        if known.length.is_some() && known.strikes < STRIKES {
            return false;
        }
        let until = next_probe(known.times_given_up);
        (known.length, known.given_up_until) = (None, Some(until));
        known.times_given_up += 1;
        self.next_probe = Some(self.next_probe.map_or(until, |next| next.min(until)));
        self.plans.clear();
        true
    }

    /// The cheapest requests for the points, leaving out those that `failed` just now.
    pub(super) fn plan(
        &mut self,
        wanted: &PointSet,
        capabilities: &Capabilities,
        line: &LineSettings,
        declared: &[Arc<Read>],
        failed: &[Arc<Read>],
    ) -> Arc<Plan> {
        self.allow_due_probes();
        let cached = self
            .plans
            .iter()
            .find(|(points, _)| failed.is_empty() && points == wanted);
        if let Some((_, plan)) = cached {
            return plan.clone();
        }
        let usable = capabilities
            .model
            .family()
            .reads()
            .iter()
            .chain(declared)
            .filter(|&read| {
                read.points.intersects(wanted)
                    && (read.applies)(capabilities)
                    && !failed.iter().any(|failed| Arc::ptr_eq(failed, read))
                    && self
                        .known
                        .get(&Key(read.clone()))
                        .is_none_or(|known| known.given_up_until.is_none())
            });
        let plan = Arc::new(planner::plan(
            usable.map(|read| (read, self.length(read))),
            wanted,
            capabilities,
            line,
        ));
        if failed.is_empty() {
            self.plans.truncate(PLANS_KEPT - 1);
            self.plans.insert(0, (wanted.clone(), plan.clone()));
        }
        plan
    }

    fn allow_due_probes(&mut self) {
        let now = Instant::now();
        if self.next_probe.is_some_and(|due| due <= now) {
            for known in self.known.values_mut() {
                known.given_up_until.take_if(|until| *until <= now);
            }
            self.next_probe = self
                .known
                .values()
                .filter_map(|known| known.given_up_until)
                .min();
            self.plans.clear();
        }
    }
}
