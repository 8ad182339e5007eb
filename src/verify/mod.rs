//! Checks one meter against itself, so that its owner can test how the bridge reads it.
//!
//! `gather` does all the reading, and leaves `evidence`. `judge` turns that into checks, with no I/O.

mod check;
mod evidence;
mod gather;
mod judge;
mod points;
mod span;

pub(crate) use check::{Check, Verdict};
pub(crate) use gather::STEPS;

use crate::bus::Line;
use crate::config::MeterAccess;
use crate::meter::MeterError;

/// Every check, always in the same order. It only reads, and only at level 1. Fails if the meter
/// does not answer, or stops doing so.
///
/// `progress` is told how many of the [`STEPS`] are done.
pub(crate) async fn verify(
    meter: &MeterAccess,
    line: &mut Line,
    progress: impl FnMut(u64),
) -> Result<Vec<Check>, MeterError> {
    let evidence = gather::gather(meter, line, progress).await?;
    Ok(judge::judge(&evidence))
}

#[cfg(test)]
mod tests;
