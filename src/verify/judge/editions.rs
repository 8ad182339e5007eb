//! An M20x's stored records, against what its edition promises.

use super::days::intervals_of;
use crate::protocol::Family;
use crate::protocol::m20x::Edition;
use crate::verify::check::Outcome;
use crate::verify::evidence::Evidence;

/// Two copies of a counter may have been taken some seconds apart.
const SAME_COUNTER_KWH: f64 = 0.5;
/// One slot may have been written at another time, as after a change of the clock.
const LEAST_MONTHS: usize = 2;
const ONLY_NEW_EDITION: &str = "This is a check for an M20x of the new edition.";

pub(super) fn records_edition(evidence: &Evidence) -> Outcome {
    if evidence.family() != Family::M20x {
        return Outcome::skipped("This is a check for an M20x.");
    }
    let Some(of_schedule) = evidence.edition else {
        return Outcome::skipped("The meter gives no schedule of 8 or 16 switch points.");
    };
    let name = match of_schedule {
        Edition::Old => "old",
        Edition::New => "new",
    };
    match *evidence.record_editions.as_slice() {
        [of_records] if of_records == of_schedule => Outcome::pass(format!(
            "The schedule and the half-hours are both of the {name} edition."
        )),
        [_] => Outcome::fail(
            &format!("The schedule is of the {name} edition, and the half-hours are of the other."),
            &["history profile", "history daily"],
        ),
        [] => Outcome::skipped("The meter gives no half-hours of yesterday."),
        _ => Outcome::skipped("The meter answers the requests of both editions."),
    }
}

pub(super) fn month_slots(evidence: &Evidence) -> Outcome {
    if evidence.edition != Some(Edition::New) {
        return Outcome::skipped(ONLY_NEW_EDITION);
    }
    let mut agreeing = Vec::new();
    let mut differing = 0;
    for pair in &evidence.month_pairs {
        if (pair.in_slot - pair.by_date).abs() <= SAME_COUNTER_KWH {
            agreeing.push(pair.by_date);
        } else {
            differing += 1;
        }
    }
    let months = evidence.month_pairs.len();
    if differing >= LEAST_MONTHS && differing > agreeing.len() {
        return Outcome::fail(
            &format!("{differing} of {months} month slots differ from the records by date."),
            &["the months' *_start_* points", "history monthly"],
        );
    }
    if differing > 0 {
        return Outcome::skipped(format!(
            "{differing} of {months} month slots differ from the records by date, as after a \
             change of the clock. It takes a year without one."
        ));
    }
    // A counter that stands still is the same in every year.
    agreeing.dedup_by(|one, other| (*one - *other).abs() <= 2.0 * SAME_COUNTER_KWH);
    if agreeing.len() < LEAST_MONTHS {
        return Outcome::skipped(
            "It takes records by date of two months in which energy was used.",
        );
    }
    Outcome::pass(format!(
        "{months} month slots equal the records by date, so they are of the last twelve months."
    ))
}

/// History finds the convention itself, and gives a verified row only if one fits beyond chance.
pub(super) fn half_hour_check(evidence: &Evidence) -> Outcome {
    if evidence.edition != Some(Edition::New) {
        return Outcome::skipped(ONLY_NEW_EDITION);
    }
    let intervals = match intervals_of(evidence) {
        Ok(intervals) => intervals,
        Err(outcome) => return outcome,
    };
    if intervals.iter().any(|interval| interval.unverified) {
        return Outcome::fail(
            "The check after each half-hour is of an unknown kind.",
            &["the unverified rows of history profile, which may be of another day"],
        );
    }
    Outcome::pass("The check after each half-hour is of a kind that the bridge knows.")
}
