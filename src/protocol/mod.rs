//! Frames, encodings and the command tables of both meter families. No I/O happens here.

mod address;
mod calendar;
mod capabilities;
mod commands;
mod context;
mod explain;
mod field;
mod frame;
pub(crate) mod hex;
mod history;
mod input;
mod journal;
mod layout;
pub(crate) mod m20x;
pub(crate) mod m23x;
mod model;
mod prevalence;
mod read;
mod receive;
mod reply;
mod request;
mod tables;
mod write;

pub(crate) use address::{Address, Locator, SerialNumber};
pub(crate) use calendar::{CalendarError, DayPlan, Holidays, Schedule, ScheduleDay};
pub(crate) use capabilities::Capabilities;
pub(crate) use commands::{OTHER_COMMANDS, is_channel_test, is_read};
pub(crate) use context::Context;
pub(crate) use explain::explain;
pub(crate) use field::{Codec, EncodeError, Field};
pub(crate) use frame::{is_sealed, seal};
pub(crate) use history::{Archive, Interval, POWERS, Stamp, is_blank};
pub(crate) use input::InputError;
pub(crate) use journal::{Entry, Journal};
pub(crate) use layout::Layout;
pub(crate) use model::{Family, Model};
pub(crate) use prevalence::Prevalence;
pub(crate) use read::Read;
pub(crate) use receive::{
    Candidate, Echo, HeardFrame, ParseResult, QuietTime, ReplyHeader, ReplyParser, Verdict,
};
pub(crate) use reply::{Reply, Status};
pub(crate) use request::{Expect, Request};
pub(crate) use write::{Contents, Effect, Write};

#[cfg(test)]
mod examples;
#[cfg(test)]
mod reference;
