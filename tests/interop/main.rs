//! The real binary against independent peers, which `.ci/run` installs. A missing peer fails.
#![allow(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    reason = "a panic is how a test fails"
)]

#[path = "../harness/mod.rs"]
mod harness;

mod broker;
mod control;
mod disk;
mod identity;
mod iec104;
mod limits;
mod modbus;
mod mqtt;
mod outbox;
mod peers;
mod profiles;
mod reports;
mod rtu;
mod ser2net;
mod tls;
mod uplink;
mod web;
