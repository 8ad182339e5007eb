//! Whose turn it is on a line. It reads no clock and no line: the bus task passes in the time and
//! a view of the bus, does what [`Scheduler::next_turn`] says, and tells it how that went.
//!
//! A line carries one request at a time, and a turn is never cut short. Five kinds of work want it:
//!
//! - a *command* is a write that an output asks for;
//! - a *poll* reads a *live* meter, which is one that answered its last poll;
//! - a *probe* is a poll of any other meter, and is likely to waste the line on timeouts;
//! - a *job* is one short piece of other work, such as a request for history;
//! - a step of [`Learning`] finds out more about a live meter.
//!
//! # Whose turn it is
//!
//! The first rule that applies decides.
//!
//! 1. A command goes first. But after [`COMMANDS_IN_A_ROW`] with no poll or probe between them,
//!    it waits while a poll is due.
//! 2. A probe that is due goes if it would end before the next poll, or if probes have rested.
//! 3. A job goes if no poll is due, or if jobs have rested.
//! 4. A poll that is due goes. Meters go in the order in which they fell due, so an overloaded
//!    line slows them all alike.
//! 5. The line sleeps until the next poll, or the next probe that fits before it, and for no
//!    longer than [`LONGEST_SLEEP`]. A probe that does not fit waits for that wake-up.
//!
//! # Rests
//!
//! Probes and jobs may always use time that no poll needs. Rests give them a share of a line that
//! has no such time, and keep that share small.
//!
//! 6. After a job or a failed probe or poll, work of that kind rests. The more it has delayed the
//!    live meters, the longer: see [`duty_cycle_divisor`]. Jobs, and meters that are not yet known
//!    to be offline, have a least share.
//! 7. A probe that is answered ends the probes' rest, since meters tend to come back together.
//!
//! # Outages
//!
//! Meters also tend to fall silent together, as when a cable is cut. An *outage* begins when one
//! does, and ends when no other has followed for [`OUTAGE_ENDS_AFTER`]. While it lasts, a meter
//! that has not answered since it began is *suspect*.
//!
//! 8. Among the polls that are due, those of suspect meters go last.
//! 9. A suspect meter's first failure comes quickly: its request is not repeated after a timeout.
//!
//! # Learning
//!
//! It comes between rules 2 and 3, and has its rules in [`learning`].

mod learning;

pub(super) use learning::Learning;

use crate::config::LineSettings;
use crate::meter::RetryPolicy;
use learning::LearningRests;
use std::time::Duration;
use tokio::time::Instant;

/// So that a flood of commands starves no poll.
const COMMANDS_IN_A_ROW: u32 = 8;
/// Polls that are aligned to the wall clock notice within this time that it has been set.
const LONGEST_SLEEP: Duration = Duration::from_secs(5);
const OUTAGE_ENDS_AFTER: Duration = Duration::from_secs(3);

/// A probe that fails is reckoned as so many timeouts, each with so many bytes on the wire:
/// about a request and its reply.
const ATTEMPTS_IN_A_PROBE: u32 = 2;
const BYTES_IN_AN_ATTEMPT: usize = 22;

// A divisor of 4 gives a quarter of the line's time: work that took 1 s then rests for 3 s.
const DIVISOR_IF_NO_POLL_IS_DUE: u32 = 1;
const DIVISOR_IF_A_POLL_IS_LATE: u32 = 4;
const DIVISOR_IF_A_PERIOD_IS_MISSED: u32 = 25;
/// Someone waits for a job's result.
const LARGEST_DIVISOR_FOR_JOBS: u32 = 5;
/// A meter that has only just failed should soon be known to be either back or offline.
const LARGEST_DIVISOR_UNTIL_OFFLINE: u32 = 2;

/// What the bus task is to do next. A meter is given by its index in [`BusView::meters`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Turn {
    /// The command that has waited longest.
    Command,
    /// A poll or a probe, which the task carries out alike.
    Poll(usize),
    /// That meter's next step.
    Learn(usize),
    /// The job that has waited longest.
    Job,
    /// Until then, or until new work arrives.
    Sleep(Instant),
}

/// All that the scheduler sees of a bus.
pub(super) struct BusView<'a> {
    pub(super) meters: &'a [MeterView],
    pub(super) has_command: bool,
    pub(super) has_job: bool,
    /// See [`probe_time`].
    pub(super) probe_time: Duration,
}

/// All that the scheduler sees of a meter.
#[derive(Clone, Copy, Debug)]
pub(super) struct MeterView {
    pub(super) state: MeterState,
    /// The time of its next poll if it is live, or else the end of its own back-off.
    pub(super) due: Instant,
    pub(super) last_answer: Option<Instant>,
    pub(super) fastest_period: Duration,
    /// Whether its first poll has been answered. A first look is none.
    pub(super) has_been_polled: bool,
    pub(super) learning: Option<Learning>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum MeterState {
    /// It has neither answered nor failed yet.
    New,
    Live,
    /// Its last poll failed, but it has not been given up yet.
    Failing,
    Offline,
}

impl MeterState {
    fn has_failed(self) -> bool {
        matches!(self, MeterState::Failing | MeterState::Offline)
    }
}

/// A poll or a probe that has ended, with its meter's state on either side of it.
pub(super) struct FinishedPoll {
    pub(super) started: Instant,
    pub(super) before: MeterState,
    pub(super) after: MeterState,
}

/// What the rules need to remember of earlier turns. Only the `note_` methods change it.
pub(super) struct Scheduler {
    /// Since the last poll or probe.
    commands_in_a_row: u32,
    probes_rest_until: Instant,
    jobs_rest_until: Instant,
    learning: LearningRests,
    /// The latest one, which may have ended.
    outage: Option<Outage>,
}

#[derive(Clone, Copy)]
struct Outage {
    began: Instant,
    ends: Instant,
}

/// A meter that could have the next turn.
#[derive(Clone, Copy)]
struct Candidate {
    index: usize,
    due: Instant,
    /// It is live, due now, and not suspect.
    has_priority: bool,
}

impl Candidate {
    /// Rules 4 and 8. Of two equals neither goes before, so the one that is listed first stays.
    fn goes_before(&self, other: &Candidate) -> bool {
        if self.has_priority != other.has_priority {
            return self.has_priority;
        }
        self.due < other.due
    }
}

/// The first in line of the live meters, and of the others. Neither need be due yet.
#[derive(Default)]
struct Candidates {
    poll: Option<Candidate>,
    probe: Option<Candidate>,
}

impl Candidates {
    fn is_poll_due(&self, now: Instant) -> bool {
        self.poll.is_some_and(|poll| poll.due <= now)
    }

    fn delays_no_poll(&self, busy_until: Instant) -> bool {
        self.poll.is_none_or(|poll| busy_until <= poll.due)
    }

    /// Rule 5.
    fn wake_time(&self, now: Instant, probe_time: Duration) -> Instant {
        let mut wake = now + LONGEST_SLEEP;
        if let Some(poll) = self.poll {
            wake = wake.min(poll.due);
        }
        if let Some(probe) = self.probe
            && probe.due > now
            && self.delays_no_poll(probe.due + probe_time)
        {
            wake = wake.min(probe.due);
        }
        wake
    }
}

impl Scheduler {
    pub(super) fn new(now: Instant) -> Scheduler {
        Scheduler {
            commands_in_a_row: 0,
            probes_rest_until: now,
            jobs_rest_until: now,
            learning: LearningRests::new(now),
            outage: None,
        }
    }

    /// Rules 1 to 5, in that order.
    pub(super) fn next_turn(&self, now: Instant, bus: &BusView) -> Turn {
        let candidates = self.candidates(now, bus.meters);
        let is_poll_due = candidates.is_poll_due(now);

        let commands_must_wait = is_poll_due && self.commands_in_a_row >= COMMANDS_IN_A_ROW;
        if bus.has_command && !commands_must_wait {
            return Turn::Command;
        }

        let probe_fits = candidates.delays_no_poll(now + bus.probe_time);
        let probes_have_rested = self.probes_rest_until <= now;
        if let Some(probe) = candidates.probe
            && probe.due <= now
            && (probe_fits || probes_have_rested)
        {
            return Turn::Poll(probe.index);
        }

        if let Some(index) = self.learning.next_meter(now, bus, &candidates) {
            return Turn::Learn(index);
        }

        let jobs_have_rested = self.jobs_rest_until <= now;
        if bus.has_job && (!is_poll_due || jobs_have_rested) {
            return Turn::Job;
        }

        if let Some(poll) = candidates.poll
            && is_poll_due
        {
            return Turn::Poll(poll.index);
        }

        Turn::Sleep(candidates.wake_time(now, bus.probe_time))
    }

    /// Rule 9. A meter that answers after `since`, and so within this poll, gets its retries again.
    pub(super) fn retry_policy(&self, now: Instant, meter: &MeterView) -> RetryPolicy {
        if self.is_suspect(now, meter) && !meter.state.has_failed() {
            RetryPolicy::FailFast { since: now }
        } else {
            RetryPolicy::Normal
        }
    }

    pub(super) fn note_command(&mut self) {
        self.commands_in_a_row = self.commands_in_a_row.saturating_add(1);
    }

    /// Rule 6, for a job that has just ended.
    pub(super) fn note_job(&mut self, now: Instant, started: Instant, meters: &[MeterView]) {
        let divisor = duty_cycle_divisor(now, meters).min(LARGEST_DIVISOR_FOR_JOBS);
        self.jobs_rest_until = started + (now - started) * divisor;
    }

    /// For a step that has just ended.
    pub(super) fn note_learning(
        &mut self,
        now: Instant,
        started: Instant,
        step: Learning,
        bus: &BusView,
    ) {
        self.learning.note_step(now, started, step, bus);
    }

    /// Rule 7, for a poll or probe that has just left its meter live.
    pub(super) fn note_answer(&mut self, now: Instant, poll: &FinishedPoll) {
        self.commands_in_a_row = 0;
        if poll.before != MeterState::Live {
            self.probes_rest_until = now;
        }
    }

    /// Rule 6, for any other poll or probe. A meter's first failure begins or prolongs an outage.
    pub(super) fn note_failure(&mut self, now: Instant, poll: &FinishedPoll, meters: &[MeterView]) {
        self.commands_in_a_row = 0;
        if !poll.before.has_failed() {
            let began = match self.outage_at(poll.started) {
                Some(outage) => outage.began,
                None => poll.started,
            };
            let ends = now + OUTAGE_ENDS_AFTER;
            self.outage = Some(Outage { began, ends });
        }
        let mut divisor = duty_cycle_divisor(now, meters);
        if poll.after != MeterState::Offline {
            divisor = divisor.min(LARGEST_DIVISOR_UNTIL_OFFLINE);
        }
        let rested = poll.started + (now - poll.started) * divisor;
        self.probes_rest_until = self.probes_rest_until.max(rested);
    }

    fn candidates(&self, now: Instant, meters: &[MeterView]) -> Candidates {
        let mut candidates = Candidates::default();
        for (index, meter) in meters.iter().enumerate() {
            let is_live = meter.state == MeterState::Live;
            let candidate = Candidate {
                index,
                due: meter.due,
                has_priority: is_live && meter.due <= now && !self.is_suspect(now, meter),
            };
            let first = if is_live {
                &mut candidates.poll
            } else {
                &mut candidates.probe
            };
            if first.is_none_or(|first| candidate.goes_before(&first)) {
                *first = Some(candidate);
            }
        }
        candidates
    }

    fn outage_at(&self, time: Instant) -> Option<Outage> {
        self.outage.filter(|outage| time < outage.ends)
    }

    fn is_suspect(&self, now: Instant, meter: &MeterView) -> bool {
        let Some(outage) = self.outage_at(now) else {
            return false;
        };
        meter.last_answer.is_none_or(|answer| answer < outage.began)
    }
}

/// How long a probe holds the line if nothing answers.
pub(super) fn probe_time(line: &LineSettings) -> Duration {
    (line.timeout + line.transfer(BYTES_IN_AN_ATTEMPT)) * ATTEMPTS_IN_A_PROBE
}

/// One part in how many of the line's time is fair for work like that which has just ended. The
/// live meter that is worst off decides.
fn duty_cycle_divisor(now: Instant, meters: &[MeterView]) -> u32 {
    let mut divisor = DIVISOR_IF_NO_POLL_IS_DUE;
    for meter in meters {
        if meter.state != MeterState::Live || meter.due > now {
            continue;
        }
        if now - meter.due >= meter.fastest_period {
            return DIVISOR_IF_A_PERIOD_IS_MISSED;
        }
        divisor = DIVISOR_IF_A_POLL_IS_LATE;
    }
    divisor
}

#[cfg(test)]
mod tests;
