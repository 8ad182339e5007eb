//! The rules, in their order. All times are milliseconds since the bus started.

use super::MeterState::{Failing, Live, New, Offline};
use super::*;
use crate::config::{Families, Parity, Port};

const PERIOD: Duration = Duration::from_millis(1000);
const PROBE_TIME: Duration = Duration::from_millis(400);

struct Rig {
    scheduler: Scheduler,
    start: Instant,
    meters: Vec<MeterView>,
    has_command: bool,
    has_job: bool,
}

impl Rig {
    /// Each meter's state, and when it is due. All but the new ones last answered at the start.
    fn new(meters: &[(MeterState, u64)]) -> Rig {
        let start = Instant::now();
        let mut views = Vec::new();
        for &(state, due) in meters {
            views.push(MeterView {
                state,
                due: start + Duration::from_millis(due),
                last_answer: if state == New { None } else { Some(start) },
                fastest_period: PERIOD,
                has_been_polled: state != New,
                learning: None,
            });
        }
        Rig {
            scheduler: Scheduler::new(start),
            start,
            meters: views,
            has_command: false,
            has_job: false,
        }
    }

    fn at(&self, time: u64) -> Instant {
        self.start + Duration::from_millis(time)
    }

    fn turn(&self, now: u64) -> Turn {
        let bus = BusView {
            meters: &self.meters,
            has_command: self.has_command,
            has_job: self.has_job,
            probe_time: PROBE_TIME,
        };
        self.scheduler.next_turn(self.at(now), &bus)
    }

    fn sleep_until(&self, time: u64) -> Turn {
        Turn::Sleep(self.at(time))
    }

    fn fails_fast(&self, index: usize, now: u64) -> bool {
        let meter = &self.meters[index];
        self.scheduler.retry_policy(self.at(now), meter) != RetryPolicy::Normal
    }

    /// A poll or probe that leaves the meter in that state. One that is live again is due a period later.
    fn poll(&mut self, index: usize, time: std::ops::Range<u64>, after: MeterState) {
        let now = self.at(time.end);
        let poll = FinishedPoll {
            started: self.at(time.start),
            before: self.meters[index].state,
            after,
        };
        self.meters[index].state = after;
        if after == Live {
            self.meters[index].last_answer = Some(now);
            self.meters[index].due = now + PERIOD;
            self.scheduler.note_answer(now, &poll);
        } else {
            self.scheduler.note_failure(now, &poll, &self.meters);
        }
    }

    fn job(&mut self, time: std::ops::Range<u64>) {
        let started = self.at(time.start);
        let now = self.at(time.end);
        self.scheduler.note_job(now, started, &self.meters);
    }
}

#[test]
fn a_command_goes_first() {
    let mut rig = Rig::new(&[(Live, 0), (Offline, 0)]);
    rig.has_command = true;
    rig.has_job = true;
    assert_eq!(rig.turn(0), Turn::Command);
}

#[test]
fn after_eight_commands_in_a_row_the_next_waits_while_a_poll_is_due() {
    let mut rig = Rig::new(&[(Live, 100), (Live, 100)]);
    rig.has_command = true;
    for _ in 0..8 {
        assert_eq!(rig.turn(100), Turn::Command);
        rig.scheduler.note_command();
    }
    assert_eq!(rig.turn(99), Turn::Command);
    assert_eq!(rig.turn(100), Turn::Poll(0));
    rig.poll(0, 100..120, Live);
    assert_eq!(rig.turn(120), Turn::Command);
}

#[test]
fn a_probe_goes_if_it_would_end_before_the_next_poll() {
    let mut rig = Rig::new(&[(Live, 1000), (Offline, 0)]);
    rig.scheduler.probes_rest_until = rig.at(5000);
    assert_eq!(rig.turn(600), Turn::Poll(1));
    assert_eq!(rig.turn(601), rig.sleep_until(1000));
}

#[test]
fn a_probe_goes_before_jobs_and_polls_if_probes_have_rested() {
    let mut rig = Rig::new(&[(Live, 0), (Offline, 200), (New, 100)]);
    rig.has_job = true;
    assert_eq!(rig.turn(200), Turn::Poll(2));
}

#[test]
fn a_job_goes_if_no_poll_is_due_or_if_jobs_have_rested() {
    let mut rig = Rig::new(&[(Live, 1000)]);
    rig.has_job = true;
    rig.scheduler.jobs_rest_until = rig.at(2000);
    assert_eq!(rig.turn(999), Turn::Job);
    assert_eq!(rig.turn(1000), Turn::Poll(0));
    assert_eq!(rig.turn(2000), Turn::Job);
}

#[test]
fn meters_go_in_the_order_in_which_they_fell_due() {
    let mut rig = Rig::new(&[(Live, 300), (Live, 100), (Live, 100)]);
    for index in [1, 2, 0] {
        assert_eq!(rig.turn(500), Turn::Poll(index));
        rig.poll(index, 500..500, Live);
    }
}

#[test]
fn the_line_sleeps_until_the_next_poll_or_the_next_probe_that_fits_before_it() {
    let rig = Rig::new(&[(Live, 1000), (Offline, 600)]);
    assert_eq!(rig.turn(0), rig.sleep_until(600));
    let rig = Rig::new(&[(Live, 1000), (Offline, 601)]);
    assert_eq!(rig.turn(0), rig.sleep_until(1000));
}

#[test]
fn the_line_sleeps_for_no_longer_than_five_seconds() {
    for meters in [&[][..], &[(Live, 60_000)], &[(Offline, 10_000)]] {
        let rig = Rig::new(meters);
        assert_eq!(rig.turn(0), rig.sleep_until(5000));
    }
}

#[test]
fn probes_rest_the_longer_the_more_they_have_delayed_a_live_meter() {
    // The probe takes 100 ms. It ends before the poll is due, after that, and a period after that.
    for (poll_due, rested) in [(1101, 1100), (1050, 1400), (100, 3500)] {
        let mut rig = Rig::new(&[(Live, poll_due), (Offline, 0)]);
        rig.poll(1, 1000..1100, Offline);
        assert_eq!(rig.scheduler.probes_rest_until, rig.at(rested));
    }
}

#[test]
fn a_meter_that_is_not_yet_offline_gets_at_least_half_of_the_line() {
    let mut rig = Rig::new(&[(Live, 0), (Failing, 0)]);
    rig.poll(1, 1000..1100, Failing);
    assert_eq!(rig.turn(1199), Turn::Poll(0));
    assert_eq!(rig.turn(1200), Turn::Poll(1));
}

#[test]
fn jobs_get_at_least_a_fifth_of_the_line() {
    let mut rig = Rig::new(&[(Live, 0)]);
    rig.has_job = true;
    rig.job(1000..1100);
    assert_eq!(rig.turn(1499), Turn::Poll(0));
    assert_eq!(rig.turn(1500), Turn::Job);
}

#[test]
fn a_probe_that_is_answered_ends_the_rest_of_the_probes() {
    let mut rig = Rig::new(&[(Live, 0), (Live, 0), (Offline, 0), (Offline, 0)]);
    rig.scheduler.probes_rest_until = rig.at(5000);
    rig.poll(0, 0..50, Live);
    assert_eq!(rig.turn(50), Turn::Poll(1));
    rig.poll(2, 50..100, Live);
    assert_eq!(rig.turn(100), Turn::Poll(3));
}

#[test]
fn in_an_outage_the_polls_of_suspect_meters_go_last() {
    let mut rig = Rig::new(&[(Live, 60_000), (Live, 1000), (Live, 0)]);
    rig.poll(0, 100..500, Failing);
    rig.poll(2, 500..550, Live);
    assert_eq!(rig.turn(1549), Turn::Poll(1));
    assert_eq!(rig.turn(1550), Turn::Poll(2));
    // The outage has ended.
    assert_eq!(rig.turn(3500), Turn::Poll(1));
}

#[test]
fn in_an_outage_the_first_failure_of_a_suspect_meter_comes_quickly() {
    let mut rig = Rig::new(&[(Live, 0), (Live, 0), (New, 0)]);
    assert!(!rig.fails_fast(1, 100));
    rig.poll(0, 100..500, Failing);
    assert!(!rig.fails_fast(0, 500));
    assert!(rig.fails_fast(1, 500));
    assert!(rig.fails_fast(2, 500));
    rig.poll(1, 500..550, Live);
    assert!(!rig.fails_fast(1, 550));
}

#[test]
fn an_outage_ends_when_no_other_meter_has_fallen_silent_for_three_seconds() {
    let mut rig = Rig::new(&[(Live, 0), (Live, 0), (Live, 0), (Live, 0)]);
    rig.poll(0, 100..500, Failing);
    rig.poll(3, 500..550, Live);
    rig.poll(1, 2000..2200, Failing);
    // One that was silent already does not prolong it.
    rig.poll(0, 4000..4400, Offline);
    assert!(rig.fails_fast(2, 5199));
    assert!(!rig.fails_fast(2, 5200));
    // It is still the outage in which this one has answered.
    assert!(!rig.fails_fast(3, 5199));
}

#[test]
fn a_probe_is_reckoned_as_two_timeouts_and_their_bytes() {
    // A timeout of 200 ms, and 22 bytes take 23 ms.
    let port = Port::Serial("none".into());
    let line = LineSettings::new(port, 9600, Parity::None, Families::M23xOnly, 1).unwrap();
    assert_eq!(probe_time(&line).as_millis(), 445);
}

#[test]
fn the_most_pressing_step_of_learning_goes_once_every_live_meter_has_been_polled() {
    let mut rig = Rig::new(&[(Live, 1000), (Live, 1000), (Live, 0)]);
    rig.meters[0].learning = Some(Learning::Baseline);
    rig.meters[1].learning = Some(Learning::LiveTrial);
    rig.meters[2].has_been_polled = false;
    assert_eq!(rig.turn(0), Turn::Poll(2));
    rig.meters[2].has_been_polled = true;
    assert_eq!(rig.turn(0), Turn::Learn(1));
}

#[test]
fn a_repeat_leaves_even_an_idle_line_alone_for_long() {
    let mut rig = Rig::new(&[(Live, 60_000)]);
    rig.meters[0].learning = Some(Learning::TrialAgain);
    assert_eq!(rig.turn(0), Turn::Learn(0));
    let bus = BusView {
        meters: &rig.meters,
        has_command: false,
        has_job: false,
        probe_time: PROBE_TIME,
    };
    rig.scheduler
        .note_learning(rig.at(400), rig.at(0), Learning::TrialAgain, &bus);
    assert_eq!(rig.turn(400), rig.sleep_until(5400));
    assert_eq!(rig.turn(10_000), Turn::Learn(0));
}
