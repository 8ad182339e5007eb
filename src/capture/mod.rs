//! A meter's exchanges as a text file that its owner can share, and that the tests replay.
//!
//! `recording` takes them from a line, `privacy` removes what names the meter, and `format` writes
//! them down. `tests/captures/README.md` describes the files.

mod format;
mod privacy;
mod recording;

pub(crate) use recording::{Recording, RecordingFile, Transcript};

use crate::bus::Heard;
use crate::config_file::choice;
use crate::protocol::Model;
use jiff::Timestamp;
use jiff::tz::TimeZone;

choice! {
    /// Where an exchange comes from.
    Source {
        Real = "real",
        Simulated = "simulated",
        /// Written by a person, to complete a dialogue.
        MadeUp = "made-up",
    }
}

/// What one meter was asked and has answered. It holds nothing that names the meter or its line.
#[derive(Debug, PartialEq)]
struct Capture {
    /// The version of the program that has written it.
    program: String,
    model: Model,
    /// The zone that the meter's clock keeps.
    zone: TimeZone,
    /// Oldest first.
    exchanges: Vec<Exchange>,
}

/// A request and what followed it, without address and CRC.
#[derive(Clone, Debug, PartialEq)]
struct Exchange {
    source: Source,
    /// By the host's clock.
    time: Timestamp,
    /// The command code and its parameters.
    request: Vec<u8>,
    heard: Heard,
}

#[cfg(test)]
mod parse;
#[cfg(test)]
mod replay;
#[cfg(test)]
mod tests;
