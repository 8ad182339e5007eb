//! The timers of all of one meter's polls. It reads no clock.

use super::moment::Moment;
use super::timer::{Coverage, PollTimer};
use crate::config::MeterSettings;
use crate::point::{Group, PointSet};
use std::sync::Arc;
use std::time::Duration;
use tokio::time::Instant;

/// When each of a meter's polls falls due.
pub(super) struct Timetable {
    settings: Arc<MeterSettings>,
    /// One for each of the mapping's polls, in their order, which is fastest first.
    timers: Vec<PollTimer>,
    fastest_period: Duration,
    /// Until [`Timetable::release`], only live values are read, if any are polled.
    is_holding: bool,
    /// The places of the polls that have none, and so wait whole.
    held_polls: Vec<usize>,
    /// What waits of the other polls. It is read once after the release, whichever poll is due.
    held_points: PointSet,
}

/// The polls that are due at one moment. They are read together, so that they share requests.
#[derive(Default)]
pub(super) struct DuePolls {
    /// Their places among the mapping's polls.
    indices: Vec<usize>,
    pub(super) points: PointSet,
    pub(super) journals: Vec<&'static str>,
    /// Whether one of them looks for new intervals of the load profile.
    pub(super) wants_profile: bool,
    /// Whether one of them is aligned, and is due because its clock time has come.
    pub(super) is_on_the_clock: bool,
}

impl Timetable {
    pub(super) fn new(settings: Arc<MeterSettings>, now: Instant) -> Timetable {
        let polls = &settings.mapping.polls;
        let mut timers = Vec::with_capacity(polls.len());
        for poll in polls {
            timers.push(PollTimer::new(poll.timing, now));
        }
        let fastest_period = match polls.first() {
            Some(poll) => poll.timing.period,
            None => Duration::ZERO,
        };
        let mut timetable = Timetable {
            settings,
            timers,
            fastest_period,
            is_holding: false,
            held_polls: Vec::new(),
            held_points: PointSet::default(),
        };
        timetable.hold_all_but_live_values();
        timetable
    }

    fn hold_all_but_live_values(&mut self) {
        let mapping = &self.settings.mapping;
        let live = mapping.polled.filter(|point| point.group() == Group::Live);
        if live.is_empty() {
            return;
        }
        for (index, poll) in mapping.polls.iter().enumerate() {
            if poll.points.intersects(&live) {
                self.held_points.extend(poll.points.without(&live).iter());
            } else {
                self.held_polls.push(index);
            }
        }
        self.is_holding = !self.held_polls.is_empty() || !self.held_points.is_empty();
    }

    pub(super) fn fastest_period(&self) -> Duration {
        self.fastest_period
    }

    pub(super) fn is_holding(&self) -> bool {
        self.is_holding
    }

    pub(super) fn release(&mut self) {
        self.is_holding = false;
        self.held_polls.clear();
    }

    /// Shifts the slower polls by whole fast periods, so that a bus's meters do not all ask for
    /// theirs in the same round. This meter is number `index` of the bus's `count`.
    pub(super) fn stagger(&mut self, index: usize, count: usize) {
        let fastest = self.fastest_period;
        for (timer, poll) in self.timers.iter_mut().zip(&self.settings.mapping.polls) {
            let period = poll.timing.period.as_millis();
            let rounds_in_period = period.checked_div(fastest.as_millis()).unwrap_or(0);
            let rounds_ahead = rounds_in_period * index as u128 / count as u128;
            timer.lead = fastest * u32::try_from(rounds_ahead).unwrap_or(0);
        }
    }

    /// When the first of the polls is due.
    pub(super) fn next_due(&mut self, now: Moment) -> Instant {
        let mut earliest = None;
        for (index, timer) in self.timers.iter_mut().enumerate() {
            if self.held_polls.contains(&index) {
                continue;
            }
            let due = timer.due(now, &self.settings.access.zone);
            if earliest.is_none_or(|earliest| due < earliest) {
                earliest = Some(due);
            }
        }
        earliest.unwrap_or(now.monotonic)
    }

    pub(super) fn due_polls(&mut self, now: Moment) -> DuePolls {
        let zone = &self.settings.access.zone;
        let mut due = DuePolls::default();
        let polls = self.timers.iter_mut().zip(&self.settings.mapping.polls);
        for (index, (timer, poll)) in polls.enumerate() {
            if self.held_polls.contains(&index) || timer.due(now, zone) > now.monotonic {
                continue;
            }
            due.indices.push(index);
            due.points = due.points.union(&poll.points);
            due.journals.extend(&poll.journals);
            due.wants_profile |= poll.profile;
            due.is_on_the_clock |= timer.is_on_the_clock(now, zone);
        }
        if !self.is_holding {
            due.points.extend(self.held_points.iter());
        } else if !due.is_on_the_clock {
            due.points = due.points.without(&self.held_points);
        }
        due
    }

    /// Moves past the polls that began at `started`, and returns how many periods they had missed.
    /// One with a point that is not among those `read` is retried.
    pub(super) fn advance(
        &mut self,
        due: &DuePolls,
        read: &PointSet,
        started: Moment,
        now: Moment,
    ) -> u64 {
        let unread = due.points.without(read);
        let mut missed = 0;
        let polls = self.timers.iter_mut().zip(&self.settings.mapping.polls);
        for (index, (timer, poll)) in polls.enumerate() {
            if !due.indices.contains(&index) {
                continue;
            }
            let coverage = if poll.points.intersects(&unread) {
                Coverage::Incomplete
            } else {
                Coverage::Complete
            };
            missed += timer.advance(started, now, coverage, &self.settings.access.zone);
        }
        if !self.is_holding {
            // From here on, their own polls answer for the points that were held.
            let still_unread = std::mem::take(&mut self.held_points).without(read);
            self.poll_some_at_once(now.monotonic, |points| points.intersects(&still_unread));
        }
        missed
    }

    pub(super) fn poll_all_at_once(&mut self, now: Instant) {
        for timer in &mut self.timers {
            timer.poll_at_once(now);
        }
    }

    /// The same, for the polls whose points pass the test.
    pub(super) fn poll_some_at_once(&mut self, now: Instant, test: impl Fn(&PointSet) -> bool) {
        for (timer, poll) in self.timers.iter_mut().zip(&self.settings.mapping.polls) {
            if test(&poll.points) {
                timer.poll_at_once(now);
            }
        }
    }
}
