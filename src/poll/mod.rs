//! One task owns each bus: it schedules polls, backs off from dead meters and notices events.
//!
//! To read it, start at `scheduler`, which says whose turn it is. `task` carries the turn out on a
//! meter of `polled`, whose `timetable` and `health` say when it is due. A poll's readings pass the
//! checks of `reader` and end in `recorder`. Work from outside comes in through `handle`.
//! `learning` has the order of a meter's start.

mod backfill;
mod checkpoint;
mod client;
mod clock_guard;
mod clock_keeper;
mod command;
mod counter_guard;
mod demand;
mod first_sight;
mod guest;
mod handle;
mod health;
mod interim;
mod job;
mod journals;
mod learning;
mod load;
mod moment;
mod overload;
mod polled;
mod reader;
mod recall;
mod recorder;
mod request;
mod round;
mod scheduler;
mod task;
mod timer;
mod timetable;
mod usage;
mod withholding;

pub(crate) use checkpoint::Checkpoint;
pub(crate) use client::BusClient;
pub(crate) use command::{Command, CommandError, Refusal, Remarks};
pub(crate) use demand::MinPeriod;
pub(crate) use guest::Guest;
pub(crate) use handle::{BusHandle, MeterHandle};
pub(crate) use load::{LoadEstimate, RoundTripSource, estimated_loads, needed_min_period};
pub(crate) use recall::FreshStart;
pub(crate) use task::BusTask;

use crate::meter::history::Interval;
use crate::point::Event;
use std::sync::Arc;

/// Says that a meter's snapshot has changed.
pub(crate) struct Report {
    pub(crate) meter: Arc<str>,
    pub(crate) events: Vec<Event>,
    /// New intervals of the load profile.
    pub(crate) intervals: Vec<Interval>,
    /// What must be stored together with those, if it has changed.
    pub(crate) checkpoint: Option<Checkpoint>,
}

#[cfg(test)]
pub(crate) mod tests;
