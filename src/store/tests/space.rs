//! How much the store takes of its disk, and how little it writes.

use super::faults::Fault;
use super::message;
use super::site::*;
use crate::store::checkpoints::ByMeter;
use crate::store::queue::Limits;
use crate::store::schedule::Chore;
use std::time::{Duration, Instant};

/// The disk has no more room than is promised, so a single write beyond that would fail.
fn start_within_a_quarter(site: &Site) -> Run {
    site.set(Fault::Capacity(MEGABYTE + MEGABYTE / 4));
    site.start()
}

/// A write that has failed for want of room costs the reserve.
fn assert_never_full(site: &Site, run: &Run) {
    assert_eq!(run.problem(), "");
    assert!(site.path.join("reserve").exists());
}

#[test]
fn messages_of_any_size_stay_within_a_quarter_above_the_limit_and_give_the_space_back() {
    for length in [6, 200, 2100, 32_800, 70_000, 600_000] {
        let site = Site::new();
        let mut run = start_within_a_quarter(&site);
        let count = (3 << 20) / (length + 33);
        for number in 0..count {
            run.reading(&numbered(number, length));
            if number % count.div_ceil(20) == 0 {
                run.event("event");
                assert_never_full(&site, &run);
            }
        }
        run.queue.flush();
        let kept: usize = run.waiting().iter().map(|it| it.len() + 33).sum();
        assert!(kept + length > 900 << 10, "{kept} in messages of {length}");
        while !run.deliver(5000).is_empty() {
            run.queue.flush();
        }
        assert_never_full(&site, &run);
        assert!(usage(&site.path) <= 48 << 10);
    }
}

#[test]
fn churn_with_messages_that_the_broker_refuses_stays_within_a_quarter_too() {
    let site = Site::new();
    let mut run = start_within_a_quarter(&site);
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..40 {
        for number in 0..random.usize(..100) {
            let longest = random.choice([50, 3000, 40_000]).unwrap();
            run.reading(&numbered(number, random.usize(6..longest)));
        }
        run.event("event");
        for (sequence, _) in run.queue.fetch(0, random.usize(..150)) {
            if random.u8(..4) > 0 {
                run.queue.acknowledge(sequence);
            }
        }
        run.queue.flush();
        assert_never_full(&site, &run);
        assert_eq!(run.queue.depth().waiting, run.waiting().len() as u64);
    }
    assert_eq!(run.queue.depth().dropped_events, 0);
}

#[test]
fn a_reading_gets_its_whole_commit_period_whatever_came_before_it() {
    let site = Site::new();
    let mut run = site.start();
    let commit_every = Duration::from_secs(5);
    let size = MEGABYTE;
    run.queue.set_limits(Limits { size, commit_every });
    run.reading("first");
    run.deliver(1);
    assert!(run.queue.next_chore().1 == Chore::Look);
    let before = Instant::now();
    run.queue.buffer(message("second"));
    let (due, chore) = run.queue.next_chore();
    assert!(chore == Chore::Look || due >= before + commit_every);
}

#[test]
fn a_checkpoint_that_has_not_changed_is_not_written() {
    let site = Site::new();
    let mut run = site.start();
    run.event("event");
    let before = files(&site.path);
    let same = ByMeter::from([("house".into(), checkpoint("event"))]);
    run.queue.record(Vec::new(), same);
    run.queue.close();
    assert!(files(&site.path) == before);
}
