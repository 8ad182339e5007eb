//! Bits that flip, and files that are cut short or go missing.

use super::faults::Fault;
use super::site::*;
use std::fs;

const MESSAGES: [&str; 7] = ["12345.67", "a", "12345.68", "b", "12345.69", "c", "d"];

/// Some of its checkpoints are in the index, and some in their own files.
fn filled_site() -> Site {
    let site = Site::new();
    let mut run = site.start();
    for text in MESSAGES {
        if text.len() == 1 {
            run.event_of(text, text);
        } else {
            run.reading(text);
        }
    }
    site
}

fn assert_checkpoints_whole(run: &Run) {
    for meter in ["a", "b", "c", "d"] {
        assert_eq!(run.checkpoints()[meter], checkpoint(meter));
    }
}

#[test]
fn any_bit_flipped_between_runs_is_reported_and_costs_one_message_at_most() {
    let site = filled_site();
    site.set(Fault::ReadOnly);
    let files = files(&site.path);
    assert_eq!(files.len(), 6);
    for (name, bytes) in files {
        let holds_messages = name.contains('-');
        let used = bytes.iter().rposition(|byte| *byte != 0).unwrap() + 1;
        for bit in 0..used * 8 {
            let mut flipped = bytes.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            site.write(&name, &flipped);
            let mut run = site.start();
            let waiting = run.waiting();
            let lost = if holds_messages { 1 } else { 0 };
            assert!(waiting.iter().all(|it| MESSAGES.contains(&it.as_str())));
            assert_eq!(waiting.len() as u64 + lost, 7, "bit {bit} of {name}");
            assert_eq!(run.lost(), lost);
            assert_ne!(run.damage(), "", "bit {bit} of {name}");
            assert_checkpoints_whole(&run);
        }
        site.write(&name, &bytes);
    }
}

#[test]
fn a_bit_flipped_during_a_run_is_reported_once_and_never_delivered() {
    let site = filled_site();
    let mut run = site.start();
    assert_eq!(run.waiting(), MESSAGES);
    let name = "readings-0000000000000000";
    let mut bytes = fs::read(site.path.join(name)).unwrap();
    let place = bytes.windows(8).position(|it| it == b"12345.67").unwrap();
    bytes[place] = b'3';
    site.write(name, &bytes);
    for _ in 0..2 {
        assert_eq!(run.waiting(), MESSAGES[1..]);
        assert_eq!(run.lost(), 1);
    }
    assert!(run.damage().contains(name));
    assert_eq!(run.queue.depth().waiting, 6);
    run.queue.close();
    assert_eq!(site.start().damage(), "");
}

#[test]
fn any_file_that_is_empty_cut_short_or_missing_is_reported_and_then_mended() {
    let whole = files(&filled_site().path);
    for (name, bytes) in &whole {
        let first_record = bytes.windows(2).position(|it| it == [0xFF, 0xFF]);
        let between_records = first_record.map_or(30, |place| place + 1);
        for length in [None, Some(0), Some(5), Some(between_records)] {
            let site = Site::with(&whole);
            match length {
                Some(length) => site.write(name, &bytes[..length]),
                None => fs::remove_file(site.path.join(name)).unwrap(),
            }
            let mut run = site.start();
            assert_ne!(run.damage(), "", "{name} at {length:?}");
            assert_eq!(run.waiting().len() as u64 + run.lost(), 7);
            assert_checkpoints_whole(&run);
            drop(run);
            assert_eq!(site.start().damage(), "", "{name} at {length:?}");
        }
    }
}

#[test]
fn losing_both_copies_of_the_index_is_reported_and_costs_no_message() {
    let site = filled_site();
    site.write("index.a", b"");
    site.write("index.b", b"");
    let mut run = site.start();
    assert!(
        run.damage()
            .contains("index.a is empty and index.b is empty")
    );
    run.event("e");
    assert_eq!(run.waiting()[..7], MESSAGES);
    assert_eq!(run.waiting()[7], "e");
}
