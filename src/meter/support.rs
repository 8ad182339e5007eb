//! What probing has shown about the requests that one meter answers.

use super::knowledge::{Knowledge, State};
use super::planner::{self, Candidate, LineSpeed, Plan};
use crate::point::PointSet;
use crate::protocol::{Capabilities, Model, Prevalence, Read, Status};
use std::cmp::Ordering;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::Instant;

const PLANS_KEPT: usize = 8;

/// Which requests a plan may have, beside those that are known to work.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reach {
    /// Those that every firmware has.
    Certain,
    /// Also those that the meter is likely to have.
    Likely,
    /// Also any that has never been tried.
    Untried,
    /// Also any that was given up, once its wait is over.
    Any,
}

/// What a plan depends on, beside the points and what is known of the requests.
#[derive(Clone, Copy)]
pub(super) struct Circumstances<'a> {
    pub(super) capabilities: Capabilities,
    pub(super) declared: &'a [Arc<Read>],
    pub(super) speed: LineSpeed<'a>,
}

/// The requests that a reading has sent in vain.
#[derive(Default)]
pub(super) struct Setbacks {
    /// Those that have failed or been given up. A long reading could otherwise outlast the wait
    /// before one of them is probed again.
    pub(super) left_out: Vec<Arc<Read>>,
    /// The points of those that the meter may well have. Any request may stand in for them.
    pub(super) failed_points: PointSet,
}

/// Which requests a meter answers, and the plans that follow from that.
///
/// The kept plans are dropped whenever a request changes its [`State`], or the line its round trip.
#[derive(Default)]
pub(super) struct Support {
    /// Sorted by [`compare`]. A map would take a fleet twice the memory.
    known: Vec<KnownRequest>,
    /// Newest first.
    plans: Vec<KeptPlan>,
    /// The one that they were made for.
    round_trip: Duration,
    /// When the next request that was given up is due for another probe.
    next_probe: Option<Instant>,
    /// Set when no request was found to be worth a trial. It is cleared with the kept plans.
    pub(super) needs_no_trial: bool,
    /// Set when a request changes its state, until someone has looked at that.
    pub(super) has_changed: bool,
}

struct KeptPlan {
    wanted: PointSet,
    reach: Reach,
    plan: Arc<Plan>,
}

struct KnownRequest {
    read: Arc<Read>,
    knowledge: Knowledge,
}

/// By request and expected lengths, so that a wrong `[[point]]` cannot discredit a built-in read.
fn compare(one: &Read, other: &Read) -> Ordering {
    let by_body = one.body.cmp(&other.body);
    by_body.then_with(|| one.lengths.cmp(&other.lengths))
}

impl Support {
    pub(super) fn knowledge(&self, read: &Arc<Read>) -> Knowledge {
        let index = self.position(read).ok();
        match index.and_then(|index| self.known.get(index)) {
            Some(known) => known.knowledge,
            None => Knowledge::UNTRIED,
        }
    }

    /// The error is the position that it would have.
    fn position(&self, read: &Read) -> Result<usize, usize> {
        self.known
            .binary_search_by(|known| compare(&known.read, read))
    }

    /// Gives what was known before.
    fn replace(&mut self, read: &Arc<Read>, knowledge: Knowledge) -> Option<Knowledge> {
        match self.position(read) {
            Ok(index) => {
                let known = self.known.get_mut(index)?;
                Some(std::mem::replace(&mut known.knowledge, knowledge))
            }
            Err(index) => {
                let read = read.clone();
                self.known.reserve_exact(1);
                self.known.insert(index, KnownRequest { read, knowledge });
                None
            }
        }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (&Arc<Read>, &Knowledge)> {
        self.known
            .iter()
            .map(|known| (&known.read, &known.knowledge))
    }

    /// The length of the request's replies, if it is known to work.
    pub(super) fn length(&self, read: &Arc<Read>) -> Option<usize> {
        self.knowledge(read).length()
    }

    pub(super) fn note_reply(&mut self, read: &Arc<Read>, length: usize) {
        let mut known = self.knowledge(read);
        known.note_reply(length);
        self.set(read, known);
    }

    /// See [`Knowledge::note_unsupported`].
    pub(super) fn note_unsupported(&mut self, read: &Arc<Read>, refusal: Option<Status>) {
        let mut known = self.knowledge(read);
        known.note_unsupported(refusal, Instant::now());
        self.set(read, known);
    }

    pub(super) fn note_failed_trial(&mut self, read: &Arc<Read>) {
        let mut known = self.knowledge(read);
        known.note_failed_trial();
        self.set(read, known);
        self.drop_plans();
    }

    pub(super) fn set(&mut self, read: &Arc<Read>, known: Knowledge) {
        let before = self.replace(read, known);
        if before.is_some_and(|before| before.state == known.state) {
            return;
        }
        if let State::GivenUp(until) = known.state
            && self.next_probe.is_none_or(|next| until < next)
        {
            self.next_probe = Some(until);
        }
        self.has_changed = true;
        self.drop_plans();
    }

    /// The cheapest requests for the points.
    pub(super) fn plan(
        &mut self,
        wanted: &PointSet,
        reach: Reach,
        circumstances: Circumstances,
        setbacks: &Setbacks,
    ) -> Arc<Plan> {
        self.catch_up(circumstances.speed);
        // A plan that works around a failure is good for only this once.
        let is_reusable = setbacks.left_out.is_empty();
        let fits = |kept: &&KeptPlan| kept.reach == reach && kept.wanted == *wanted;
        if is_reusable && let Some(kept) = self.plans.iter().find(fits) {
            return kept.plan.clone();
        }
        let plan = Arc::new(self.new_plan(wanted, reach, circumstances, setbacks));
        if is_reusable {
            let kept = KeptPlan {
                wanted: wanted.clone(),
                reach,
                plan: plan.clone(),
            };
            self.plans.truncate(PLANS_KEPT - 1);
            self.plans.insert(0, kept);
        }
        plan
    }

    /// As [`Support::plan`], for one that is not worth keeping.
    pub(super) fn new_plan(
        &self,
        wanted: &PointSet,
        reach: Reach,
        circumstances: Circumstances,
        setbacks: &Setbacks,
    ) -> Plan {
        let Circumstances {
            capabilities,
            declared,
            speed,
        } = circumstances;
        let model = capabilities.model;
        let failed_points = setbacks.failed_points.intersection(wanted);
        let mut usable = Vec::new();
        let mut untried = PointSet::default();
        for read in planner::useful_reads(wanted, &capabilities, declared) {
            if setbacks
                .left_out
                .iter()
                .any(|other| Arc::ptr_eq(other, read))
            {
                continue;
            }
            let known = self.knowledge(read);
            let is_untried = known.state == State::Untried;
            let stands_in = is_untried && read.points.intersects(&failed_points);
            if stands_in || self.is_within(reach, read, model) {
                usable.push(Candidate::new(read, known.length(), wanted, model, speed));
            } else if is_untried {
                untried = untried.union(&read.points);
            }
        }
        planner::plan(usable, &untried.intersection(wanted))
    }

    pub(super) fn is_within(&self, reach: Reach, read: &Arc<Read>, model: Model) -> bool {
        let known = self.knowledge(read);
        let is_untried = match known.state {
            State::Working(_) => return true,
            State::GivenUp(_) => return false,
            State::Untried => true,
            State::DueAgain => false,
        };
        let prevalence = read.prevalence(model);
        let is_certain = prevalence == Prevalence::Every;
        let is_usual = is_untried && prevalence == Prevalence::Most && !self.seems_oldest(model);
        let is_likely = is_certain || is_usual || known.has_worked || known.is_left_to_the_polls();
        match reach {
            Reach::Certain => is_certain,
            Reach::Likely => is_likely,
            Reach::Untried => is_likely || is_untried,
            Reach::Any => true,
        }
    }

    /// Whether it lacks a request that most firmware has, and has answered none of the others.
    fn seems_oldest(&self, model: Model) -> bool {
        let mut lacks_one = false;
        for (read, known) in self.all() {
            if read.prevalence(model) != Prevalence::Most {
                continue;
            }
            if known.length().is_some() {
                return false;
            }
            lacks_one |= known.is_missing();
        }
        lacks_one
    }

    /// Follows the line's round trip, and lets plans have those requests again whose wait is over.
    pub(super) fn catch_up(&mut self, speed: LineSpeed) {
        if self.round_trip != speed.round_trip {
            self.round_trip = speed.round_trip;
            self.drop_plans();
        }
        let now = Instant::now();
        if self.next_probe.is_none_or(|due| due > now) {
            return;
        }
        self.next_probe = None;
        for request in &mut self.known {
            let known = &mut request.knowledge;
            let State::GivenUp(until) = known.state else {
                continue;
            };
            if until <= now {
                known.state = State::DueAgain;
            } else if self.next_probe.is_none_or(|next| until < next) {
                self.next_probe = Some(until);
            }
        }
        self.drop_plans();
    }

    fn drop_plans(&mut self) {
        self.plans.clear();
        self.needs_no_trial = false;
    }
}
