//! What probing has shown about the requests that one meter answers.

use super::planner::{self, Candidate, Plan};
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
/// The wait before a missing request is first probed again.
const FIRST_WAIT: Duration = Duration::from_secs(30);
/// Each further wait is so many times as long as the one before.
const WAIT_GROWTH: u32 = 4;
const LONGEST_WAIT: Duration = Duration::from_secs(6 * 3600);

/// Which requests a meter answers, and the plans that follow from that.
///
/// - A request is untried, working or given up. None is given up for good, since noise can look
///   like a missing command.
/// - The kept plans are dropped whenever a request passes from one of these states to another.
#[derive(Default)]
pub(super) struct Support {
    /// By request and expected lengths, so that a wrong `[[point]]` cannot discredit a built-in
    /// read.
    known: BTreeMap<Key, Knowledge>,
    /// Newest first.
    plans: Vec<KeptPlan>,
    /// When the next request that was given up is due for another probe.
    next_probe: Option<Instant>,
}

struct KeptPlan {
    wanted: PointSet,
    plan: Arc<Plan>,
}

/// Compares by a row's request and lengths, without copying them.
struct Key(Arc<Read>);

impl Ord for Key {
    fn cmp(&self, other: &Key) -> Ordering {
        let by_body = self.0.body.cmp(&other.0.body);
        by_body.then_with(|| self.0.lengths.cmp(&other.0.lengths))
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

/// What is known of one request. While it has a `length`, it is not given up.
#[derive(Default)]
struct Knowledge {
    /// The length of its replies, if it works.
    length: Option<usize>,
    /// How often it has been refused or ignored since its last reply.
    strikes: u8,
    times_given_up: u32,
    given_up_until: Option<Instant>,
}

/// When to ask again for something that has been missing so many times before.
pub(super) fn next_probe(times: u32) -> Instant {
    let wait = FIRST_WAIT.saturating_mul(WAIT_GROWTH.saturating_pow(times));
    Instant::now() + wait.min(LONGEST_WAIT)
}

impl Support {
    /// The length of the request's replies, if it is known to work.
    pub(super) fn length(&self, read: &Arc<Read>) -> Option<usize> {
        self.known.get(&Key(read.clone()))?.length
    }

    pub(super) fn is_given_up(&self, read: &Arc<Read>) -> bool {
        let known = self.known.get(&Key(read.clone()));
        known.is_some_and(|known| known.given_up_until.is_some())
    }

    pub(super) fn note_reply(&mut self, read: &Arc<Read>, length: usize) {
        let known = self.known.entry(Key(read.clone())).or_default();
        if known.length == Some(length) {
            known.strikes = 0;
            return;
        }
        *known = Knowledge {
            length: Some(length),
            ..Knowledge::default()
        };
        self.plans.clear();
    }

    /// Notes that the request was refused or ignored. Unless it has worked lately, that gives it
    /// up. It is probed again later, ever more rarely.
    pub(super) fn note_unsupported(&mut self, read: &Arc<Read>) {
        let known = self.known.entry(Key(read.clone())).or_default();
        known.strikes = known.strikes.saturating_add(1);
        if known.length.is_some() && known.strikes < STRIKES {
            return;
        }
        let until = next_probe(known.times_given_up);
        known.length = None;
        known.given_up_until = Some(until);
        known.times_given_up += 1;
        if self.next_probe.is_none_or(|next| until < next) {
            self.next_probe = Some(until);
        }
        self.plans.clear();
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
        // A plan that works around a failure is good for only this once.
        let is_reusable = failed.is_empty();
        if is_reusable && let Some(kept) = self.plans.iter().find(|kept| kept.wanted == *wanted) {
            return kept.plan.clone();
        }
        let mut usable = Vec::new();
        for read in planner::useful_reads(wanted, capabilities, declared) {
            let has_failed = failed.iter().any(|failed| Arc::ptr_eq(failed, read));
            if !has_failed && !self.is_given_up(read) {
                let known_length = self.length(read);
                usable.push(Candidate::new(
                    read,
                    known_length,
                    wanted,
                    capabilities.model,
                    line,
                ));
            }
        }
        let plan = Arc::new(planner::plan(usable));
        if is_reusable {
            let kept = KeptPlan {
                wanted: wanted.clone(),
                plan: plan.clone(),
            };
            self.plans.truncate(PLANS_KEPT - 1);
            self.plans.insert(0, kept);
        }
        plan
    }

    /// Lets plans have those requests again whose wait is over.
    fn allow_due_probes(&mut self) {
        let now = Instant::now();
        if self.next_probe.is_none_or(|due| due > now) {
            return;
        }
        for known in self.known.values_mut() {
            if known.given_up_until.is_some_and(|until| until <= now) {
                known.given_up_until = None;
            }
        }
        let still_waiting = self.known.values().filter_map(|known| known.given_up_until);
        self.next_probe = still_waiting.min();
        self.plans.clear();
    }
}
