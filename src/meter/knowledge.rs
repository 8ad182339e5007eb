//! What is known of one request of one meter. It reads no clock.

use crate::protocol::Status;
use std::time::Duration;
use tokio::time::Instant;

/// A request that has worked is given up only after failing in so many polls in a row.
const STRIKES: u8 = 5;
/// After so many trials that have shown nothing, a request is left to the polls and their retries.
const MOST_FAILED_TRIALS: u8 = 2;
/// The wait before a missing request is first probed again.
const FIRST_WAIT: Duration = Duration::from_secs(30);
/// Each further wait is so many times as long as the one before.
const WAIT_GROWTH: u32 = 4;
const LONGEST_WAIT: Duration = Duration::from_secs(6 * 3600);
/// What an earlier run found missing is probed once after this time.
const WAIT_AFTER_A_RESTART: Duration = Duration::from_secs(60);
/// After that, it is treated as if this run had given it up so many times.
const TIMES_GIVEN_UP_BEFORE_A_RESTART: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    Untried,
    /// With the length of its replies.
    Working(usize),
    /// Until then. None is given up for good, since noise can look like a missing command.
    GivenUp(Instant),
    /// It was given up, and its wait is over.
    DueAgain,
}

/// A request's state, and the history that decides the next one.
#[derive(Clone, Copy)]
pub(super) struct Knowledge {
    pub(super) state: State,
    /// Whether it has been answered in this run.
    pub(super) has_worked: bool,
    /// Whether it was last refused for the session's level, which other settings may cure.
    pub(super) needs_higher_level: bool,
    /// How often it has been refused or ignored since its last reply.
    strikes: u8,
    times_given_up: u32,
    failed_trials: u8,
}

/// The wait before asking again for something that has been missing so many times before.
pub(crate) fn wait_after_misses(times: u32) -> Duration {
    let wait = FIRST_WAIT.saturating_mul(WAIT_GROWTH.saturating_pow(times));
    wait.min(LONGEST_WAIT)
}

impl Knowledge {
    pub(super) const UNTRIED: Knowledge = Knowledge {
        state: State::Untried,
        has_worked: false,
        needs_higher_level: false,
        strikes: 0,
        times_given_up: 0,
        failed_trials: 0,
    };

    pub(super) fn remembered_as_working(length: usize) -> Knowledge {
        Knowledge {
            state: State::Working(length),
            ..Knowledge::UNTRIED
        }
    }

    pub(super) fn remembered_as_missing(now: Instant) -> Knowledge {
        Knowledge {
            state: State::GivenUp(now + WAIT_AFTER_A_RESTART),
            times_given_up: TIMES_GIVEN_UP_BEFORE_A_RESTART,
            ..Knowledge::UNTRIED
        }
    }

    pub(super) fn length(&self) -> Option<usize> {
        match self.state {
            State::Working(length) => Some(length),
            _ => None,
        }
    }

    /// Whether it is taken to work on the word of an earlier run alone.
    pub(super) fn is_only_remembered(&self) -> bool {
        self.length().is_some() && !self.has_worked
    }

    pub(super) fn is_missing(&self) -> bool {
        matches!(self.state, State::GivenUp(_) | State::DueAgain)
    }

    pub(super) fn is_left_to_the_polls(&self) -> bool {
        self.failed_trials >= MOST_FAILED_TRIALS
    }

    pub(super) fn note_reply(&mut self, length: usize) {
        *self = Knowledge {
            state: State::Working(length),
            has_worked: true,
            ..Knowledge::UNTRIED
        };
    }

    /// Notes that the request was refused or ignored. Unless it has worked lately, that gives it
    /// up. It is probed again later, ever more rarely.
    pub(super) fn note_unsupported(&mut self, refusal: Option<Status>, now: Instant) {
        self.strikes = self.strikes.saturating_add(1);
        if self.length().is_some() && self.strikes < STRIKES {
            return;
        }
        self.state = State::GivenUp(now + wait_after_misses(self.times_given_up));
        self.times_given_up += 1;
        self.failed_trials = 0;
        self.needs_higher_level = refusal == Some(Status::LevelTooLow);
    }

    pub(super) fn note_failed_trial(&mut self) {
        self.failed_trials = self.failed_trials.saturating_add(1);
    }
}
