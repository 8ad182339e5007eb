//! What must hold for any bytes. The seeded property tests here and the targets in `fuzz/` call
//! the same functions, which panic on a violation.
#![allow(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    reason = "a panic is how a check fails"
)]
#![cfg_attr(not(fuzzing), allow(unreachable_pub))]

mod frames;
mod iec104;
mod mappings;
mod requests;

pub use frames::frames;
pub use iec104::iec104;
pub use mappings::mappings;
pub use requests::requests;

#[cfg(test)]
mod tests;
