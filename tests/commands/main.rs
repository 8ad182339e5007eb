//! The commands, run as a user runs them. These need nothing but the binary.
#![allow(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    reason = "a panic is how a test fails"
)]

#[path = "../harness/mod.rs"]
mod harness;

mod by_name;
mod changing;
mod diagnosis;
mod documents;
mod files;
mod finding;
mod history;
mod keeping;
mod load;
mod m20x;
mod promises;
mod read;
mod recording;
mod reloading;
mod reporting;
mod running;
mod russian;
mod socket;
mod trouble;
mod unattended;
mod verifying;
mod web;
