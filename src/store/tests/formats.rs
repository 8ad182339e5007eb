//! The pinned files of each format, and the way from one format to the next.

use super::faults::{self, Fault};
use super::site::*;
use crate::store::queue::Queue;
use crate::store::{OpenError, record};
use std::path::Path;

const OLD_FILE: &str = "outbox.redb";
/// Release 0.1.0 was killed while its broker was away. It had polled two meters' flags, journals
/// and profile, and a buffered topic.
const KILLED: &[u8] = include_bytes!("format-1-killed.redb");
const STOPPED: &[u8] = include_bytes!("format-1.redb");
/// What release 0.1.0 itself published from [`KILLED`], a payload a line.
const PUBLISHED: &str = include_str!("format-1-killed.txt");

fn site_with(old_file: &[u8]) -> Site {
    let site = Site::new();
    site.write(OLD_FILE, old_file);
    site
}

fn published() -> Vec<&'static str> {
    PUBLISHED.lines().collect()
}

fn assert_whole(run: &mut Run) {
    assert_eq!(run.waiting(), published());
    let checkpoints = serde_json::json!(run.checkpoints());
    assert_eq!(checkpoints["house"]["serial_number"], "11111047");
    assert_eq!(checkpoints["house"]["flags"][0], "case_opened");
    assert!(checkpoints["house"]["profile"].is_i64());
    assert!(checkpoints["house"]["journals"]["power"][1].is_string());
    assert_eq!(checkpoints["shed"]["serial_number"], "22222048");
}

#[test]
fn a_store_that_the_release_left_at_a_kill_opens_whole_and_is_converted() {
    let site = site_with(KILLED);
    for _ in 0..2 {
        let mut run = site.start();
        assert_whole(&mut run);
        assert_eq!([run.problem(), run.damage()], ["", ""]);
        assert!(!site.path.join(OLD_FILE).exists());
    }
}

#[test]
fn the_conversion_survives_a_kill_at_any_step() {
    for steps in 0.. {
        let site = site_with(KILLED);
        site.set(Fault::DiesAfter(steps));
        drop(site.start());
        if faults::get(&site.path) != Fault::Dead {
            break;
        }
        site.set(Fault::None);
        let mut run = site.start();
        assert_whole(&mut run);
        assert_eq!(run.lost(), 0, "after {steps} steps");
        assert!(!site.path.join(OLD_FILE).exists());
    }
}

#[test]
fn a_store_that_cannot_be_converted_yet_is_delivered_as_it_is() {
    for fault in [Fault::ReadOnly, Fault::Capacity(0)] {
        let site = site_with(KILLED);
        site.set(fault);
        let mut run = site.start();
        assert_whole(&mut run);
        run.event("new");
        assert_eq!(run.deliver(2), published()[..2]);
        assert!(files(&site.path)[OLD_FILE] == KILLED);
        site.set(Fault::None);
        run.queue.close();
        assert_eq!(
            site.start().waiting(),
            [&published()[2..], &["new"]].concat()
        );
    }
}

#[test]
fn what_a_downgrade_has_stored_joins_what_was_there_before_it() {
    let site = Site::new();
    site.start().event("before");
    site.write(OLD_FILE, KILLED);
    let mut run = site.start();
    assert_eq!(run.waiting(), [&["before"], &published()[..]].concat());
    assert_ne!(run.checkpoints()["house"], checkpoint("before"));
}

#[test]
fn an_empty_file_of_format_1_is_reported() {
    let site = site_with(b"");
    assert!(site.start().damage().contains("outbox.redb is empty"));
    assert!(site.path.join("outbox.redb.damaged-1").exists());
}

#[test]
fn a_bit_flipped_in_format_1_is_harmless_or_reported() {
    let site = site_with(STOPPED);
    site.set(Fault::ReadOnly);
    let whole = site.start().waiting();
    let mut random = fastrand::Rng::with_seed(1);
    let used: Vec<usize> = (0..STOPPED.len()).filter(|at| STOPPED[*at] != 0).collect();
    // The header decides how all the rest is read.
    let header = 0..64;
    for place in header.chain(random.choose_multiple(used, 150)) {
        let mut bytes = STOPPED.to_vec();
        bytes[place] ^= 1 << random.u8(..8);
        site.write(OLD_FILE, &bytes);
        let mut run = site.start();
        if run.waiting() != whole {
            assert!(run.waiting().is_empty(), "byte {place}");
            assert_ne!(run.damage(), "", "byte {place}");
        }
    }
}

/// A bridge that could not reach its broker made the files from [`KILLED`]. They must open in every release.
#[test]
fn a_store_of_format_2_opens_whole() {
    let pinned = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/store/tests/format-2");
    let site = Site::with(&files(&pinned));
    let mut run = site.start();
    assert_whole(&mut run);
    assert_eq!(run.damage(), "");
    assert_eq!(run.checkpoints().len(), 2);
}

#[test]
fn an_index_from_a_newer_release_is_refused_and_left_alone() {
    let site = Site::new();
    site.write("index.a", &record::encode(r#"1 {"format":3,"end":"new"}"#));
    let before = files(&site.path);
    assert!(matches!(
        Queue::open(&site.path),
        Err(OpenError::Newer(_, 3))
    ));
    assert!(files(&site.path) == before);
}
