//! A poll's timer, on a time that the tests move by hand.

use super::Coverage::{Complete, Incomplete};
use super::*;

const MINUTE: u64 = 60;
const HOUR: u64 = 60 * MINUTE;
const DAY: u64 = 24 * HOUR;

/// A timer, and a time that moves only when the test says so. All numbers are seconds.
struct Rig {
    timer: PollTimer,
    now: Moment,
    zone: TimeZone,
}

impl Rig {
    fn every(period: u64) -> Rig {
        Rig::new(period, None, "2026-12-20T12:00:00Z")
    }

    fn aligned(period: u64, from_midnight: u64, wall: &str) -> Rig {
        Rig::new(period, Some(from_midnight), wall)
    }

    fn new(period: u64, from_midnight: Option<u64>, wall: &str) -> Rig {
        let timing = Timing {
            period: Duration::from_secs(period),
            from_midnight: from_midnight.map(Duration::from_secs),
        };
        let now = Moment {
            monotonic: Instant::now(),
            wall: wall.parse().unwrap(),
        };
        Rig {
            timer: PollTimer::new(timing, now.monotonic),
            now,
            // Central Europe, whose clocks change on 29 March and 25 October 2026.
            zone: TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap(),
        }
    }

    fn pass(&mut self, seconds: u64) {
        self.now.monotonic += Duration::from_secs(seconds);
        self.now.wall += Duration::from_secs(seconds);
    }

    /// A run that takes no time. Returns the slots that were missed.
    fn run(&mut self, coverage: Coverage) -> u64 {
        self.run_for(0, coverage)
    }

    fn run_for(&mut self, seconds: u64, coverage: Coverage) -> u64 {
        let started = self.now;
        self.pass(seconds);
        self.timer.advance(started, self.now, coverage, &self.zone)
    }

    fn due_in(&mut self) -> u64 {
        let due = self.timer.due(self.now, &self.zone);
        due.saturating_duration_since(self.now.monotonic).as_secs()
    }

    fn is_on_the_clock(&mut self) -> bool {
        self.timer.is_on_the_clock(self.now, &self.zone)
    }
}

#[test]
fn the_first_run_is_due_at_once_and_the_second_comes_sooner_by_the_lead() {
    let mut rig = Rig::every(10);
    rig.timer.lead = Duration::from_secs(3);
    assert_eq!(rig.due_in(), 0);
    rig.run(Complete);
    assert_eq!(rig.due_in(), 7);
    rig.pass(7);
    rig.run(Complete);
    assert_eq!(rig.due_in(), 10);
}

#[test]
fn a_late_run_does_not_shift_the_next_and_counts_the_slots_that_it_missed() {
    let mut rig = Rig::every(10);
    rig.run(Complete);
    rig.pass(14);
    assert_eq!(rig.run(Complete), 0);
    assert_eq!(rig.due_in(), 6);
    rig.pass(27);
    assert_eq!(rig.run(Complete), 2);
    assert_eq!(rig.due_in(), 9);
}

#[test]
fn an_extra_run_uses_no_slot() {
    let mut rig = Rig::every(10);
    rig.run(Complete);
    rig.pass(4);
    rig.timer.poll_at_once(rig.now.monotonic);
    assert_eq!(rig.due_in(), 0);
    rig.run(Complete);
    assert_eq!(rig.due_in(), 6);
}

#[test]
fn a_poll_with_no_period_is_always_due_and_never_late() {
    let mut rig = Rig::every(0);
    rig.run(Complete);
    assert_eq!(rig.due_in(), 0);
    rig.pass(5);
    assert_eq!(rig.run(Complete), 0);
}

#[test]
fn an_incomplete_run_is_retried_ever_more_slowly() {
    let mut rig = Rig::every(DAY);
    for wait in [1, 1, 2, 4, 8] {
        rig.run(Incomplete);
        assert_eq!(rig.due_in(), wait);
    }
    for _ in 0..40 {
        rig.run(Incomplete);
    }
    assert_eq!(rig.due_in(), 4096);
    rig.run(Complete);
    assert_eq!(rig.due_in(), DAY);
}

#[test]
fn an_aligned_slot_stays_until_it_has_been_read_in_full() {
    let mut rig = Rig::aligned(30 * MINUTE, 0, "2026-12-20T23:47:00+01:00");
    assert!(!rig.is_on_the_clock());
    rig.run(Complete);
    assert_eq!(rig.due_in(), 13 * MINUTE);
    rig.pass(13 * MINUTE + 1);
    assert!(rig.is_on_the_clock());
    rig.run(Incomplete);
    assert_eq!(rig.due_in(), 1);
    rig.pass(1);
    assert!(rig.is_on_the_clock());
    rig.run(Complete);
    assert_eq!(rig.due_in(), 30 * MINUTE - 2);
}

#[test]
fn an_extra_run_that_straddles_an_aligned_slot_does_not_use_it_up() {
    let mut rig = Rig::aligned(30 * MINUTE, 0, "2026-12-20T23:47:00+01:00");
    rig.run(Complete);
    rig.pass(13 * MINUTE - 1);
    rig.timer.poll_at_once(rig.now.monotonic);
    assert!(!rig.is_on_the_clock());
    rig.run_for(2, Complete);
    assert_eq!(rig.due_in(), 0);
    assert!(rig.is_on_the_clock());
    rig.run(Complete);
    assert_eq!(rig.due_in(), 30 * MINUTE - 1);
}

#[test]
fn a_first_run_that_straddles_an_aligned_slot_does_not_use_it_up() {
    let mut rig = Rig::aligned(30 * MINUTE, 0, "2026-12-20T23:59:59+01:00");
    rig.run_for(2, Complete);
    assert_eq!(rig.due_in(), 0);
    assert!(rig.is_on_the_clock());
}

#[test]
fn an_aligned_poll_follows_a_wall_clock_that_is_set() {
    let mut rig = Rig::aligned(10 * MINUTE, 0, "2026-12-20T12:01:00Z");
    rig.run(Complete);
    rig.now.wall = "2001-01-01T00:06:00Z".parse().unwrap();
    assert_eq!(rig.due_in(), 4 * MINUTE);
    rig.now.wall = "2030-01-01T00:03:00Z".parse().unwrap();
    assert_eq!(rig.due_in(), 0);
    rig.run(Complete);
    assert_eq!(rig.due_in(), 7 * MINUTE);
}

#[test]
fn a_daily_poll_keeps_its_time_of_day_when_the_clocks_change() {
    let mut spring = Rig::aligned(DAY, 12 * HOUR, "2026-03-28T12:00:00+01:00");
    spring.run(Complete);
    assert_eq!(spring.due_in(), 23 * HOUR);
    let mut autumn = Rig::aligned(DAY, 12 * HOUR, "2026-10-24T12:00:00+02:00");
    autumn.run(Complete);
    assert_eq!(autumn.due_in(), 25 * HOUR);
}
