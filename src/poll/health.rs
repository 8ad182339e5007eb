//! Whether a meter answers, and when to try one that does not. It reads no clock.

use super::scheduler::MeterState;
use crate::bus::Cause;
use crate::meter::MeterError;
use std::time::Duration;
use tokio::time::Instant;

/// A meter is offline when so many polls in a row have failed, and it has been silent for so long.
const OFFLINE_AFTER_FAILURES: u32 = 2;
const OFFLINE_AFTER_SILENCE: Duration = Duration::from_secs(3);

/// The first failure is retried at once, and the second after this time.
const SHORTEST_BACK_OFF: Duration = Duration::from_secs(1);
/// After so many failures in a row, each further one doubles the wait.
const QUICK_RETRIES: u32 = 3;
const LONGEST_BACK_OFF: Duration = Duration::from_secs(10);
/// A port that will not open costs the other meters nothing, so it is tried more often.
const LONGEST_BACK_OFF_FOR_A_PORT: Duration = Duration::from_secs(2);

/// What the latest polls of one meter say about it. Only polls count, not commands or jobs.
pub(super) struct Health {
    /// When the bridge began to ask.
    added: Instant,
    last_answer: Option<Instant>,
    /// Polls in a row without a valid reply.
    failures: u32,
    retry_at: Instant,
    /// The last diagnosis that the log has been given since the meter went offline.
    logged_diagnosis: Option<&'static str>,
}

impl Health {
    pub(super) fn new(now: Instant) -> Health {
        Health {
            added: now,
            last_answer: None,
            failures: 0,
            retry_at: now,
            logged_diagnosis: None,
        }
    }

    /// A live meter is polled on schedule; any other is only probed.
    pub(super) fn is_live(&self) -> bool {
        self.last_answer.is_some() && self.failures == 0
    }

    pub(super) fn state(&self, now: Instant) -> MeterState {
        if self.is_live() {
            MeterState::Live
        } else if self.failures == 0 {
            MeterState::New
        } else if self.is_offline(now) {
            MeterState::Offline
        } else {
            MeterState::Failing
        }
    }

    pub(super) fn last_answer(&self) -> Option<Instant> {
        self.last_answer
    }

    pub(super) fn is_offline(&self, now: Instant) -> bool {
        let silent_since = self.last_answer.unwrap_or(self.added);
        self.failures >= OFFLINE_AFTER_FAILURES && now >= silent_since + OFFLINE_AFTER_SILENCE
    }

    /// When a meter that is not live is to be probed.
    pub(super) fn retry_at(&self) -> Instant {
        self.retry_at
    }

    pub(super) fn note_answer(&mut self, now: Instant) {
        self.last_answer = Some(now);
        self.failures = 0;
        self.retry_at = now;
        self.logged_diagnosis = None;
    }

    pub(super) fn note_failure(&mut self, error: &MeterError, now: Instant) {
        self.failures = self.failures.saturating_add(1);
        self.retry_at = now + self.back_off(error);
    }

    /// Whether an offline meter's error tells a reason that the log does not have yet.
    pub(super) fn has_new_diagnosis(&self, error: &MeterError, now: Instant) -> bool {
        let diagnosis = error.problem().diagnosis;
        self.is_offline(now) && diagnosis.is_some() && diagnosis != self.logged_diagnosis
    }

    pub(super) fn note_logged(&mut self, error: &MeterError) {
        self.logged_diagnosis = error.problem().diagnosis;
    }

    fn back_off(&self, error: &MeterError) -> Duration {
        if self.failures == 1 {
            return Duration::ZERO;
        }
        let longest = if error.cause().is_some_and(Cause::is_link_failure) {
            LONGEST_BACK_OFF_FOR_A_PORT
        } else {
            LONGEST_BACK_OFF
        };
        let doublings = self.failures.saturating_sub(QUICK_RETRIES);
        let wait = SHORTEST_BACK_OFF * 2u32.saturating_pow(doublings);
        wait.min(longest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bus::LineError;

    const SECOND: Duration = Duration::from_secs(1);

    fn error(cause: Cause) -> MeterError {
        MeterError::Line(LineError { cause, sent: true })
    }

    /// The seconds until the next probe, after each of so many failures in a row.
    fn waits(cause: Cause, failures: usize) -> Vec<u64> {
        let now = Instant::now();
        let mut health = Health::new(now);
        let mut waits = Vec::new();
        for _ in 0..failures {
            health.note_failure(&error(cause.clone()), now);
            waits.push((health.retry_at() - now).as_secs());
        }
        waits
    }

    #[test]
    fn a_meter_is_live_from_an_answer_until_the_next_failure() {
        let now = Instant::now();
        let mut health = Health::new(now);
        assert_eq!(health.state(now), MeterState::New);
        health.note_answer(now);
        assert_eq!(health.state(now), MeterState::Live);
        health.note_failure(&error(Cause::Silence), now);
        assert_eq!(health.state(now), MeterState::Failing);
        health.note_answer(now);
        assert_eq!(health.state(now), MeterState::Live);
    }

    #[test]
    fn a_meter_is_offline_only_after_two_failures_and_three_seconds() {
        let start = Instant::now();
        let answered = start + SECOND * 60;
        let mut health = Health::new(start);
        health.note_answer(answered);
        health.note_failure(&error(Cause::Silence), answered);
        assert!(!health.is_offline(answered + SECOND * 60));
        health.note_failure(&error(Cause::Silence), answered);
        assert!(!health.is_offline(answered + SECOND * 2));
        assert!(health.is_offline(answered + SECOND * 3));
    }

    #[test]
    fn a_silent_meter_is_tried_ever_less_often_down_to_once_in_ten_seconds() {
        assert_eq!(waits(Cause::Silence, 8), [0, 1, 1, 2, 4, 8, 10, 10]);
        assert_eq!(waits(Cause::Silence, 100).last(), Some(&10));
    }

    #[test]
    fn a_port_that_will_not_open_is_tried_every_two_seconds() {
        assert_eq!(waits(Cause::NoSuchPort, 6), [0, 1, 1, 2, 2, 2]);
    }
}
