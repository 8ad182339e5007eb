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

use crate::config::{MeterAccess, Ratios};
use crate::meter::{MeterClient, MeterError};
use rust_decimal::Decimal;

/// What a client for [`verify`] must be made with. It has no level 2 password, so it can open no
/// session at that level, and no ratios, since the tolerances are in the meter's own units.
pub(crate) fn plain_access(access: &MeterAccess) -> MeterAccess {
    MeterAccess {
        admin_password: None,
        ratios: Ratios {
            current: Decimal::ONE,
            voltage: Decimal::ONE,
        },
        ..access.clone()
    }
}

/// Every check, always in the same order. It only reads, and only at level 1. Fails if the meter
/// does not answer, or stops doing so.
///
/// `progress` is told how many of the [`STEPS`] are done.
pub(crate) async fn verify(
    client: impl MeterClient,
    progress: impl FnMut(u64),
) -> Result<Vec<Check>, MeterError> {
    let evidence = gather::gather(client, progress).await?;
    Ok(judge::judge(&evidence))
}

#[cfg(test)]
mod tests;
