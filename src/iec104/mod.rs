//! The IEC 60870-5-104 outstation. Each meter is a station, with the objects of its mapping.
//!
//! ```text
//! socket <-> server <-> Session <-> Outstation <- Registry
//!                       Link        Station, FlagChanges
//!                       Commands    Feed, Masters
//! ```
//!
//! All connections share the `Outstation`, which decides once what has changed. Each has a
//! `Session`, which takes its next message from there only when the master has room for it.
//! So a slow master holds no queue of values, and delays nobody. Only [`server`] does I/O.

mod apci;
mod commands;
mod fault;
mod feed;
mod flag_changes;
mod health;
mod information;
mod interrogations;
mod link;
mod masters;
mod object_state;
mod output;
mod outstation;
mod request;
mod server;
mod session;
mod station;
mod time_tag;

pub(crate) use information::type_ids;
pub(crate) use output::Iec104;
#[cfg(any(test, fuzzing))]
pub(crate) use {outstation::Outstation, session::Session};

#[cfg(test)]
mod tests;
