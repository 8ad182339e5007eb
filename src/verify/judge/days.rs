//! What the checks of a profile need, and why they are skipped without it.

use crate::protocol::Interval;
use crate::verify::check::Outcome;
use crate::verify::evidence::{Evidence, Profile};

/// The error is the outcome of a check that needs them.
pub(super) fn intervals_of(evidence: &Evidence) -> Result<&[Interval], Outcome> {
    let reason = match &evidence.profile {
        Profile::Read(intervals) if !intervals.is_empty() => return Ok(intervals),
        Profile::Read(_) => "The profile has no readable interval. Try again in two days.",
        Profile::Missing => {
            "The meter keeps no profile, or gives it only by memory reads, which verify never sends."
        }
        Profile::Unread => {
            "The profile could not be read in time. It takes a faster or cleaner line."
        }
        Profile::NotUnderstood => "The profile is not understood; history profile says why.",
    };
    Err(Outcome::skipped(reason))
}

/// Likewise, for a check that also needs two midnights or more.
pub(super) fn intervals_between_midnights(evidence: &Evidence) -> Result<&[Interval], Outcome> {
    let intervals = intervals_of(evidence)?;
    if evidence.midnights.len() < 2 {
        return Err(Outcome::skipped(
            "It takes the counters of two midnights, or from an old M20x those of two months.",
        ));
    }
    Ok(intervals)
}
