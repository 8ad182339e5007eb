//! A disk that is read-only, full, away or dying, and one that comes back.

use super::faults::{self, Fault};
use super::site::*;
use crate::store::OpenError;
use crate::store::queue::Queue;
use std::fs;

fn site_with_backlog() -> Site {
    let site = Site::new();
    let mut run = site.start();
    run.reading("old reading");
    run.event("old event");
    site
}

#[test]
fn a_read_only_disk_gives_its_backlog_and_checkpoints_and_later_takes_what_is_left() {
    let site = site_with_backlog();
    site.set(Fault::ReadOnly);
    let mut run = site.start();
    assert_eq!(run.problem(), "disk_read_only");
    assert_eq!(run.checkpoints()["house"], checkpoint("old event"));
    run.event("new event");
    run.reading("new reading");
    assert_eq!(run.deliver(1), ["old reading"]);
    run.queue.flush();
    assert_eq!(run.queue.depth().waiting, 3);

    site.set(Fault::None);
    run.queue.flush();
    assert_eq!(run.problem(), "");
    drop(run);
    let mut run = site.start();
    assert_eq!(run.waiting(), ["old event", "new event", "new reading"]);
    assert_eq!(run.checkpoints()["house"], checkpoint("new event"));
    assert_eq!(run.damage(), "");
}

#[test]
fn a_second_bridge_is_refused_even_with_no_lock_file() {
    let site = site_with_backlog();
    let _first = site.start();
    fs::remove_file(site.path.join("lock")).unwrap();
    assert!(matches!(Queue::open(&site.path), Err(OpenError::InUse(_))));
}

#[test]
fn a_directory_that_another_bridge_has_taken_meanwhile_is_left_to_it() {
    let site = site_with_backlog();
    site.unplug();
    let mut run = site.start();
    site.plug_in();
    let other = site.start();
    run.queue.flush();
    assert_eq!(run.problem(), "store_in_use");
    assert!(run.waiting().is_empty());
    drop(other);
    run.queue.flush();
    assert_eq!(run.waiting(), ["old reading", "old event"]);
}

#[test]
fn the_backlog_of_a_disk_that_comes_late_goes_before_what_waits_in_memory() {
    let site = site_with_backlog();
    site.unplug();
    let mut run = site.start();
    assert_eq!(run.problem(), "store_path");
    run.event("first");
    assert_eq!(run.deliver(9), ["first"]);
    run.event("second");
    let (in_flight, _) = run.queue.fetch(0, 1)[0];

    site.plug_in();
    run.queue.flush();
    // It must not be taken for a stored message that has the same number.
    run.queue.acknowledge(in_flight);
    assert_eq!(run.checkpoints()["house"], checkpoint("old event"));
    assert_eq!(run.deliver(2), ["old reading", "old event"]);
    run.queue.close();
    assert_eq!(site.start().waiting(), ["second"]);
}

#[test]
fn a_disk_that_goes_in_mid_run_holds_up_nothing_and_its_messages_follow() {
    let site = site_with_backlog();
    let mut run = site.start();
    assert_eq!(run.deliver(1), ["old reading"]);
    site.unplug();
    run.event("meanwhile");
    assert_eq!(run.deliver(9), ["meanwhile"]);
    assert_eq!(run.problem(), "store_path");
    run.event("last");

    site.plug_in();
    run.queue.flush();
    assert_eq!(run.deliver(9), ["old event", "last"]);
    assert_eq!([run.problem(), run.damage()], ["", ""]);
}

#[test]
fn a_directory_that_is_deleted_is_made_again_and_its_loss_is_reported() {
    let site = site_with_backlog();
    let mut run = site.start();
    fs::remove_dir_all(&site.path).unwrap();
    run.event("after");
    assert_eq!(run.lost(), 2);
    drop(run);
    assert_eq!(site.start().waiting(), ["after"]);
}

#[test]
fn a_file_that_cannot_be_read_costs_no_other_and_is_sent_once_it_can() {
    let site = site_with_backlog();
    let name = "readings-0000000000000000";
    let bytes = fs::read(site.path.join(name)).unwrap();
    fs::remove_file(site.path.join(name)).unwrap();
    fs::create_dir(site.path.join(name)).unwrap();
    let mut run = site.start();
    assert_eq!(run.lost(), 1);
    run.reading("new reading");
    assert_eq!(run.deliver(1), ["old event"]);
    run.queue.close();

    fs::remove_dir(site.path.join(name)).unwrap();
    site.write(name, &bytes);
    assert_eq!(site.start().waiting(), ["old reading", "new reading"]);
}

#[test]
fn with_no_disk_eight_mebibytes_wait_and_the_oldest_readings_go_first() {
    let site = site_with_backlog();
    site.unplug();
    let mut run = site.start_with_limit(64 * MEGABYTE);
    run.event("event");
    for number in 0..1000 {
        run.reading(&numbered(number, 10_000));
    }
    let waiting = run.waiting();
    let size: usize = waiting.iter().map(String::len).sum();
    assert!((7 << 20..=8 << 20).contains(&size), "{size}");
    assert_eq!(waiting[0], "event");
    assert_eq!(waiting.last(), Some(&numbered(999, 10_000)));
    let depth = run.queue.depth();
    assert_eq!(depth.waiting + depth.dropped_readings, 1001);
}

#[test]
fn readings_wait_out_a_full_disk_in_memory_and_none_is_lost() {
    let site = Site::new();
    let mut run = site.start();
    site.set(Fault::Capacity(200 << 10));
    let readings: Vec<String> = (0..40).map(|number| numbered(number, 10_000)).collect();
    for reading in &readings {
        run.reading(reading);
        run.queue.flush();
    }
    assert_eq!(run.problem(), "disk_full");
    site.set(Fault::None);
    run.queue.flush();
    assert_eq!(run.problem(), "");
    drop(run);
    assert!(site.start().waiting() == readings);
}

#[test]
fn a_full_disk_drops_readings_and_keeps_every_event() {
    let site = Site::new();
    let mut run = site.start();
    site.set(Fault::Capacity(300 << 10));
    for number in 0..100 {
        run.reading(&numbered(number, 10_000));
        if number % 5 == 4 {
            run.event("event");
        }
        run.queue.flush();
    }
    let depth = run.queue.depth();
    assert!(depth.dropped_readings > 0 && depth.dropped_events == 0);
    drop(run);
    let mut run = site.start();
    let waiting = run.waiting();
    assert_eq!(waiting.iter().filter(|it| *it == "event").count(), 20);
    assert_eq!(waiting.len() as u64 + depth.dropped_readings, 120);
    assert_eq!(run.damage(), "");
}

#[test]
fn a_disk_with_no_free_byte_is_freed_as_its_backlog_is_delivered() {
    let site = Site::new();
    let mut run = site.start();
    for number in 0..40 {
        run.reading(&numbered(number, 10_000));
    }
    run.queue.close();
    site.set(Fault::Capacity(0));
    let mut run = site.start();
    assert_eq!(run.problem(), "disk_full");
    assert_eq!(run.deliver(99).len(), 40);
    run.queue.flush();
    assert!(usage(&site.path) <= 48 << 10);
}

/// Events of four meters, so that checkpoints move between their files too.
fn busy_day(run: &mut Run) -> Vec<String> {
    let mut delivered = Vec::new();
    for number in 0..4 {
        run.reading(&numbered(2 * number, 30_000));
        run.event_of(&format!("meter {number}"), &numbered(2 * number + 1, 6));
        if number == 2 {
            delivered = run.deliver(1);
            run.queue.flush();
        }
    }
    delivered
}

#[test]
fn wherever_a_kill_falls_an_event_is_stored_with_its_checkpoint_or_neither_is() {
    for steps in 0.. {
        let site = Site::new();
        let mut run = site.start();
        site.set(Fault::DiesAfter(steps));
        busy_day(&mut run);
        let has_died = faults::get(&site.path) == Fault::Dead;
        drop(run);
        site.set(Fault::None);
        let mut run = site.start();
        let waiting = run.waiting();
        assert!(waiting.is_sorted());
        for number in 0..4 {
            let has_event = waiting.contains(&numbered(2 * number + 1, 6));
            let has_checkpoint = run.checkpoints().contains_key(&format!("meter {number}"));
            assert_eq!(has_event, has_checkpoint, "after {steps} steps");
        }
        assert_eq!(run.lost(), 0, "after {steps} steps");
        // What was never committed must not come to life under a later commit.
        run.event("later");
        drop(run);
        assert_eq!(site.start().waiting().len(), waiting.len() + 1);
        if !has_died {
            assert_eq!(waiting.len(), 7);
            break;
        }
    }
}

#[test]
fn wherever_a_disk_fails_nothing_is_lost_and_order_is_kept_once_it_is_back() {
    for steps in 0.. {
        let site = Site::new();
        let mut run = site.start();
        site.set(Fault::DiesAfter(steps));
        let mut seen = busy_day(&mut run);
        if faults::get(&site.path) != Fault::Dead {
            break;
        }
        site.set(Fault::None);
        run.queue.close();
        let mut run = site.start();
        let waiting = run.waiting();
        // A commit that seemed to fail may have landed, with what has been delivered since.
        seen.retain(|delivered| !waiting.contains(delivered));
        seen.extend(waiting);
        let numbers: Vec<usize> = seen.iter().map(|it| it[..6].parse().unwrap()).collect();
        assert_eq!(numbers, [0, 1, 2, 3, 4, 5, 6, 7], "after {steps} steps");
        assert_eq!(run.checkpoints().len(), 4);
        assert_eq!(run.lost(), 0);
    }
}
