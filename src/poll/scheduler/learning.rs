//! When a live meter gets a turn to have more found out about it.
//!
//! 1. No step goes while a live meter waits for its first poll.
//! 2. Of the steps that wait, the most pressing is next, whichever meter it is for.
//! 3. It goes if learning has rested. As with jobs, a rest keeps a share of the line for the polls.
//! 4. Unless a job waits, it also goes if no poll is due. One for live values even goes before
//!    polls that are due, as long as none of them misses a period.
//! 5. What has been missing before is tried again only after a long rest, also on an idle line,
//!    and if it can be, between two polls.

use super::{BusView, Candidates, MeterState, duty_cycle_divisor};
use std::time::Duration;
use tokio::time::Instant;

/// While values are still unread, they get half of even a full line.
const LARGEST_DIVISOR_FOR_VALUES: u32 = 2;
const LARGEST_DIVISOR_FOR_THE_REST: u32 = 4;
const LEAST_DIVISOR_BESIDE_JOBS: u32 = 2;
const DIVISOR_FOR_REPEATS: u32 = 25;
/// How long a repeat waits for room between two polls.
const LONGEST_WAIT_FOR_ROOM: Duration = Duration::from_secs(60);

/// One step, the most pressing first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::poll) enum Learning {
    /// A request that the meter may lack, for live values that no other gives.
    LiveTrial,
    /// The first reading of the polled points that are no live values.
    OtherPolls,
    /// Any other request that it may lack.
    Trial,
    /// The first look at a journal.
    Baseline,
    BaselineAgain,
    TrialAgain,
}

impl Learning {
    /// Whether it is for something that has been missing before, and so is no part of a start.
    pub(in crate::poll) fn is_repeat(self) -> bool {
        matches!(self, Learning::BaselineAgain | Learning::TrialAgain)
    }
}

pub(super) struct LearningRests {
    first_tries_until: Instant,
    repeats_until: Instant,
}

impl LearningRests {
    pub(super) fn new(now: Instant) -> LearningRests {
        LearningRests {
            first_tries_until: now,
            repeats_until: now,
        }
    }

    /// The index of the meter whose step goes now, if any does.
    pub(super) fn next_meter(
        &self,
        now: Instant,
        bus: &BusView,
        candidates: &Candidates,
    ) -> Option<usize> {
        let mut next: Option<(usize, Learning)> = None;
        let mut costs_a_period = false;
        for (index, meter) in bus.meters.iter().enumerate() {
            if meter.state != MeterState::Live {
                continue;
            }
            if !meter.has_been_polled {
                return None;
            }
            costs_a_period |= now + bus.probe_time >= meter.due + meter.fastest_period;
            if let Some(step) = meter.learning
                && next.is_none_or(|(_, first)| step < first)
            {
                next = Some((index, step));
            }
        }
        let (index, step) = next?;
        let goes = if step.is_repeat() {
            let has_room = candidates.delays_no_poll(now + bus.probe_time);
            let has_waited = now >= self.repeats_until + LONGEST_WAIT_FOR_ROOM;
            now >= self.repeats_until && (has_room || has_waited)
        } else {
            let goes_before_polls = step == Learning::LiveTrial && !costs_a_period;
            let has_room = goes_before_polls || !candidates.is_poll_due(now);
            now >= self.first_tries_until || (has_room && !bus.has_job)
        };
        goes.then_some(index)
    }

    pub(super) fn note_step(
        &mut self,
        now: Instant,
        started: Instant,
        step: Learning,
        bus: &BusView,
    ) {
        let time = now - started;
        if step.is_repeat() {
            self.repeats_until = started + time * DIVISOR_FOR_REPEATS;
            return;
        }
        let largest = match step {
            Learning::LiveTrial | Learning::OtherPolls => LARGEST_DIVISOR_FOR_VALUES,
            _ => LARGEST_DIVISOR_FOR_THE_REST,
        };
        let mut divisor = duty_cycle_divisor(now, bus.meters).min(largest);
        if bus.has_job {
            divisor = divisor.max(LEAST_DIVISOR_BESIDE_JOBS);
        }
        self.first_tries_until = started + time * divisor;
    }
}
